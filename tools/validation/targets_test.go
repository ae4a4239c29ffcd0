package main

import (
	"context"
	"fmt"
	"math"
	"testing"

	"github.com/ballast-stream/ballast/internal/testutil/refdata"
)

// A target is a figure of the page, with the range that it must stay in.
type target struct {
	name            string
	runs            int
	got             measure
	least, greatest float64
}

func (t target) met() bool { return t.got.value >= t.least && t.got.value <= t.greatest }

func (t target) bounds() string {
	switch {
	case math.IsInf(t.least, -1):
		return fmt.Sprintf("at most %g", t.greatest)
	case math.IsInf(t.greatest, 1):
		return fmt.Sprintf("at least %g", t.least)
	}
	return fmt.Sprintf("%g to %g", t.least, t.greatest)
}

func normalTargets(ctx context.Context, r *runner) ([]target, error) {
	runs := r.replications(publishedParametric.runs)
	s, err := r.study(ctx, normalDesign, 1000, paperAlpha, runs)
	if err != nil {
		return nil, err
	}
	mu := normalDesign.groups[0]
	return []target{
		{"Normal, n = 1,000, 5% outliers: coverage for mu", runs, s.coverage(mu), 0.93, 0.97},
		{"The same: length of that interval", runs, s.length(mu), math.Inf(-1), 0.142},
	}, nil
}

func poissonTargets(ctx context.Context, r *runner) ([]target, error) {
	runs := r.replications(poissonRuns)
	d := wideCountDesign(20)
	s, err := r.study(ctx, d, poissonRows, paperAlpha, runs)
	if err != nil {
		return nil, err
	}
	return []target{
		{"Poisson regression, n = 300, p = 20: coverage", runs, s.coverage(d.groups[0]), 0.93, math.Inf(1)},
		{"The same: MSE", runs, s.medianMSE(d.groups[0]), math.Inf(-1), 0.004},
	}, nil
}

func medparTargets(ctx context.Context, r *runner) ([]target, error) {
	runs := r.replications(medparRuns)
	fits, err := r.medparBootstraps(ctx, runs)
	if err != nil {
		return nil, err
	}
	return []target{
		{"medpar: bulk log predictive density, against standard Bayes", runs, averageOf(fits, medparFit.jointLPD), -5295.9, math.Inf(1)},
	}, nil
}

func runnerWithMedpar(t *testing.T) *runner {
	t.Helper()
	r := newRunner()
	var err error
	r.medpar, err = readMedpar(refdata.Path(t, "data", "medpar.csv"))
	if err != nil {
		t.Fatal(err)
	}
	return r
}

// checkTargets holds figures to their targets. Under -short there are too few replications for that, and a
// figure may miss by three standard errors.
func checkTargets(t *testing.T, r *runner, measure func(context.Context, *runner) ([]target, error)) {
	t.Helper()
	if testing.Short() {
		r.scale = 0.04
		r.draws = 400
	}
	found, err := measure(t.Context(), r)
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range found {
		t.Logf("%s: %v from %d replications", f.name, f.got, f.runs)
		if testing.Short() {
			f.least, f.greatest = f.least-3*f.got.se, f.greatest+3*f.got.se
		}
		if !f.met() {
			t.Errorf("%s is %v, want %s", f.name, f.got, f.bounds())
		}
	}
}

func TestNormalTargets(t *testing.T)  { checkTargets(t, newRunner(), normalTargets) }
func TestPoissonTargets(t *testing.T) { checkTargets(t, newRunner(), poissonTargets) }

func TestMedparTarget(t *testing.T) {
	r := runnerWithMedpar(t)
	r.scale = 0.15 // The margin is many times the spread between seeds.
	checkTargets(t, r, medparTargets)
}

// The paper's figure for standard Bayes checks our reading of the data, the bulk and the density.
func TestStandardBayesOnMedpar(t *testing.T) {
	if testing.Short() {
		t.Skip("the random walk is slow under the race detector")
	}
	fits, err := runnerWithMedpar(t).medparStandard(t.Context(), 1)
	if err != nil {
		t.Fatal(err)
	}
	if got := fits[0].joint; math.Abs(got-publishedStandardLPD) > 12 {
		t.Errorf("bulk LPD is %.1f, want about %.1f", got, publishedStandardLPD)
	}
}

func TestBootstrapAgreesWithTheCalibratedPosterior(t *testing.T) {
	r := newRunner()
	r.draws, r.steps = 190, 5 // The paper solver's draws are not looked at.
	c, err := r.compareSamplers(t.Context(), 0)
	if err != nil {
		t.Fatal(err)
	}
	checkAlike(t, c.auto, c.walk, 0.2)
	checkAlike(t, c.auto, c.sampled, 0.05)
}
