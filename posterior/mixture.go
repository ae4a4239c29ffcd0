package posterior

import (
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/mixture"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// FitMixture is Fit for a mixture of so many normal components, from 1 to 8. The parameters are "share[K]", "mu[K]" and
// "sigma[K]" for each component K, in the order of their means. Components can swap and merge between draws, so the
// Quantiles are more stable than the parameters.
//
// A far, separate cluster with under a tenth of the rows is outliers, and gets no component. If the other rows support
// fewer components than were asked for, Reason says so. The Paper solver does not take mixtures.
func FitMixture(ctx context.Context, x []float64, components int, o Options) (*Posterior, error) {
	if err := errors.Join(o.check(), o.checkNotPaper("a mixture"), checkValues("value", x, Reals), ctx.Err()); err != nil {
		return nil, err
	}
	if components < 1 || components > mixture.MaxComponents {
		return nil, fmt.Errorf("posterior: %d components are not from 1 to %d", components, mixture.MaxComponents)
	}
	sorted := robust.Sorted(x)
	if p := insufficient(sorted, 3*components-1, &o); p != nil {
		return p, nil
	}
	rows := findBulkRows(x, sorted, nil, nil, 0)
	if ties := sample.FindTies(rows.sorted); ties.AllEqual() {
		return rows.restore(rows.constant(normalSpec, ties, &o)), nil
	}
	values := mixture.AllContinuous(rows.sorted)
	start, warm := mixture.SelectExactly(values.Continuous, components, mixture.FromNamed(o.Warm, false))
	p, err := fitMixture(ctx, rows, values, start, &o)
	if err != nil {
		return nil, err
	}
	p.WarmStart = warm
	if found := len(start.Components); found < components {
		p.note("the rows support only %s", sample.Count(found, "component"))
	}
	return rows.restore(p), nil
}

// A mixtureFit is the robust fit of a mixture to the rows of a bulk.
//
// The components are fitted to the continuous rows by the same bootstrap as any other model. The shares of the point
// masses, and of the components together, need no descent: under any weights they are the weights of their rows.
type mixtureFit struct {
	rows   *bulkRows
	values *mixture.Values
	start  *mixture.Mixture
	o      *Options
	space  *numeric.Workspace

	// groupOf holds, for each row in order, the index of its point mass, or the number of point masses if it is continuous.
	groupOf []int
	// counts holds the number of rows of each point mass and then, if there are components, that of the continuous rows.
	counts []float64

	// The rest is set only if there are components.
	units   sample.Units
	family  mixture.Family
	prior   func(grad, z []float64) float64
	problem *bootstrap.Problem
	centre  *bootstrap.Centre
}

// fitMixture fits the parts of start to the rows. values may hold rows outside the bulk too.
func fitMixture(ctx context.Context, rows *bulkRows, values *mixture.Values, start *mixture.Mixture, o *Options) (*Posterior, error) {
	f := newMixtureFit(rows, values, start, o)
	f.space = numeric.NewWorkspace()
	defer f.space.Release()
	p := newPosterior(NotConverged, len(rows.inOrder), o)
	var coordinates *mat.Dense
	if len(f.start.Components) > 0 {
		var err error
		if coordinates, err = f.drawComponents(ctx, p); err != nil || coordinates == nil {
			return p, err
		}
	}
	p.Status = OK
	f.describe(p, coordinates)
	return p, nil
}

func newMixtureFit(rows *bulkRows, values *mixture.Values, start *mixture.Mixture, o *Options) *mixtureFit {
	f := &mixtureFit{rows: rows, values: values, start: &mixture.Mixture{Components: start.Components, Logs: start.Logs}, o: o}
	indexOf := map[int]int{}
	for i, mass := range values.PointMasses {
		if start.MassAt(mass.Value) > 0 {
			indexOf[i] = len(f.start.PointMasses)
			f.start.PointMasses = append(f.start.PointMasses, mass)
		}
	}
	continuous := len(f.start.PointMasses)
	f.counts = make([]float64, continuous+1)
	f.groupOf = make([]int, 0, len(rows.inOrder))
	for _, x := range rows.inOrder {
		part, isMass := indexOf[values.PointMassOf(x)]
		if !isMass {
			part = continuous
		}
		f.groupOf = append(f.groupOf, part)
		f.counts[part]++
	}
	if len(start.Components) == 0 || f.counts[continuous] == 0 {
		f.start.Components = nil
		f.counts = f.counts[:continuous]
	}
	return f
}

// drawComponents returns the draws of the family's coordinates. If it fails it returns nil, and notes why in p.
//
// Each component begins with a prior that is worth one row. It is made four times as strong for any that the rows
// hardly pin down, as such a component gives a draw's loss several minima. If the draws fail all the same, it is made so
// for all.
func (f *mixtureFit) drawComponents(ctx context.Context, p *Posterior) (*mat.Dense, error) {
	const maxAttempts, attemptsWithoutDraws, stronger = 6, 3, 4
	priorRows := numeric.Ones(len(f.start.Components))
	for attempt := range maxAttempts {
		f.setProblem(priorRows)
		search := bootstrap.FindCentre(ctx, f.problem, nil)
		p.Steps += search.Steps
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if search.Failure != "" {
			floats.Scale(stronger, priorRows)
			continue
		}
		f.centre = search.Best
		if loose := f.family.LooseComponents(f.centre.Sandwich); len(loose) > 0 && attempt < attemptsWithoutDraws {
			for _, k := range loose {
				priorRows[k] *= stronger
			}
			continue
		}
		b, _ := bootstrap.Converging(f.problem, f.centre)
		result, err := b.Run(ctx, f.o.Draws, f.o.Seed, f.o.workers())
		if err != nil {
			return nil, err
		}
		if result.Draws != nil {
			p.accept(result, f.centre, f.o)
			return result.Draws, nil
		}
		floats.Scale(stronger, priorRows)
	}
	p.note("%s; try more rows", bootstrap.NoMinimum)
	return nil, nil
}

func (f *mixtureFit) setProblem(priorRows []float64) {
	var inOrder []float64
	for row, x := range f.rows.inOrder {
		if f.groupOf[row] == len(f.start.PointMasses) {
			inOrder = append(inOrder, x)
		}
	}
	sorted := f.values.Spread(robust.Sorted(inOrder))
	f.units = mixture.UnitsOf(f.start)
	inOrder = f.units.StandardiseAll(make([]float64, len(inOrder)), inOrder)
	f.family = mixture.Family{Start: mixture.Standardised(f.start.Components, f.units)}

	divergence := f.o.divergence()
	x, counts := sample.Distinct(f.space, f.units.StandardiseAll(make([]float64, len(sorted)), sorted), false, univariate.Reals)
	objective := loss.NewScalar(f.space, divergence, nil, loss.PooledModelTerm(f.family, f.family.Pool, divergence.Alpha), x)
	origin := make([]float64, f.family.Dim())
	priorWeights := f.priorWeights(objective, origin, 1/float64(len(sorted)))
	floats.Mul(priorWeights, priorRows)
	f.prior = f.family.Prior(priorWeights)
	objective.SetPrior(f.prior)
	f.problem = &bootstrap.Problem{
		Objective: objective, Divergence: divergence, N: len(sorted), Counts: counts, Space: f.space,
		Irregular: true, PriorCurvature: f.family.PriorCurvature(priorWeights),
		Names: make([]string, len(origin)), Natural: f.family.Natural, Working: f.family.Working,
		Starts: [][]float64{origin}, WideStart: func() []float64 { return nil }, Outliers: func([]float64) []int { return nil },
		GradientsInOrder: func(z []float64, begin, end int) [][]float64 {
			return objective.On(inOrder[begin:end]).Rows(z).Gradients()
		},
	}
}

// priorWeights returns, for each component, what a row at its mean counts for in the loss, times the given weight.
func (f *mixtureFit) priorWeights(objective *loss.Scalar, origin []float64, weight float64) []float64 {
	var means []float64
	for _, c := range f.family.Start {
		means = append(means, c.Mean)
	}
	atMeans := objective.On(means).Rows(origin)
	if atMeans == nil { // The search for a centre will fail too.
		return make([]float64, len(means))
	}
	return floats.ScaleTo(means, weight, atMeans.Power)
}
