package monitor

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ballast-stream/ballast/arrowio"
)

// raisedIn reports whether any alert is at one of n rows from first.
func raisedIn(alerts []arrowio.Alert, first, n int) bool {
	return slices.ContainsFunc(alerts, func(a arrowio.Alert) bool {
		row := secondOf(a.Time)
		return row >= first && row < first+n
	})
}

func TestASecondBurstOfOutliersIsContaminationToo(t *testing.T) {
	for seed := range seedCount(8) {
		snapshots := snapshotsOf(t, alertingConfig, makeRows(seed, 3600, 1, func(i int, r *rand.Rand) float64 {
			if i >= 1500 && i%1500 < 200 && i%10 == 0 {
				return 40 + r.NormFloat64()
			}
			return r.NormFloat64()
		}))
		checkEpisodes(t, snapshots)
		shares := alertsOf(snapshots, "contamination")
		for first := 1500; first <= 3000; first += 1500 {
			if !raisedIn(shares, first, 220) {
				t.Errorf("seed %d: the burst at row %d is not among the %d raised", seed, first, len(shares))
			}
		}
		for _, a := range alertsOf(snapshots, "spike") {
			if a.Time.After(shares[0].Time) && secondOf(a.Time) < 1700 {
				t.Errorf("seed %d: an outlier of an open contamination alerted too: %+v", seed, a)
			}
		}
	}
}
