package posterior

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/diagnose"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
)

// objective returns the loss of every row, in time order, for the values y.
func (r *regressionFit) objective(y []float64) *loss.Regression {
	fitted := r.spec.fitted()
	family := fitted.newFamily(r.units.Standardise(r.sorted[len(y)/2]))
	standardised := r.units.StandardiseAll(r.space.Floats(len(y)), y)
	return loss.NewRegression(r.space, r.o.divergence(), fitted.numerics, r.link, fitted.newModelTerm(family, r.o), r.design.X, standardised)
}

func (r *regressionFit) problem(allRows *loss.Regression) *bootstrap.Problem {
	p := &bootstrap.Problem{
		Divergence: r.o.divergence(), N: len(r.y), Names: slices.Concat(r.design.Names, r.spec.sharedParams()), LogScale: math.Log(r.units.Scale),
		Space:            r.space,
		GradientsInOrder: func(z []float64, begin, end int) [][]float64 { return allRows.Slice(begin, end).Gradients(z) },
		Outliers: func(z []float64) []int {
			return diagnose.RowsOutside(r.normalScores(allRows, z), -diagnose.OutlierScore, diagnose.OutlierScore, 0)
		},
	}
	p.Objective, p.Counts = allRows.Distinct()
	p.Natural, p.Working = r.coordinates(allRows.Family())
	if r.link.HasShape() {
		p.Bound = loss.BoundOf(allRows.Family())
		p.Bound.Index = len(r.design.X)
	}
	return p
}

// coordinates returns the problem's functions Natural and Working.
func (r *regressionFit) coordinates(family loss.Family) (natural, working func(dst, src []float64)) {
	design, link, shape := r.design, r.link, len(r.design.X)
	// η in the data's units is offset + factor·η, and a normal sigma takes the factor too.
	offset, factor := math.Log(r.units.Scale), 1.0
	if link.Kind == loss.IdentityLink {
		offset, factor = r.units.Shift, r.units.Scale
	}
	natural = func(theta, z []float64) {
		if link.HasShape() {
			// The shape does not depend on the family's first coordinate, so the last coefficient can stand in for that.
			family.Natural(theta[:2], z[shape-1:])
			theta[shape] = theta[link.Shape]
		}
		design.Natural(theta, z)
		for j := range theta {
			theta[j] *= factor
		}
		theta[0] += offset
	}
	working = func(z, theta []float64) {
		theta = slices.Clone(theta)
		theta[0] -= offset
		for j := range theta {
			theta[j] /= factor
		}
		design.Working(z, theta)
		if link.HasShape() {
			z[shape] = link.ShapeCoordinate(family, theta[shape])
		}
	}
	return natural, working
}

// normalScores returns each row's place in its own fitted distribution, as a standard normal value.
func (r *regressionFit) normalScores(allRows *loss.Regression, z []float64) []float64 {
	model, y := r.spec.fitted().numerics, allRows.Y()
	scores := r.space.Floats(len(y))
	rng := rand.New(rand.NewPCG(1, 1))
	allRows.EachRow(z, func(row int, theta []float64) {
		if r.link.Kind == loss.IdentityLink {
			scores[row] = (y[row] - theta[0]) / theta[1]
		} else {
			scores[row] = diagnose.NormalScore(model, theta, y[row], rng)
		}
	})
	return scores
}
