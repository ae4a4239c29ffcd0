package sample

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

func TestFindTiesAgainstEveryRun(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2026))
	for range 500 {
		x, levels := make([]float64, 1+rng.IntN(60)), 1+rng.IntN(80)
		for i := range x {
			x[i] = float64(rng.IntN(levels)-3) / float64(min(rng.IntN(10), 1)) // Some are infinite.
			if math.IsNaN(x[i]) {
				x[i] = 1e300
			}
		}
		sorted, want := robust.Sorted(x), Ties{Rows: len(x)}
		var runs []Run
		EachRun(sorted, func(run Run) { runs = append(runs, run) })
		slices.SortStableFunc(runs, func(a, b Run) int { return b.Count - a.Count })
		runs = append(runs, Run{}, Run{})
		want.Top, want.Second = runs[0], runs[1]
		if FindTies(sorted) != want {
			t.Fatalf("%v has the ties %+v, want %+v", sorted, FindTies(sorted), want)
		}
	}
}
