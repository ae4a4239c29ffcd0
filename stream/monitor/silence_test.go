package monitor

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

var silenceWindows = []string{"{size: 100 rows, slide: 30 rows}", "{size: 20m, slide: 5m}"}

func silenceConfig(window string) string {
	return byHost + "monitors: [{value: y, draws: 2, window: " + window + "}]"
}

// rowsAroundGap returns a row every 10 seconds, with none from the 100th to the 200th.
func rowsAroundGap() (before, after []row) {
	rows := makeRows(1, 300, 10, func(int, *rand.Rand) float64 { return 1 })
	return rows[:100:100], rows[200:]
}

// addLive gives each row to the service at its own time.
func (s *service) addLive(rows []row) {
	for _, r := range rows {
		s.keep(s.Add(background, batchOf(r), epoch.Add(time.Duration(r.at)*time.Second)))
	}
}

func TestSilenceIsTheSameLiveAndInReplay(t *testing.T) {
	before, after := rowsAroundGap()
	for _, window := range silenceWindows {
		replayed := snapshotsOf(t, silenceConfig(window), slices.Concat(before, after))
		want := expectAlerts(t, replayed, "silence 1090")
		expectCalmEnd(t, replayed)

		s := newService(t, silenceConfig(window))
		s.addLive(before)
		s.closeIdleAfter(1085 * time.Second)
		expectAlerts(t, s.Snapshots)
		for _, at := range []time.Duration{1095, 1100, 1900} {
			s.restart()
			s.closeIdleAfter(at * time.Second)
			expectAlerts(t, s.Snapshots, "silence 1090")
		}
		s.addLive(after)
		if got := expectAlerts(t, s.finish(), "silence 1090"); got[0] != want[0] {
			t.Errorf("live %+v, replayed %+v", got[0], want[0])
		}
		expectCalmEnd(t, s.Snapshots)
	}
}

func TestReplaySeesASeriesStopWhileOthersGoOn(t *testing.T) {
	rows, _ := rowsAroundGap()
	for _, r := range makeRows(1, 300, 10, func(int, *rand.Rand) float64 { return 1 }) {
		r.host = "b"
		rows = append(rows, r)
	}
	for _, window := range silenceWindows {
		expectAlerts(t, snapshotsOf(t, silenceConfig(window), rows), "silence 1090")
	}
}

func TestWhatIsNoSilence(t *testing.T) {
	before, after := rowsAroundGap()
	for _, window := range silenceWindows {
		backfill := newService(t, silenceConfig(window))
		backfill.keep(backfill.Add(background, batchOf(before...), epoch.AddDate(0, 1, 0)))
		backfill.closeIdleAfter(32 * 24 * time.Hour)
		expectAlerts(t, backfill.Snapshots)

		stray := slices.Clone(before)
		stray[70].at += 1e6
		expectAlerts(t, snapshotsOf(t, silenceConfig(window), stray))

		blank := newService(t, silenceConfig(window))
		blank.addLive(before)
		for at := 1000; at < 2000; at += 10 {
			blank.addLive([]row{{at: float64(at), host: "a", y: math.NaN()}})
			blank.closeIdleAfter(time.Duration(at+5) * time.Second)
			blank.restart()
		}
		blank.addLive(after)
		expectAlerts(t, blank.finish(), "shift 1000-2000")

		irregular := makeRows(1, 5000, 0, func(int, *rand.Rand) float64 { return 1 })
		random := rand.New(rand.NewPCG(1, 1))
		for i := range irregular[1:] {
			irregular[i+1].at = irregular[i].at + 10*random.ExpFloat64()
		}
		expectAlerts(t, snapshotsOf(t, silenceConfig(window), irregular))
	}
}

func TestASenderThatHoldsRowsBackIsSilentOnlyOnce(t *testing.T) {
	s := newService(t, silenceConfig("100 rows"))
	for i, rows := range slices.Collect(slices.Chunk(steadyRows(1, 0, 3000, 0), 300)) {
		sent := time.Duration(i+1) * 5 * time.Minute
		s.closeIdleAfter(sent - time.Second)
		s.keep(s.Add(background, batchOf(rows...), epoch.Add(sent)))
	}
	expectAlerts(t, s.Snapshots, "silence 309")
}
