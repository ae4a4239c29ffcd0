package posterior

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/diagnose"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

func TestEveryModelHasACase(t *testing.T) {
	for _, name := range Names() {
		if m, ok := Lookup(name); !ok || modelCases[name].model != m {
			t.Errorf("%s has no case", name)
		}
	}
	if _, ok := Lookup("cauchy"); ok {
		t.Error("found a model that does not exist")
	}
}

// awkward holds parameters near the edges of each model, which the checker takes too.
var awkward = map[Model][][]float64{
	Gamma{}:            {{0.5, 1}, {900, 1000}},
	InverseGaussian{}:  {{3, 0.4}, {1, 2000}},
	Gompertz{}:         {{0.001, 0.7}, {30, 1e-12}},
	Poisson{}:          {{0.01}, {700}, {1e7}},
	NegativeBinomial{}: {{0.3, 0.5}, {3000, 0.3}, {20, 1e5}, {2e6, 30}},
	Bernoulli{}:        {{0.01}},
}

// TestModels is the checker that every model must pass.
func TestModels(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		for _, theta := range append(awkward[c.model], c.theta) {
			t.Run(fmt.Sprint(theta), func(t *testing.T) {
				x := simulate(c.model, theta, 20000, 0, 1)
				checkDensity(t, c.model, theta, x[:20])
				checkSampler(t, c.model, theta, x)
				checkQuantiles(t, c.model, theta)
				if s := specOf(c.model); s.onLogs == nil {
					checkFamily(t, s, theta, x[:20])
					checkModelTerm(t, s, theta, x)
					checkRescale(t, s, theta, x[0])
				}
			})
		}
	})
}

// checkDensity compares the density with the textbook's, and the score with its differences.
func checkDensity(t *testing.T, m Model, theta, xs []float64) {
	score := make([]float64, len(theta))
	for _, x := range xs {
		near(t, "log density", m.LogProb(x, theta), math.Log(textbook(m, theta)(x)), 1e-6)
		m.Score(score, x, theta)
		for j, v := range theta {
			slope := fd.Derivative(func(u float64) float64 {
				moved := slices.Clone(theta)
				moved[j] = v * math.Exp(u)
				return m.LogProb(x, moved)
			}, 0, &fd.Settings{Formula: fd.Central, Step: 1e-6})
			near(t, "score", score[j]*v, slope, 1e-5*(1+math.Abs(slope)))
		}
	}
}

// checkSampler compares the samples with the distribution function, and that with the integrated density.
func checkSampler(t *testing.T, m Model, theta, x []float64) {
	sorted, bare := slices.Sorted(slices.Values(x)), specOf(struct{ Model }{m})
	for _, p := range []float64{0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99} {
		at := sorted[int(p*float64(len(x)))]
		want := m.(CDFer).CDF(at, theta)
		near(t, "share of samples", float64(sample.FirstAbove(sorted, at))/float64(len(x)), want, 4*math.Sqrt(want*(1-want)/float64(len(x)))+1e-9)
		near(t, "integrated density", bare.numerics.CDF(at, theta), want, 3e-3)
	}
	near(t, "CDF far below", m.(CDFer).CDF(math.Inf(-1), theta), 0, 0)
	near(t, "CDF far above", m.(CDFer).CDF(math.Inf(1), theta), 1, 1e-12)
}

func checkQuantiles(t *testing.T, m Model, theta []float64) {
	s := specOf(m)
	for _, p := range []float64{diagnose.OutlierTail, 0.5, 0.99, 1 - diagnose.OutlierTail} {
		q := s.numerics.Quantile(p, theta)
		if !m.Support().Discrete() {
			near(t, "CDF of the quantile", s.numerics.CDF(q, theta), p, 1e-7)
		} else if s.numerics.CDF(q, theta) < p || s.numerics.CDF(q-1, theta) >= p {
			t.Errorf("%v is not the %v-quantile", q, p)
		}
	}
}

// checkFamily compares the tuned form with the model's own methods.
func checkFamily(t *testing.T, s *spec, theta, x []float64) {
	x = slices.Sorted(slices.Values(x))
	f, dim := s.newFamily(x[len(x)/2]), len(theta)
	z, back := make([]float64, dim), make([]float64, dim)
	f.Working(z, theta)
	var got, linked loss.Terms
	got.Resize(len(x), dim)
	f.Evaluate(&got, f.Prepare(x), z)
	for i, v := range x {
		logProb := func(z []float64) float64 {
			f.Natural(back, z)
			return s.model.LogProb(v, back)
		}
		near(t, "tuned log density", got.LogF[i], s.model.LogProb(v, theta), 1e-8)
		for j, slope := range fd.Gradient(nil, logProb, z, &fd.Settings{Formula: fd.Central, Step: 1e-6}) {
			near(t, "tuned score", got.Score[j][i], slope, 1e-4*(1+math.Abs(slope)))
		}
	}
	if s.link == nil {
		return
	}
	eta := make([]float64, len(x))
	numeric.Fill(eta, z[0])
	linked.Resize(len(x), dim)
	f.(loss.LinkedFamily).EvaluateRows(&linked, f.Prepare(x), eta, z[dim-1])
	for i := range x {
		near(t, "linked log density", linked.LogF[i], got.LogF[i], 1e-8)
		for j := range dim {
			near(t, "linked score", linked.Score[j][i], got.Score[j][i], 1e-6*(1+math.Abs(got.Score[j][i])))
		}
	}
}

// checkModelTerm compares the pooled model term with the closed form, with independent samples, and with its
// own differences, at the pool's anchor and when reweighted from another.
func checkModelTerm(t *testing.T, s *spec, theta, x []float64) {
	f, dim := s.newFamily(s.numerics.Quantile(0.5, theta)), len(theta)
	c := numeric.Columns(3, dim)
	z, grad, other := c[0], c[1], c[2]
	f.Working(z, theta)
	sampledOptions, autoOptions := options(solver(Sampled)), options()
	pooled, auto := s.newModelTerm(f, &sampledOptions), s.newModelTerm(f, &autoOptions)
	term := pooled.Eval(grad, z)

	var mean, square float64
	for _, v := range x {
		power := math.Exp(0.5*s.model.LogProb(v, theta)) / 1.5
		mean, square = mean+power/float64(len(x)), square+power*power/float64(len(x))
	}
	near(t, "model term against samples", term, mean, 5*math.Sqrt((square-mean*mean)/float64(len(x))))

	aside := slices.Clone(z)
	aside[dim-1] += 0.05
	auto.Anchor(aside)
	near(t, "model term of auto", auto.Eval(other, z), term, 1e-6*term)
	slopes := fd.Gradient(nil, func(z []float64) float64 { return auto.Eval(make([]float64, dim), z) }, z,
		&fd.Settings{Formula: fd.Central, Step: 5e-5})
	for j := range z {
		near(t, "gradient of auto", other[j], grad[j], 1e-5*term)
		near(t, "gradient against differences", grad[j], slopes[j], 1e-3*term)
	}
}

func checkRescale(t *testing.T, s *spec, theta []float64, x float64) {
	if s.rescale == nil {
		return
	}
	shift := 0.0
	if s.model.Support() == Reals {
		shift = 3
	}
	moved := slices.Clone(theta)
	s.rescale(moved, shift, 7)
	near(t, "rescaled density", s.model.LogProb(shift+7*x, moved), s.model.LogProb(x, theta)-math.Log(7), 1e-9)
}

func TestSupportCheck(t *testing.T) {
	inf := math.Inf(1)
	for support, c := range map[Support]struct{ in, out []float64 }{
		Reals:        {[]float64{-inf, 0, inf}, nil},
		Positives:    {[]float64{1e-300, inf}, []float64{0, -1, -inf}},
		NonNegatives: {[]float64{0, inf}, []float64{-1e-300}},
		UnitInterval: {[]float64{0.5}, []float64{0, 1}},
		Counts:       {[]float64{0, 3.0, 1e300, inf}, []float64{2.5, -1}},
		Binary:       {[]float64{0, 1}, []float64{0.5, 2}},
	} {
		for _, x := range c.in {
			if err := support.Check(x); err != nil {
				t.Errorf("support %d: %v", support, err)
			}
		}
		for _, x := range append(c.out, math.NaN()) {
			if support.Check(x) == nil {
				t.Errorf("support %d takes %v", support, x)
			}
		}
	}
}

func TestGompertzEdgesAreItsDistributionFunctionAndItsSlopes(t *testing.T) {
	var family gompertzFamily
	cdf := func(x, z0, z1 float64) float64 {
		theta := make([]float64, 2)
		family.Natural(theta, []float64{z0, z1})
		return Gompertz{}.CDF(x, theta)
	}
	const h = 1e-6
	for _, z := range [][]float64{{1e-4, -0.4}, {0.7, 0}, {3, 2.5}} {
		for _, x := range []float64{-1, 0, 0.01, 0.9, 1.1, 4, 1e100} {
			got := family.Edges(z)(x)
			want := []float64{cdf(x, z[0], z[1]), (cdf(x, z[0]+h, z[1]) - cdf(x, z[0]-h, z[1])) / (2 * h), (cdf(x, z[0], z[1]+h) - cdf(x, z[0], z[1]-h)) / (2 * h)}
			if !floats.EqualApprox([]float64{got.Below, got.Slope[0], got.Slope[1]}, want, 1e-7) {
				t.Errorf("at %v the edge at %v is %v, want %v", z, x, got, want)
			}
		}
	}
}
