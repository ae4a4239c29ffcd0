package monitor

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ballast-stream/ballast/arrowio"
)

const timeMonitors = byHost + `monitors:
  - {name: sliding, value: y, window: {size: 1m, slide: 20s, grace: 10s}, draws: 70, include_draws: true}
  - {name: skewed, value: y, model: inverse_gaussian, window: {size: 2m, grace: 10s}, where: {kind: [web, api]}, draws: 20}
  - {name: rate, value: x, transform: rate, window: {size: 1m, grace: 10s}, draws: 20}
  - {name: explained, value: y, covariates: [kind], trend: true, window: {size: 2m, slide: 1m, grace: 10s}, draws: 20}
`

const rowMonitors = `  - {name: rows, value: y, window: {size: 50 rows, slide: 20 rows}, draws: 20}
  - {name: row-rate, value: x, transform: rate, window: 40 rows, draws: 20}
`

// trafficRows returns rows in time order, with outliers, repeated times and gaps.
func trafficRows(random *rand.Rand, n, hosts int) []row {
	rows := make([]row, n)
	now := 0.0
	for i := range rows {
		now += float64(random.IntN(2))
		if random.IntN(150) == 0 {
			now += float64(random.IntN(1000))
		}
		rows[i] = row{
			at: now, host: "abc"[random.IntN(hosts):][:1], kind: []string{"web", "api", "db"}[random.IntN(3)],
			y: 10 + random.NormFloat64(), x: float64(i % 200 * 3),
		}
		if random.IntN(20) == 0 {
			rows[i].y *= 50
		}
	}
	return rows
}

func TestSnapshotsDependOnTheRowsAlone(t *testing.T) {
	seeds := uint64(32)
	if testing.Short() {
		seeds = 2
	}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random := rand.New(rand.NewPCG(seed, 0))
			yaml := timeMonitors
			grace := 10.0
			if seed%2 == 1 { // Row windows follow the order of arrival.
				yaml += rowMonitors
				grace = 0
			}
			checkRepeatable(t, random, yaml, trafficRows(random, 100+random.IntN(400), 1+random.IntN(3)), grace)
		})
	}
}

// checkRepeatable compares one pass over some rows with another in random batches, with restarts on any number of workers.
// The second pass has its rows up to some seconds out of order. It returns the snapshots of the first.
func checkRepeatable(t *testing.T, random *rand.Rand, yaml string, rows []row, seconds float64) []*arrowio.Snapshot {
	snapshots := snapshotsOf(t, yaml, rows)
	disorder := seconds > 0
	want := encodeAll(t, snapshots)

	if disorder {
		for i := range rows {
			rows[i].arrival = rows[i].at + seconds*random.Float64()
		}
		slices.SortFunc(rows, func(a, b row) int { return cmp.Compare(a.arrival, b.arrival) })
	}
	s := newService(t, yaml)
	largest := 1 << random.IntN(9)
	for len(rows) > 0 {
		switch random.IntN(4) {
		case 0:
			s.workers = 1 + random.IntN(8)
			s.restart()
		case 1:
			s.commit()
		}
		n := min(1+random.IntN(largest), len(rows))
		s.add(rows[:n]...)
		rows = rows[n:]
	}
	got := encodeAll(t, s.finish())
	if disorder { // Series may then take their turns in another order.
		slices.Sort(got)
		slices.Sort(want)
	}
	expectSameLines(t, got, want)
	return snapshots
}

func TestASeriesDoesNotDependOnItsNeighbours(t *testing.T) {
	rows := trafficRows(rand.New(rand.NewPCG(1, 0)), fewerIfShort(600), 3)
	together := encodeAll(t, snapshotsOf(t, timeMonitors+rowMonitors, rows))
	var apart []string
	for _, host := range []string{"a", "b", "c"} {
		own := slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return r.host != host })
		apart = append(apart, encodeAll(t, snapshotsOf(t, timeMonitors+rowMonitors, own))...)
	}
	slices.Sort(together)
	slices.Sort(apart)
	expectSameLines(t, apart, together)
}

func TestEachSeedSeriesAndWindowHasItsOwnDraws(t *testing.T) {
	var rows []row
	for i, r := range slices.Repeat(steadyRows(1, 0, 50, 0), 4) {
		r.host = "ab"[i/100:][:1]
		rows = append(rows, r)
	}
	sds := map[float32]bool{}
	for _, s := range snapshotsOf(t, byHost+"monitors: [{name: one, value: y, window: 50 rows}, {name: two, value: y, window: 50 rows, seed: 2}]", rows) {
		sds[float32(param(t, s, "mu").SD)] = true
	}
	if len(sds) != 8 {
		t.Errorf("8 fits of the same rows have %d sets of draws", len(sds))
	}
}
