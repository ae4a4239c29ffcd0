// Package quadrature lays out stratified pseudo-samples, from which the model term ∫f^(1+α) is estimated.
//
// A small pilot sample of the model gives its location and spread. The support is cut into strata that
// widen away from there, and each holds one pseudo-sample with the stratum's width as its importance
// weight. Such a systematic sample has an error that falls exponentially with its size for a smooth
// density, where independent samples give 1/√m, and it can be reweighted for nearby parameters.
package quadrature

import (
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// Kind is the sort of support that a pool covers.
type Kind int

// The kinds of support.
const (
	Line     Kind = iota // all real numbers
	HalfLine             // positive numbers
	Interval             // numbers between 0 and 1
	Whole                // whole numbers from 0
	Smooth               // as Whole, with a density that extends smoothly between them
)

// PilotSize is how many samples New needs.
const PilotSize = 32

const (
	// negligible is the share of an integral below which a stratum in a tail no longer matters.
	negligible = 1e-13
	// targetError is the error in total probability that a pool aims for, and maxError the error that it settles
	// for when the density has a kink.
	targetError, maxError = 1e-7, 2e-3
	// maxStrata and maxCounts bound the pseudo-samples on each side of the centre, for continuous and whole numbers.
	maxStrata = 4096
	maxCounts = 1 << 20
	// maxDirectCounts takes the place of maxCounts for the kind Smooth, which can integrate instead.
	maxDirectCounts = 256
)

// A Pool is pseudo-samples with their weights: Σ Width[i]·g(X[i]) estimates the integral or sum of g.
type Pool struct {
	X, Width []float64
	// Tolerance is how far Σ Width·f may be from 1 while the pool still serves for the density f.
	Tolerance float64
	// Open says that the support goes on below X[0].
	Open bool
}

// New returns a pool for the density with the given logarithm, or nil if f^(1+alpha) has no integral that
// it can find. It sorts pilot.
func New(kind Kind, pilot []float64, logProb func(float64) float64, alpha float64) *Pool {
	slices.Sort(pilot)
	if math.IsNaN(pilot[0]) {
		return nil
	}
	b := builder{logProb: logProb, alpha: alpha, open: kind == HalfLine || kind == Interval}
	switch kind {
	case Whole:
		return b.countPool(pilot, maxCounts)
	case Smooth:
		if p := b.countPool(pilot, maxDirectCounts); p != nil {
			return p
		}
		return b.refine(func(step float64) bool { return b.addCountsAndStrata(pilot, step) })
	}
	axis := NewAxis(kind, pilot)
	first, last := axis.Position(pilot[0]), axis.Position(pilot[len(pilot)-1])
	return b.refine(func(step float64) bool {
		return b.addStrata(maxStrata, first/step, last/step, func(k float64) (x, width float64) {
			x, slope := axis.At(k * step)
			return x, slope * step
		})
	})
}

// builder gathers the pseudo-samples of one attempt at a pool.
type builder struct {
	logProb func(float64) float64
	alpha   float64
	// open, x and width become the fields of the Pool.
	open     bool
	x, width []float64
	// mass and powerIntegral are the estimates so far of ∫f and of ∫f^(1+alpha).
	mass, powerIntegral float64
}

// refine calls fill with ever narrower strata until their probabilities sum to 1. If that never happens it returns the
// last pool that was within maxError, or nil. The tolerance of a pool is well above its own error, to leave room for
// reweighting it to nearby parameters.
func (b *builder) refine(fill func(step float64) bool) *Pool {
	const firstStep, minStep = 0.3, 1e-4
	var fallback *Pool
	for step := firstStep; ; step /= 2 {
		b.reset()
		if !fill(step) {
			return fallback
		}
		massError := math.Abs(b.mass - 1)
		if massError < targetError/100 {
			return b.pool(targetError)
		}
		if massError < maxError/2 {
			fallback = b.pool(min(maxError, max(targetError, 1000*massError)))
		}
		if step < minStep {
			return fallback
		}
	}
}

func (b *builder) pool(tolerance float64) *Pool {
	return &Pool{X: b.x, Width: b.width, Tolerance: tolerance, Open: b.open}
}

func (b *builder) reset() {
	// The slices are new, as an earlier Pool may still hold the old ones.
	const usualSize = 96
	b.x = make([]float64, 0, usualSize)
	b.width = make([]float64, 0, usualSize)
	b.mass = 0
	b.powerIntegral = 0
}

// add takes in a pseudo-sample, unless its density is 0, and reports whether it adds more than a negligible amount to
// either integral.
func (b *builder) add(x, width float64) bool {
	lp := b.logProb(x)
	mass := width * kernel.ExpOf(lp)
	if !(lp > math.Inf(-1)) {
		return false
	}
	power := mass * kernel.ExpOf(b.alpha*lp)
	b.x = append(b.x, x)
	b.width = append(b.width, width)
	b.mass += mass
	b.powerIntegral += power
	return mass > negligible || power > negligible*b.powerIntegral
}

// addStrata adds strata in order, going each way from stratum 0 until it has passed first or last and they no
// longer matter. A stratum of width 0 ends the support. It fails if there are too many, or if they still
// matter where floating point ends.
func (b *builder) addStrata(limit int, first, last float64, stratum func(k float64) (x, width float64)) bool {
	begin := len(b.x)
	for _, direction := range [2]float64{-1, 1} {
		firstStratum := min(direction, 0)
		for taken := 0; ; taken++ {
			k := firstStratum + direction*float64(taken)
			x, width := stratum(k)
			if width == 0 {
				break
			}
			representable := width > 1e-300 && width < 1e300
			if taken > limit || !representable {
				return false
			}
			matters := b.add(x, width)
			beyondPilot := k < first || k > last
			if !matters && beyondPilot {
				break
			}
		}
		if direction < 0 {
			slices.Reverse(b.x[begin:])
			slices.Reverse(b.width[begin:])
		}
	}
	return b.powerIntegral > 0 && !math.IsInf(b.powerIntegral, 1)
}

// countPool returns a pool of whole numbers, or nil. For a wide distribution it tries one number in every stride, each
// standing for its neighbours, and shortens the stride until the probabilities sum to 1.
func (b *builder) countPool(pilot []float64, limit int) *Pool {
	centre, spread := medianAndSD(pilot)
	centre = math.Round(centre)
	for stride := max(1, math.Floor(spread/4)); ; stride = math.Ceil(stride / 4) {
		b.reset()
		ok := b.addStrata(limit, (pilot[0]-centre)/stride, (pilot[len(pilot)-1]-centre)/stride, func(k float64) (x, width float64) {
			x = centre + k*stride
			if x < 0 {
				return 0, 0
			}
			return x, stride
		})
		if ok && math.Abs(b.mass-1) < targetError/10 {
			return b.pool(targetError)
		}
		if !ok || stride == 1 {
			return nil
		}
	}
}

// addCountsAndStrata sums over the small counts one by one, and integrates over the large ones as if they were
// continuous, in strata of equal width on a logarithmic scale. A sharp boundary between the two parts would spoil the
// integral's accuracy, so each count is shared between them, by a share that changes smoothly with its size.
func (b *builder) addCountsAndStrata(pilot []float64, step float64) bool {
	const (
		// The share is a half at midpoint, and logWidth says how quickly it changes with the count's logarithm.
		midpoint, logWidth = 12, 0.45
		// The integrated share is negligible below firstIntegrated, and the summed share from summedCounts on.
		firstIntegrated, summedCounts = 1.5, 90
		// maxRelativeSpread bounds the width of the strata for a very wide distribution.
		maxRelativeSpread = 0.7
	)
	integratedShare := func(x float64) float64 { return math.Erfc(math.Log(midpoint/x)/logWidth) / 2 }
	for k := range summedCounts {
		b.add(float64(k), 1-integratedShare(float64(k)))
	}
	centre, spread := medianAndSD(pilot)
	centre = max(centre, midpoint)
	if spread > 0 {
		step *= min(maxRelativeSpread, spread/centre)
	}
	last := math.Log(max(pilot[len(pilot)-1], summedCounts)/centre) / step
	return b.addStrata(maxStrata, 0, last, func(k float64) (x, width float64) {
		x = centre * math.Exp(k*step)
		if x < firstIntegrated {
			return 0, 0
		}
		return x, x * step * integratedShare(x)
	})
}

// medianAndSD returns the median of a sorted sample, and the standard deviation that its quartiles suggest.
func medianAndSD(sorted []float64) (centre, spread float64) {
	n := len(sorted)
	return sorted[n/2], (sorted[3*n/4] - sorted[n/4]) / normalIQR
}
