package posterior

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/diagnose"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

// robustStart returns a mean and a covariance that outliers cannot move. The solver's columns are whitened by them, so
// that its coordinates start at 0. If there is no such covariance it returns nil, and a column that is collinear.
func (m *mvnormalFit) robustStart() (start *robust.Scatter, collinear int) {
	share := 0.5
	if m.o.Alpha == 0 {
		share = 1
	}
	estimated, collinear := robust.NewScatter(m.x, share)
	if !m.covarianceKnown() {
		return estimated, collinear
	}
	d := len(m.x)
	start = &robust.Scatter{Mean: make([]float64, d), Root: mat.NewTriDense(d, mat.Lower, nil)}
	if estimated != nil {
		start.Mean = estimated.Mean
	}
	for j := range d {
		for k := range j + 1 {
			start.Root.SetTri(j, k, m.knownRoot.At(j, k)/m.units[j].Scale)
		}
	}
	return start, 0
}

func (m *mvnormalFit) problem(objective *loss.MVNormal, start *robust.Scatter) *bootstrap.Problem {
	d := len(m.columns)
	c := &loss.MVNormalCoordinates{Origin: make([]float64, d), Root: mat.NewTriDense(d, mat.Lower, nil), CovarianceKnown: m.covarianceKnown()}
	var logScale float64
	for j, u := range m.units {
		c.Origin[j] = u.Shift + u.Scale*start.Mean[j]
		for k := range j + 1 {
			c.Root.SetTri(j, k, u.Scale*start.Root.At(j, k))
		}
		logScale += math.Log(c.Root.At(j, j))
	}
	return &bootstrap.Problem{
		Objective: objective, Divergence: m.o.divergence(), N: m.n, Counts: numeric.Ones(m.n),
		Names: m.paramNames, Natural: c.Natural, Working: c.Working, LogScale: logScale, Space: m.space,
		Starts:    [][]float64{make([]float64, len(m.paramNames))},
		WideStart: func() []float64 { return nil },
		Outliers: func(z []float64) []int {
			return diagnose.RowsOutside(objective.SquaredDistances(z), 0, diagnose.MaxSquaredDistance(d), 0)
		},
		GradientsInOrder: func(z []float64, begin, end int) [][]float64 { return objective.Slice(begin, end).Rows(z).Gradients() },
	}
}

// standardNormalTerm returns ∫f^(1+α)/(1+α) for the standard normal in d dimensions. Its density depends only on the
// squared distance from 0, which has a gamma distribution, so the Sampled solver needs pseudo-samples of that alone.
func standardNormalTerm(d int, o *Options) float64 {
	atPeak := math.Exp(-o.Alpha*float64(d)*numeric.LogRoot2Pi) / (1 + o.Alpha)
	switch {
	case o.Alpha == 0:
		return 0
	case o.Solver != Sampled:
		return atPeak * math.Pow(1+o.Alpha, -float64(d)/2)
	}
	chiSquared := []float64{float64(d) / 2, 0.5}
	pool, _ := gammaSpec.numerics.Pool(chiSquared, 0)
	var mean float64
	for i, square := range pool.X {
		mean += pool.Width[i] * math.Exp(Gamma{}.LogProb(square, chiSquared)-o.Alpha*square/2)
	}
	return atPeak * mean
}
