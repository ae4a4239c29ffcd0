package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/diagnose"
	"github.com/ballast-stream/ballast/posterior/internal/dirichlet"
	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/mixture"
)

// describe fills in a posterior, given the draws of the components' coordinates if there are components.
func (f *mixtureFit) describe(p *Posterior, coordinates *mat.Dense) {
	sorted := f.rows.sorted
	var centre []float64
	if f.centre != nil {
		centre = f.centre.Z
	}
	estimate := f.mixtureAt(centre, f.counts)
	weights := f.drawPartWeights()
	draws := &mixture.Draws{
		Estimate: &estimate, Each: f.mixturesAt(coordinates, weights), Sorted: sorted, Values: f.values,
	}
	forParams := draws.Each
	if f.o.Dependent {
		draws.Widening, p.EffectiveN = f.quantileWidening(&estimate)
		f.widenParams(coordinates, weights)
		forParams = f.mixturesAt(coordinates, weights)
	}

	layout := estimate.Layout()
	names := layout.Names()
	params := make([]float64, 0, len(forParams)*len(names))
	for i := range forParams {
		params = forParams[i].AppendParams(params)
	}
	p.summariseParams(f.space, mat.NewDense(len(forParams), len(names), params), names, estimate.AppendParams(nil))
	p.margins = []margin{{spec: mixtureSpec(layout), params: sameParams, mixture: draws}}
	for _, probability := range f.o.Quantiles {
		q := Quantile{Name: quantileName(probability, ""), P: probability}
		q.Estimate, q.Lower, q.Upper = draws.Quantile(probability)
		p.Quantiles = append(p.Quantiles, q)
	}

	p.Family = estimate.Describe()
	for _, mode := range estimate.Modes(f.values.Step, len(sorted)) {
		p.Components = append(p.Components, Component(mode))
	}
	p.Misfit = mixture.NewBins(sorted).Misfit(estimate.CDF)
	first, end := diagnose.BulkRange(layout.Model(), p.estimates(), sorted, f.values.Step)
	p.setOutliers(rowsOutsideRanks(f.rows.inOrder, sorted, first, end))
}

// mixtureSpec describes mixtures for a margin or a Distribution. It cannot be fitted.
func mixtureSpec(layout mixture.Layout) *spec {
	location := func(theta []float64) (mean, sd float64) { return layout.Mixture(theta).MeanAndSD() }
	return &spec{numerics: layout.Model(), location: location}
}

// mixtureAt returns the mixture at the components' coordinates z, for weights in the order of counts.
func (f *mixtureFit) mixtureAt(z, weights []float64) mixture.Mixture {
	m := mixture.Mixture{Logs: f.start.Logs, PointMasses: slices.Clone(f.start.PointMasses)}
	total := kernel.Sum(weights)
	for j := range m.PointMasses {
		m.PointMasses[j].Share = weights[j] / total
	}
	if z != nil {
		m.Components = f.family.AppendComponents(make([]mixture.Component, 0, len(f.family.Start)), z)
	}
	for k, c := range m.Components {
		c.Share *= weights[len(m.PointMasses)] / total
		m.Components[k] = mixture.InDataUnits(c, f.units)
	}
	return m
}

func (f *mixtureFit) mixturesAt(coordinates *mat.Dense, weights [][]float64) []mixture.Mixture {
	each := make([]mixture.Mixture, len(weights))
	for i := range each {
		var z []float64
		if coordinates != nil {
			z = coordinates.RawRowView(i)
		}
		each[i] = f.mixtureAt(z, weights[i])
	}
	return each
}

// drawPartWeights returns, for each draw, the total weight of each part's rows. A total is independent of how it is
// shared among the rows, so these have a random stream of their own.
func (f *mixtureFit) drawPartWeights() [][]float64 {
	sampler := dirichlet.New(f.counts)
	defer sampler.Release()
	weights := f.space.Columns(f.o.Draws, len(f.counts))
	for i, w := range weights {
		sampler.Draw(w, ^f.o.Seed, i)
	}
	return weights
}

// widenParams allows for autocorrelation in each coordinate, and in the weight of each point mass.
func (f *mixtureFit) widenParams(coordinates *mat.Dense, weights [][]float64) {
	if coordinates != nil {
		bootstrap.Widen(coordinates, f.problem, f.centre)
	}
	indicator, rows := make([]float64, len(f.groupOf)), kernel.Sum(f.counts)
	for part, count := range f.counts {
		for row, own := range f.groupOf {
			indicator[row] = 0
			if own == part {
				indicator[row] = 1
			}
		}
		factor, _ := bootstrap.Widening(indicator)
		if factor == 1 {
			continue
		}
		for _, w := range weights {
			w[part] = max(count/rows*math.Pow(w[part]*rows/count, factor), math.SmallestNonzeroFloat64)
		}
	}
}

// quantileWidening returns how much autocorrelation widens the median and each quantile that was asked for, and the
// effective number of rows for the worst of them. It goes by how hard each row pulls on the probability below the quantile.
func (f *mixtureFit) quantileWidening(estimate *mixture.Mixture) (factors map[float64]float64, effectiveN float64) {
	var influences [][]float64
	if f.centre != nil {
		influences = bootstrap.Influences(f.problem, f.centre)
	}
	factors, longest := map[float64]float64{}, 1.0
	for _, p := range append([]float64{0.5}, f.o.Quantiles...) {
		factor, tau := bootstrap.Widening(f.influencesBelow(estimate.PositionOf(p, math.NaN()), influences))
		factors[p] = factor
		longest = max(longest, tau)
	}
	return factors, float64(len(f.groupOf)) / longest
}

// influencesBelow returns each row's influence on the probability below a position, but for a constant.
func (f *mixtureFit) influencesBelow(at mixture.Position, influences [][]float64) []float64 {
	var continuous []float64
	if influences != nil {
		t, z := f.units.Standardise(at.Value), slices.Clone(f.centre.Z)
		here := f.family.Below(t, z)
		continuous = slices.Repeat([]float64{here}, len(influences[0]))
		for j, influence := range influences {
			const h = 1e-6
			z[j] += h
			kernel.AddScaled(continuous, -(f.family.Below(t, z)-here)/h, influence)
			z[j] = f.centre.Z[j]
		}
	}
	pulls := make([]float64, len(f.groupOf))
	for row, part := range f.groupOf {
		switch {
		case part < len(f.start.PointMasses):
			alone := mixture.Mixture{PointMasses: []mixture.PointMass{{Share: 1, Value: f.start.PointMasses[part].Value}}}
			pulls[row] = alone.CDFAt(at)
		case len(continuous) > 0:
			pulls[row] = continuous[0]
			continuous = continuous[1:]
		}
	}
	return pulls
}
