//go:build unix

package upgrade

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"
)

// A snapshot has only the fields that the test reads. It leaves out whatever a later release may change, such as
// the draws, and is decoded without Ballast's own code.
type snapshot struct {
	ID        string            `json:"id"`
	Monitor   string            `json:"monitor"`
	Series    map[string]string `json:"series"`
	Start     time.Time         `json:"window_start"`
	End       time.Time         `json:"window_end"`
	Rows      int               `json:"n"`
	PlainMean float64           `json:"plain_mean"`
	Firing    []episode         `json:"firing"`
	Ended     []episode         `json:"ended"`
}

type episode struct {
	Kind  string `json:"kind"`
	Name  string `json:"name"`
	Since string `json:"since"`
}

func decodeSnapshot(t *testing.T, text []byte) (s snapshot) {
	t.Helper()
	if err := json.Unmarshal(text, &s); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return s
}

// key names the snapshot's monitor and series.
func (s snapshot) key() string { return s.Monitor + " of " + s.Series["host"] }

// windowsUpTo describes each snapshot whose window ends by the given time. The plain mean stands for the rows' values.
func windowsUpTo(end time.Time, snapshots []snapshot) (lines []string) {
	for _, s := range snapshots {
		if !s.End.After(end) {
			lines = append(lines, fmt.Sprintf("%s from %s to %s: id %s, %d rows, mean %.6g",
				s.key(), s.Start.Format(time.TimeOnly), s.End.Format(time.TimeOnly), s.ID, s.Rows, s.PlainMean))
		}
	}
	return lines
}

// checkEpisodesCarryOn checks that each episode that the release left open is still firing, or is ended, in the new
// build's first snapshot of that series.
func checkEpisodesCarryOn(t *testing.T, byRelease, byNewBuild []snapshot) {
	t.Helper()
	open := map[string][]episode{}
	for _, s := range byRelease {
		open[s.key()] = s.Firing
	}
	kinds := map[string]int{}
	for _, s := range byNewBuild {
		for _, e := range open[s.key()] {
			kinds[e.Kind]++
			if !slices.Contains(s.Firing, e) && !slices.Contains(s.Ended, e) {
				t.Errorf("%s: the upgrade lost the open episode %+v", s.key(), e)
			}
		}
		delete(open, s.key())
	}
	if kinds["shift"] == 0 || kinds["rule"] == 0 {
		t.Errorf("the test needs a shift and a rule to be firing at the upgrade, and had %v", kinds)
	}
	t.Logf("the release published %d snapshots and the new build %d; open episodes: %v", len(byRelease), len(byNewBuild), kinds)
}
