package monitor

import (
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
)

// reportExpected widens a snapshot's expected ranges to cover those that the detectors now have for a row, given its entry
// for each of them. It is called at both ends of each block, as asking at every row would slow the scoring down.
func (j *job) reportExpected(s *arrowio.Snapshot, entries []detect.Row) {
	m := j.series.monitor
	if !m.Alerts.Enabled {
		return
	}
	for i, column := range m.Value {
		low, high, ok := j.series.alerts.detectors[i].Expected(&m.detection, entries[i])
		if !ok {
			continue
		}
		at := slices.IndexFunc(s.Expected, func(e arrowio.ExpectedRange) bool { return e.Column == column })
		if at < 0 {
			s.Expected = append(s.Expected, arrowio.ExpectedRange{Column: column, Lower: low, Upper: high})
		} else {
			s.Expected[at].Lower = min(s.Expected[at].Lower, low)
			s.Expected[at].Upper = max(s.Expected[at].Upper, high)
		}
	}
}
