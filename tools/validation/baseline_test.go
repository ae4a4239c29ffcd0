package main

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// checkAlike compares the means and standard deviations of two sets of draws, in standard deviations.
func checkAlike(t *testing.T, got, want *mat.Dense, tolerance float64) {
	t.Helper()
	_, p := want.Dims()
	for j := range p {
		mean, sd := stat.MeanStdDev(mat.Col(nil, j, got), nil)
		wantMean, wantSD := stat.MeanStdDev(mat.Col(nil, j, want), nil)
		if !(math.Abs(mean-wantMean) < tolerance*wantSD && math.Abs(sd-wantSD) < tolerance*wantSD) {
			t.Errorf("parameter %d has mean %.4f and SD %.4f, want %.4f and %.4f", j, mean, sd, wantMean, wantSD)
		}
	}
}

func TestRandomWalkAgreesWithExactDraws(t *testing.T) {
	r := newRunner()
	data, _ := r.sample(normalDesign, 15, 0)
	target := func(theta []float64) float64 {
		if theta[1] <= 0 {
			return math.Inf(-1)
		}
		sum := scalePrior(theta)
		for _, x := range data.y {
			sum += distuv.Normal{Mu: theta[0], Sigma: theta[1]}.LogProb(x)
		}
		return sum
	}
	walk, err := metropolis(target, []float64{3, 3}, mat.NewDiagDense(2, []float64{0.07, 0.04}), 5000, r.source("walk"))
	if err != nil {
		t.Fatal(err)
	}
	checkAlike(t, walk, standardNormalBayes(data.y, 20000, r.source("exact")), 0.08)
}

func TestNormalLossFollowsItsDefinition(t *testing.T) {
	x, f := []float64{-1, 0.5, 10}, distuv.Normal{Mu: 0.3, Sigma: 1.7}
	integral := quad.Fixed(func(y float64) float64 { return math.Pow(f.Prob(y), 1+paperAlpha) }, -20, 20, 200, nil, 0)
	var want float64
	for _, v := range x {
		want += integral/(1+paperAlpha) - math.Pow(f.Prob(v), paperAlpha)/paperAlpha
	}
	if got := normalLoss(x)([]float64{f.Mu, f.Sigma}); math.Abs(got-want) > 1e-9 {
		t.Errorf("loss is %v, want %v", got, want)
	}
}

func TestWideGridDescendsToTheEstimate(t *testing.T) {
	data, o := newRunner().sample(mvnormalDesign(2, 10, 1), mvnormalRows, 0)
	p, err := data.mustFit(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	g := newGridDescent(data, o.Schedule)
	grad, w := make([]float64, 2), generate(mvnormalRows, func(int) float64 { return 1.0 / mvnormalRows })
	g.gradient(grad, estimates(p), w)
	narrow := floats.Norm(grad, 2)
	g.axis = floats.Span(make([]float64, 30), -7, 7)
	g.gradient(grad, estimates(p), w)
	if wide := floats.Norm(grad, 2); wide > 1e-4 || wide > narrow/10 {
		t.Errorf("the gradient at the estimate is %.2g on a wide grid and %.2g on the paper's", wide, narrow)
	}
}

// With the identity covariance the grid's sum factors into one sum for each axis.
func TestGridVisitsEveryPointOnce(t *testing.T) {
	g := &gridDescent{axis: floats.Span(make([]float64, 10), -2, 2)}
	mu, grad := []float64{0.4, -1, 0.1}, make([]float64, 3)
	g.gradient(grad, mu, nil)
	for j := range mu {
		want := 1.0
		for k, centre := range mu {
			var sum float64
			for _, x := range g.axis {
				term := 0.4 * math.Pow(distuv.UnitNormal.Prob(x-centre), 1+paperAlpha)
				if k == j {
					term *= x - centre
				}
				sum += term
			}
			want *= sum
		}
		if math.Abs(grad[j]-want) > 1e-12 {
			t.Errorf("gradient %d is %v, want %v", j, grad[j], want)
		}
	}
}

func TestEllipseHoldsItsMass(t *testing.T) {
	rng, draws := newRunner().source("ellipse"), mat.NewDense(500, 2, nil)
	for i := range 500 {
		a := rng.NormFloat64()
		draws.SetRow(i, []float64{5 + 2*a, a + rng.NormFloat64()/2})
	}
	var covariance mat.SymDense
	var chol mat.Cholesky
	stat.CovarianceMatrix(&covariance, draws, nil)
	chol.Factorize(&covariance)
	mean := mat.NewVecDense(2, generate(2, func(j int) float64 { return stat.Mean(mat.Col(nil, j, draws), nil) }))
	for _, point := range ellipse(draws, 0.95) {
		distance := stat.Mahalanobis(mat.NewVecDense(2, []float64{point.X, point.Y}), mean, &chol)
		if mass := (distuv.ChiSquared{K: 2}).CDF(distance * distance); math.Abs(mass-0.95) > 1e-9 {
			t.Fatalf("%v is on the contour of mass %v", point, mass)
		}
	}
}
