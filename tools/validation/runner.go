package main

import (
	"context"
	"fmt"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"runtime"

	"golang.org/x/sync/errgroup"

	"github.com/ballast-stream/ballast/posterior"
)

// paperAlpha is the alpha of every experiment that does not vary it.
const paperAlpha = 0.5

// A runner holds the settings and results that all the experiments of one run share.
type runner struct {
	seed  uint64
	scale float64 // Multiplies every number of replications.
	// draws is the number in a posterior, and steps the number in a draw of the paper solver. Tests lower both.
	draws, steps int
	medpar       *dataset
	// studies keeps the results that more than one table shows.
	studies map[studyKey]*study
}

func newRunner() *runner {
	return &runner{seed: 1, scale: 1, draws: 1000, steps: 500, studies: map[studyKey]*study{}}
}

// replications scales a number of replications. Two are the fewest that give a standard error.
func (r *runner) replications(full int) int { return max(2, int(math.Round(float64(full)*r.scale))) }

// source returns a random stream that depends only on the seed and the key, so a section gives the same
// numbers alone as in a whole run, on any number of cores.
func (r *runner) source(key ...any) *rand.Rand {
	h := fnv.New64a()
	fmt.Fprintln(h, key...)
	return rand.New(rand.NewPCG(r.seed, h.Sum64()))
}

// options returns the settings of one fit. Replications run side by side, so a fit gets one worker.
func (r *runner) options(seed uint64) posterior.Options {
	o := posterior.DefaultOptions()
	o.Alpha = paperAlpha
	o.Draws = r.draws
	o.Seed = seed
	o.Workers = 1
	o.Quantiles = nil
	o.Schedule.Steps = r.steps
	return o
}

// withPaperSolver returns o set to the paper's algorithm with m pseudo-samples.
func withPaperSolver(o posterior.Options, rate float64, m, draws int) posterior.Options {
	o.Solver = posterior.Paper
	o.Draws = draws
	o.Schedule.Rate = rate
	o.Schedule.PseudoSamples = m
	return o
}

// replicate returns f(0) to f(runs-1), computed on all cores.
func replicate[T any](ctx context.Context, runs int, f func(run int) (T, error)) ([]T, error) {
	results := make([]T, runs)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for run := range runs {
		group.Go(func() (err error) {
			if err := ctx.Err(); err != nil {
				return err
			}
			results[run], err = f(run)
			return err
		})
	}
	return results, group.Wait()
}
