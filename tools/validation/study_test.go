package main

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior"
)

func TestFailedFitsCountAsMissesAndAreListed(t *testing.T) {
	interval := func(lower, upper float64) outcome {
		return outcome{[]posterior.Summary{{Mean: (lower + upper) / 2, Lower: lower, Upper: upper}}, []float64{0}}
	}
	s, g := &study{[]outcome{interval(-1, 1), interval(-1, 3), interval(1, 4), {}}}, group{"mu", 0, 1}
	for name, c := range map[string][2]float64{
		"coverage":           {s.coverage(g).value, 0.5},
		"stretched coverage": {s.stretchedCoverage(g, 2).value, 0.75},
		"length":             {s.length(g).value, 3},
		"MSE":                {s.mse(g).value, (1 + 6.25) / 3},
	} {
		if math.Abs(c[0]-c[1]) > 1e-12 {
			t.Errorf("%s is %v, want %v", name, c[0], c[1])
		}
	}
	tab := newTable("n")
	tab.noteFailures("n = 5", s.failed(), len(s.outcomes))
	if !strings.Contains(tab.String(), "1 of 4 (n = 5)") {
		t.Errorf("the failure is not listed under\n%s", tab)
	}
}

// Whether or not two solvers share their weights, the ratio is unbiased and its error is honest.
func TestSpreadRatio(t *testing.T) {
	const noise, trials = 0.6, 400
	want := math.Hypot(1, noise)
	for _, shared := range []bool{true, false} {
		rng := newRunner().source("ratio", shared)
		var ratios, errors []float64
		for range trials {
			p := &pairing{paper: make([][]float64, 1), converged: make([][]float64, 1)}
			for range 300 {
				converged, paper := rng.NormFloat64(), rng.NormFloat64()
				if shared {
					paper = converged
				}
				p.converged[0] = append(p.converged[0], square(converged))
				p.paper[0] = append(p.paper[0], square(paper+noise*rng.NormFloat64()))
			}
			r := p.ratio(0)
			ratios, errors = append(ratios, r.value), append(errors, r.se)
		}
		got, claimed := average(ratios), average(errors).value
		if math.Abs(got.value-want) > 4*got.se || math.Abs(claimed/got.perRun-1) > 0.15 {
			t.Errorf("shared %v: ratio %v, want %.4f; error given as %.4f, really %.4f", shared, got, want, claimed, got.perRun)
		}
	}
}

func TestMSEIsCorrectedForFewDraws(t *testing.T) {
	rng := newRunner().source("few")
	runs := make([]*mat.Dense, 4000)
	for i := range runs {
		mean := 0.5 * rng.NormFloat64()
		runs[i] = mat.NewDense(3, 1, generate(3, func(int) float64 { return mean + rng.NormFloat64() }))
	}
	mse, variance := errorsAboutZero(runs)
	if math.Abs(mse.value-0.25) > 4*mse.se || math.Abs(variance.value-1) > 4*variance.se {
		t.Errorf("MSE %v and variance %v, want 0.25 and 1", mse, variance)
	}
}

func TestFiguresBesideThePapers(t *testing.T) {
	for _, c := range []struct {
		m         measure
		published float64
		runs      int
		want      string
	}{
		{measure{0.13846, 0.0004, 0.004}, 0.1628, 100, "**0.1385 ± 0.0004** 0.1628"},
		{measure{0.95, 0.012, 0.12}, 0.99, 100, "0.950 ± 0.012 0.9900"},
		{measure{0.95, 0.012, 0.12}, 0.99, 10000, "**0.950 ± 0.012** 0.9900"},
		{measure{0.00076, 0.000001, 0}, 0.0008, 20, "0.000760 ± 0.000001 0.0008"},
		{measure{1.8, 0.03, 1}, 1.3e258, 1000, "**1.80 ± 0.03** 1.3e+258"},
		{measure{-5181.3, 4, 18}, notGiven, 1, "-5181 ± 4 –"},
		{measure{value: math.NaN()}, 0.5, 1, "– 0.5000"},
	} {
		if got := strings.Join(c.m.beside(c.published, c.runs), " "); got != c.want {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}
