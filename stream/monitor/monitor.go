package monitor

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
	"github.com/ballast-stream/ballast/stream/window"
)

// monitor is one configured monitor, and its series.
type monitor struct {
	config.Monitor
	fitter        fitter
	spec          window.Spec
	seriesColumns []string // the columns that name one
	zone          *time.Location
	// checkInput says why a number of a value column cannot be used. It is nil if any can.
	checkInput func(float64) error

	detection detect.Settings
	// rowNumbers says that times only count rows, so that a gap in them is no silence.
	rowNumbers bool

	seriesByKey map[string]*seriesState
	// descriptionSaved is set once the monitor's description is among the saved records.
	descriptionSaved bool
}

func newMonitor(settings config.Monitor, in *config.Input) (*monitor, error) {
	model, err := newFitter(&settings)
	if err != nil {
		return nil, err
	}
	w := settings.Window
	m := &monitor{
		Monitor: settings, fitter: model, seriesColumns: in.Series, zone: cmp.Or(in.TimeZone, time.UTC),
		detection: detectSettings(&settings, &model), seriesByKey: map[string]*seriesState{},
		spec: window.Spec{
			Size: w.Size, Slide: w.Slide, Grace: w.Grace, SizeRows: w.SizeRows, SlideRows: w.SlideRows,
			Width: len(settings.Value) + len(settings.Covariates),
		},
	}
	if m.Transform == config.TransformRate {
		m.checkInput, m.spec.Lookback = checkCounter, true
	} else if model.support != posterior.Reals {
		m.checkInput = m.fitter.check
	}
	return m, nil
}

// sortedSeries returns the chosen tracks in an order that does not depend on the map's.
func (m *monitor) sortedSeries(choose func(*seriesState) bool) []*seriesState {
	var tracks []*seriesState
	for _, t := range m.seriesByKey {
		if choose(t) {
			tracks = append(tracks, t)
		}
	}
	slices.SortFunc(tracks, compareSeries)
	return tracks
}

func compareSeries(a, b *seriesState) int {
	return cmp.Or(strings.Compare(a.monitor.Name, b.monitor.Name), strings.Compare(a.key, b.key))
}
