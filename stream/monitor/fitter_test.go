package monitor

import (
	"strings"
	"testing"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor/internal/forecast"
)

type panicking struct{ posterior.Normal }

func (panicking) LogProb(float64, []float64) float64 { panic("index out of range") }

// The window would be read again after every restart, so a crash on it would never end.
func TestAPanicInAFitBecomesAStatus(t *testing.T) {
	f := fitter{Model: forecast.Model{Univariate: panicking{}, Columns: 1}, options: posterior.DefaultOptions()}
	var s arrowio.Snapshot
	f.fit(t.Context(), fitRequest{values: []posterior.Column{{Values: []float64{3, 1, 4, 1.5, 9, 2, 6, 5}}}}, &s)
	if s.Status != arrowio.StatusNotConverged || !strings.Contains(s.Reason, "index out of range") {
		t.Errorf("status %q, reason %q", s.Status, s.Reason)
	}
}
