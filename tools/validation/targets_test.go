package main

import (
	"context"
	"math"
	"testing"

	"github.com/ballast-stream/ballast/internal/testutil/refdata"
)

func labWithMedpar(t *testing.T) *lab {
	t.Helper()
	l := newLab()
	var err error
	if l.medpar, err = readMedpar(refdata.Path(t, "data", "medpar.csv")); err != nil {
		t.Fatal(err)
	}
	return l
}

// checkTargets holds figures to their targets. Under -short there are too few replications for that, and a
// figure may miss by three standard errors.
func checkTargets(t *testing.T, l *lab, measure func(context.Context, *lab) ([]target, error)) {
	t.Helper()
	if testing.Short() {
		l.scale, l.draws = 0.04, 400
	}
	found, err := measure(t.Context(), l)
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

func TestNormalTargets(t *testing.T)  { checkTargets(t, newLab(), normalTargets) }
func TestPoissonTargets(t *testing.T) { checkTargets(t, newLab(), poissonTargets) }

func TestMedparTarget(t *testing.T) {
	l := labWithMedpar(t)
	l.scale = 0.15 // The margin is many times the spread between seeds.
	checkTargets(t, l, medparTargets)
}

// The paper's figure for standard Bayes checks our reading of the data, the bulk and the density.
func TestStandardBayesOnMedpar(t *testing.T) {
	if testing.Short() {
		t.Skip("the random walk is slow under the race detector")
	}
	fits, err := labWithMedpar(t).medparStandard(t.Context(), 1)
	if err != nil {
		t.Fatal(err)
	}
	if got := fits[0].joint; math.Abs(got-publishedStandardLPD) > 12 {
		t.Errorf("bulk LPD is %.1f, want about %.1f", got, publishedStandardLPD)
	}
}

func TestBootstrapAgreesWithTheCalibratedPosterior(t *testing.T) {
	l := newLab()
	l.draws, l.steps = 190, 5 // The paper solver's draws are not looked at.
	c, err := l.contest(t.Context(), 0)
	if err != nil {
		t.Fatal(err)
	}
	checkAlike(t, c.auto, c.walk, 0.2)
	checkAlike(t, c.auto, c.sampled, 0.05)
}
