package bootstrap

import (
	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// mvnormalTables give a multivariate normal's gradient for a block of draws.
//
// A row's f^α is its value at the centre times exp(u), where u is linear in the row's features. So one matrix product
// gives every row's u for all the draws, a short series gives the exponentials, and a second product gives the moments,
// from which each draw's gradient follows without the rows.
type mvnormalTables struct {
	centre *Centre
	// atCentre are the features' coefficients there.
	atCentre []float64
	// toRows turns a change of those into each row's u. fromRows is its transpose.
	toRows, fromRows kernel.Matrix
	// powers give each row's f^α from its u.
	powers []kernel.Polynomial
}

// mvnormalBlocks returns nil at α = 0, where the moments do not give the loss, and for so few rows that draws
// stray beyond the reach of the series.
func mvnormalBlocks(l *loss.MVNormal, p *Problem, c *Centre) func() blockGradient {
	const fewRows = 100
	if !c.hasHessian || p.Divergence.Alpha == 0 || p.N < fewRows {
		return nil
	}
	features, n := l.Features(), len(p.Counts)
	t := &mvnormalTables{
		centre: c, atCentre: make([]float64, len(features)),
		toRows: kernel.NewMatrix(n, len(features)), fromRows: kernel.NewMatrix(len(features), n), powers: make([]kernel.Polynomial, n),
	}
	l.Coefficients(t.atCentre, c.Z)
	powers := p.Space.Floats(n)
	for k, feature := range features {
		kernel.AddScaled(powers, t.atCentre[k], feature)
	}
	kernel.Exp(powers, 1, powers)
	negligible := 1e-10 * floats.Max(powers)
	counted := numeric.Mapped(powers, func(power float64) float64 {
		if power > negligible {
			return 1
		}
		return 0 // The features of so gross an outlier might overflow.
	})
	scratch := p.Space.Floats(n)
	for k, feature := range features {
		kernel.Product(scratch, 1, feature, counted, 0)
		t.toRows.SetColumn(k, scratch)
		t.fromRows.SetRow(k, 1, scratch)
	}
	series := [len(kernel.Polynomial{})]float64{1, 1, 1. / 2, 1. / 6, 1. / 24, 1. / 120, 1. / 720, 1. / 5040}
	for i, power := range powers {
		for k, term := range &series {
			t.powers[i][k] = kernel.Single(power * counted[i] * term)
		}
	}
	return inCoordinates(c, func() blockGradient { return t.newGradient(l.Fork().(*loss.MVNormal)) })
}

func (t *mvnormalTables) newGradient(l *loss.MVNormal) blockGradient {
	u, byFeature := kernel.NewBlocks(len(t.powers)), kernel.NewBlocks(len(t.atCentre))
	coordinates := numeric.Columns(kernel.Lanes, len(t.centre.Z))
	oneLane, grad := make([]float64, len(t.atCentre)), make([]float64, len(t.centre.Z))
	return func(dst, changes, weights []kernel.Block, total *kernel.Block) uint {
		for lane, z := range coordinates {
			laneCoordinates(z, t.centre, changes, lane)
			l.Coefficients(oneLane, z)
			for k, coefficient := range oneLane {
				byFeature[k][lane] = float32(coefficient - t.atCentre[k])
			}
		}
		t.toRows.Multiply(u, byFeature)
		kernel.Polynomials(u, t.powers, weights)
		t.fromRows.Multiply(byFeature, u)
		for lane, z := range coordinates {
			for k := range oneLane {
				oneLane[k] = float64(byFeature[k][lane] / total[lane])
			}
			l.GradientFromMoments(grad, z, oneLane)
			setLane(dst, lane, grad)
		}
		return 0
	}
}
