package mixture

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/quadrature"
)

// A Family is a mixture of normal components as the solver sees it. Its coordinates are changes from a start, so they
// are all near 1 in scale however much the components differ in width. Each component has two: the change of its mean
// in starting standard deviations, and that of the logarithm of its standard deviation. Then each but the first has the
// change of the logarithm of its share over the first's.
type Family struct {
	// Start is standardised, and its shares sum to 1.
	Start []Component
}

// Dim returns the number of coordinates.
func (f Family) Dim() int { return 3*len(f.Start) - 1 }

// ShareIndex returns the place of the coordinate of a component's share. The first component has none.
func (f Family) ShareIndex(k int) int { return 2*len(f.Start) + k - 1 }

// AppendComponents appends the components at z.
func (f Family) AppendComponents(components []Component, z []float64) []Component {
	first := len(components)
	var total float64
	for k, c := range f.Start {
		c.Mean += c.SD * z[2*k]
		c.SD *= kernel.ExpOf(z[2*k+1])
		if k > 0 {
			c.Share *= kernel.ExpOf(z[f.ShareIndex(k)])
		}
		total += c.Share
		components = append(components, c)
	}
	for k := range f.Start {
		components[first+k].Share /= total
	}
	return components
}

// LogPeak returns the logarithm of the component's share times its density at its mean.
func (c Component) LogPeak() float64 { return math.Log(c.Share/c.SD) - numeric.LogRoot2Pi }

// ShareCoordinate returns the coordinate in z that sets the share of component k. The first component has none, and gets 0.
func (f Family) ShareCoordinate(z []float64, k int) float64 {
	if k == 0 {
		return 0
	}
	return z[f.ShareIndex(k)]
}

// Natural implements loss.Family. The parameters are the coordinates themselves.
func (Family) Natural(theta, z []float64) { copy(theta, z) }

// Working implements loss.Family.
func (Family) Working(z, theta []float64) { copy(z, theta) }

// Prepare implements loss.Family.
func (Family) Prepare(x []float64) loss.Points { return loss.Points{X: x} }

// Evaluate implements loss.Family. A point's score for a component is that component's own, times the probability that
// the point came from it.
func (f Family) Evaluate(t *loss.Terms, p loss.Points, z []float64) {
	const minDensity = 1e-200
	var buffer [MaxComponents]Component
	components := f.AppendComponents(buffer[:0], z)
	// The two columns of each component first hold the points' distances from it, and their densities under it.
	total := t.LogF
	numeric.Fill(total, minDensity)
	for k, c := range components {
		distance, density := t.Score[2*k], t.Score[2*k+1]
		kernel.NormalDensities(density, distance, total, p.X, c.Mean, c.SD, c.LogPeak())
	}
	reciprocal := t.Power
	kernel.Reciprocal(reciprocal, total)
	kernel.Log(t.LogF, total)
	for k, c := range components {
		dMean, dSD := t.Score[2*k], t.Score[2*k+1]
		if k > 0 {
			kernel.Product(t.Score[f.ShareIndex(k)], 1, dSD, reciprocal, -c.Share)
		}
		distance, responsibility := dMean, dSD
		kernel.Product(responsibility, 1, dSD, reciprocal, 0)
		kernel.Product(t.Spare, 1, distance, distance, -1)
		kernel.Product(dMean, f.Start[k].SD/c.SD, responsibility, distance, 0)
		kernel.Product(dSD, 1, responsibility, t.Spare, 0)
	}
}

// Pool lays out pseudo-samples for the model term at z, and counts them.
func (f Family) Pool(z []float64) (pool *quadrature.Pool, tried int) {
	if !numeric.AllFinite(z) {
		return nil, 0
	}
	pool = &quadrature.Pool{Tolerance: 1e-4}
	pool.X, pool.Width = strata(f.AppendComponents(nil, z))
	return pool, len(pool.X)
}

// strata returns the middles and the widths of strata that cover the components.
//
// Each component asks for strata that are a fraction of its standard deviation wide near its mean, and widen smoothly
// further out, and the demands are added. So a narrow component inside a wide one is resolved, and the widths still
// change so gradually that a sum over the strata is accurate to many digits.
func strata(components []Component) (middles, widths []float64) {
	const width, widenFrom, covered, maxStrata = 0.8, 3, 7, 4096 // All but the last are in standard deviations.
	// count is the number of strata up to t, and perUnit its derivative.
	count := func(t float64) (strata, perUnit float64) {
		for _, c := range components {
			r := (t - c.Mean) / (widenFrom * c.SD)
			strata += math.Asinh(r) * widenFrom / width
			perUnit += 1 / (width * c.SD * math.Sqrt(1+r*r))
		}
		return strata, perUnit
	}
	matters := func(t float64) bool {
		return slices.ContainsFunc(components, func(c Component) bool { return math.Abs(t-c.Mean) <= covered*c.SD })
	}
	t, end := span(components, covered)
	first, perUnit := count(t)
	for k := 1.0; t < end && k < maxStrata; k++ {
		for miss, steps := 1.0, 0; math.Abs(miss) > 1e-9 && steps < 20; steps++ {
			t += miss / perUnit
			var strata float64
			strata, perUnit = count(t)
			miss = first + k - strata
		}
		if matters(t) {
			middles = append(middles, t)
			widths = append(widths, 1/perUnit)
		}
	}
	return middles, widths
}

// Prior returns a penalty that keeps the components near their start, and is 0 and flat there. It is the negative log
// likelihood of a row's worth of each starting component, times that component's weight.
//
// The loss of a mixture needs one. It falls without bound as a component collapses onto one value, and it is flat where
// overlapping components can trade places. The penalty bounds the first and tilts the second. Beside the rows of a
// component that matters it is slight, and the quantiles do not depend on the directions in which it is not.
func (f Family) Prior(weights []float64) func(grad, z []float64) float64 {
	return func(grad, z []float64) (penalty float64) {
		var buffer [MaxComponents]Component
		components := f.AppendComponents(buffer[:0], z)
		var sharePull float64
		firstLogRatio := math.Log(components[0].Share / f.Start[0].Share)
		for k, c := range components {
			w, shift, logSD := weights[k], z[2*k], z[2*k+1]
			precision := (f.Start[k].SD / c.SD) * (f.Start[k].SD / c.SD)
			ratio := c.Share / f.Start[k].Share
			penalty += w * (((1+shift*shift)*precision-1)/2 + logSD + ratio - 1 - firstLogRatio - f.ShareCoordinate(z, k))
			grad[2*k] += w * shift * precision
			grad[2*k+1] += w * (1 - (1+shift*shift)*precision)
			if k > 0 {
				grad[f.ShareIndex(k)] += w * (ratio - 1)
			}
			sharePull += w * (ratio - 1)
		}
		for k := 1; k < len(components); k++ {
			grad[f.ShareIndex(k)] -= sharePull * components[k].Share
		}
		return penalty
	}
}

// PriorCurvature returns roughly the second derivative of Prior in each coordinate, at the start.
func (f Family) PriorCurvature(weights []float64) []float64 {
	curvature := make([]float64, f.Dim())
	for k, w := range weights {
		curvature[2*k], curvature[2*k+1] = w, 2*w
		if k > 0 {
			curvature[f.ShareIndex(k)] = w / 2
		}
	}
	return curvature
}

// LooseComponents returns those whose mean or spread is uncertain by over a quarter of the spread, or whose share is by
// over a third of itself, given the covariance of the coordinates.
func (f Family) LooseComponents(covariance mat.Symmetric) (loose []int) {
	const maxSD, maxShareSD = 0.25, 1. / 3
	slope := mat.NewVecDense(f.Dim(), nil)
	for k := range f.Start {
		// The logarithm of a share moves with its own coordinate, and against all of them in proportion to their shares.
		for other := 1; other < len(f.Start); other++ {
			slope.SetVec(f.ShareIndex(other), -f.Start[other].Share)
		}
		if k > 0 {
			slope.SetVec(f.ShareIndex(k), 1-f.Start[k].Share)
		}
		variance := max(covariance.At(2*k, 2*k), covariance.At(2*k+1, 2*k+1))
		if variance > maxSD*maxSD || mat.Inner(slope, covariance, slope) > maxShareSD*maxShareSD {
			loose = append(loose, k)
		}
	}
	return loose
}

// Below returns the probability below t at z.
func (f Family) Below(t float64, z []float64) float64 {
	var buffer [MaxComponents]Component
	return below(f.AppendComponents(buffer[:0], z), t)
}
