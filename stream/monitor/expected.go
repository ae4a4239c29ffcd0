package monitor

import (
	"math"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
)

// expectedSpreads is how far from its forecast a row is still expected. It bounds the central 99.9% of a normal.
const expectedSpreads = 3.29

// reportExpected gives a snapshot the range in which its last new row was expected, from that row's entry for each detector.
func (m *monitor) reportExpected(s *arrowio.Snapshot, lastRow []detect.Row) {
	for i, column := range m.Value {
		r := lastRow[i]
		lower, upper := r.Centre-expectedSpreads*r.Spread, r.Centre+expectedSpreads*r.Spread
		if m.detection.OnLogs {
			lower, upper = math.Exp(lower), math.Exp(upper)
		}
		if lower <= upper { // It is not if the forecast has overflowed.
			s.Expected = append(s.Expected, arrowio.ExpectedRange{Column: column, Lower: clampFinite(lower), Upper: clampFinite(upper)})
		}
	}
}
