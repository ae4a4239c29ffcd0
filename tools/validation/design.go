package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ballast-stream/ballast/posterior"
)

// A dataset holds the rows of one fit.
type dataset struct {
	// model is nil for a multivariate normal of the columns with identity covariance.
	model posterior.Model
	y     []float64 // The values or responses, if there is a model.
	// columns are the covariates, if there is a model.
	columns []posterior.Column
	truth   []float64 // The parameters that the bulk was simulated from, if it was.
}

func (d *dataset) fit(ctx context.Context, o posterior.Options) (*posterior.Posterior, error) {
	switch p := len(d.columns); {
	case d.model == nil:
		return posterior.FitMVNormal(ctx, d.columns, mat.NewDiagDense(p, slices.Repeat([]float64{1}, p)), o)
	case p > 0:
		return posterior.FitRegression(ctx, d.model, d.y, d.columns, o)
	}
	return posterior.Fit(ctx, d.model, d.y, o)
}

// mustFit is fit for experiments that have nothing to show without a posterior.
func (d *dataset) mustFit(ctx context.Context, o posterior.Options) (*posterior.Posterior, error) {
	p, err := d.fit(ctx, o)
	if err == nil && p.Status != posterior.OK {
		return nil, fmt.Errorf("solver %s gave status %s: %s", o.Solver, p.Status, p.Reason)
	}
	return p, err
}

// row returns the values of the columns in row i.
func (d *dataset) row(i int) []float64 {
	x := make([]float64, len(d.columns))
	for j, c := range d.columns {
		x[j] = c.Values[i]
	}
	return x
}

// linearPredictor returns the intercept plus each coefficient times its covariate in row i. beta begins with the intercept.
func (d *dataset) linearPredictor(beta []float64, i int) float64 {
	eta := beta[0]
	for j, c := range d.columns {
		eta += beta[j+1] * c.Values[i]
	}
	return eta
}

// A design is one of the paper's ways to simulate data.
type design struct {
	name     string
	simulate func(n int, rng *rand.Rand) *dataset
	groups   []group
	// rate is the first learning rate of the paper solver.
	rate float64
}

// A group is a range of parameters whose results are averaged, such as the coefficients of a regression. It includes
// first and not end.
type group struct {
	name       string
	first, end int
}

// sample returns one replication's data and the options to fit it with. They are the same for every alpha
// and solver, so comparisons between those are paired.
func (r *runner) sample(d *design, n, run int) (*dataset, posterior.Options) {
	rng := r.source(d.name, n, run)
	return d.simulate(n, rng), r.options(rng.Uint64())
}

// isOutlier picks a fixed 5% of the rows, rounded down, as the authors' code does.
func isOutlier(i, n int) bool { return i < n/20 }

// generate returns value(0) to value(n-1).
func generate(n int, value func(i int) float64) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = value(i)
	}
	return x
}

func generateColumns(n, p int, value func(i int) float64) []posterior.Column {
	columns := make([]posterior.Column, p)
	for j := range columns {
		columns[j] = posterior.Column{Name: fmt.Sprint("x", j+1), Values: generate(n, value)}
	}
	return columns
}

// near returns an outlier that is close to a value.
func near(at float64, rng *rand.Rand) float64 { return at + 0.1*rng.NormFloat64() }

func poissonRand(mean float64, rng *rand.Rand) float64 {
	return distuv.Poisson{Lambda: mean, Src: rng}.Rand()
}

// contaminated returns the design of a model at truth, with outliers from their own distribution.
func contaminated(name string, m posterior.Model, truth []float64, rate float64, outlier func(*rand.Rand) float64) *design {
	d := &design{name: name, rate: rate}
	for j, p := range m.Params() {
		d.groups = append(d.groups, group{p.Name, j, j + 1})
	}
	d.simulate = func(n int, rng *rand.Rand) *dataset {
		return &dataset{model: m, truth: truth, y: generate(n, func(i int) float64 {
			if isOutlier(i, n) {
				return outlier(rng)
			}
			return m.Rand(truth, rng)
		})}
	}
	return d
}

func near10(rng *rand.Rand) float64 { return near(10, rng) }

// standardNormal is the true mu and sigma of normalDesign.
var standardNormal = []float64{0, 1}

var (
	normalDesign  = contaminated("normal", posterior.Normal{}, standardNormal, 0.1, near10)
	poissonDesign = contaminated("Poisson", posterior.Poisson{}, []float64{1}, 0.1,
		func(rng *rand.Rand) float64 { return poissonRand(10, rng) })
	inverseGaussianDesign = contaminated("inverse Gaussian", posterior.InverseGaussian{}, []float64{1, 3}, 1, near10)
	gompertzDesign        = contaminated("Gompertz", posterior.Gompertz{}, []float64{1, 0.1}, 0.5, near10)

	linearDesign = &design{
		name: "linear", rate: 1, groups: []group{{"beta", 0, 3}, {"sigma", 3, 4}},
		simulate: func(n int, rng *rand.Rand) *dataset {
			d := withCovariates(posterior.Normal{}, []float64{0.6, 0.3, 0.2, 1}, n, 2, rng)
			d.y = generate(n, func(i int) float64 { return d.linearPredictor(d.truth, i) + excess(i, n) + rng.NormFloat64() })
			return d
		},
	}
	countDesign = &design{
		name: "Poisson regression", rate: 1, groups: []group{{"beta", 0, 3}},
		simulate: func(n int, rng *rand.Rand) *dataset {
			d := withCovariates(posterior.Poisson{}, []float64{0.6, 0.3, 0.2}, n, 2, rng)
			d.y = generate(n, func(i int) float64 { return poissonRand(math.Exp(d.linearPredictor(d.truth, i))+excess(i, n), rng) })
			return d
		},
	}
)

// excess is what the supplement's regressions add to the mean of row i.
func excess(i, n int) float64 {
	if isOutlier(i, n) {
		return 10
	}
	return 0
}

// withCovariates returns a data set with p standard normal covariates, and as yet no responses.
func withCovariates(m posterior.Model, truth []float64, n, p int, rng *rand.Rand) *dataset {
	return &dataset{model: m, truth: truth, columns: generateColumns(n, p, func(int) float64 { return rng.NormFloat64() })}
}

// wideCountDesign is Poisson regression on p covariates, with new coefficients each time and no outliers.
func wideCountDesign(p int) *design {
	return &design{
		name: fmt.Sprint("Poisson regression, p = ", p), rate: 1, groups: []group{{"beta", 0, p + 1}},
		simulate: func(n int, rng *rand.Rand) *dataset {
			truth := generate(p+1, func(int) float64 { return rng.Float64() / 4 })
			d := withCovariates(posterior.Poisson{}, truth, n, p, rng)
			d.y = generate(n, func(i int) float64 { return poissonRand(math.Exp(d.linearPredictor(truth, i)), rng) })
			return d
		},
	}
}

// mvnormalDesign is the standard normal in p dimensions, with outliers near (at, ..., at) unless at is 0.
func mvnormalDesign(p int, at, rate float64) *design {
	return &design{
		name: fmt.Sprint("mvnormal ", p, at), rate: rate, groups: []group{{"mu", 0, p}},
		simulate: func(n int, rng *rand.Rand) *dataset {
			return &dataset{truth: make([]float64, p), columns: generateColumns(n, p, func(i int) float64 {
				if at != 0 && isOutlier(i, n) {
					return near(at, rng)
				}
				return rng.NormFloat64()
			})}
		},
	}
}
