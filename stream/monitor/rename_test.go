package monitor

import (
	"slices"
	"strings"
	"testing"

	"github.com/ballast-stream/ballast/arrowio"
)

// The windows overlap, and a shift is firing when the series is renamed. Draws depend on the key, so only what does not
// is compared with a series that always had the new one.
func TestRenamedSeriesCarriesOn(t *testing.T) {
	for _, window := range []string{"{size: 100s, slide: 20s}", "{size: 100 rows, slide: 20 rows}"} {
		yaml := "input: {time: t, series: [host]}\nmonitors: [{value: y, draws: 20, window: " + window + "}]"
		const renameAt = 745
		rows := slices.Concat(steadyRows(1, 0, 700, 0), steadyRows(2, 700, 200, 8))
		want := snapshotsOf(t, yaml, rows)

		s := newService(t, yaml)
		for i := range renameAt {
			rows[i].host = "former"
		}
		s.add(rows[:renameAt-5]...)
		s.restart()
		s.add(rows[renameAt-5 : renameAt]...) // These have not been saved yet.
		before := len(s.Snapshots)
		if err := s.RenameSeries("former", "a"); err != nil {
			t.Fatal(err)
		}
		s.restart()
		for key := range s.topic {
			if strings.Contains(key, "former") {
				t.Errorf("%s: the record %q is left", window, key)
			}
		}
		s.add(rows[renameAt:]...)
		got := s.finish()
		if len(got) != len(want) || len(want[before-1].Firing) == 0 {
			t.Fatalf("%s: got %d snapshots, want %d, with an alert firing before the rename", window, len(got), len(want))
		}
		sameStart := func(a, b arrowio.Episode) bool { return a.Kind == b.Kind && a.Since.Equal(b.Since) }
		for i := before; i < len(got); i++ {
			g, w := got[i], want[i]
			if g.ID != w.ID || g.PlainMean != w.PlainMean || g.WarmStart != w.WarmStart || !slices.EqualFunc(g.Firing, w.Firing, sameStart) {
				t.Errorf("%s: snapshot %d:\ngot  %+v\nwant %+v", window, i, g, w)
			}
		}
	}
}
