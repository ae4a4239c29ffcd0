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
	negligible = 1e-13
	// precise is the error in total probability that a pool aims for, and rough the error that it settles
	// for when the density has a kink.
	precise, rough = 1e-7, 2e-3
	// bend is the distance from the centre, in spreads, from which strata widen exponentially.
	bend       = 3
	mostStrata = 4096
	mostCounts = 1 << 20
	// fewCounts is the most whole numbers that are summed one by one where there is a choice.
	fewCounts = 256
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
		return b.counts(pilot, mostCounts)
	case Smooth:
		if p := b.counts(pilot, fewCounts); p != nil {
			return p
		}
		return b.refine(func(step float64) bool { return b.blend(pilot, step) })
	}
	axis := NewAxis(kind, pilot)
	first, last := axis.Position(pilot[0]), axis.Position(pilot[len(pilot)-1])
	return b.refine(func(step float64) bool {
		return b.walk(mostStrata, first/step, last/step, func(k float64) (x, width float64) {
			x, slope := axis.At(k * step)
			return x, slope * step
		})
	})
}

type builder struct {
	logProb     func(float64) float64
	alpha       float64
	open        bool
	x, width    []float64
	mass, power float64
}

// refine halves the strata until the probabilities sum to 1.
func (b *builder) refine(fill func(step float64) bool) *Pool {
	var coarser *Pool
	for step := 0.3; ; step /= 2 {
		b.clear()
		if !fill(step) {
			return coarser
		}
		miss := math.Abs(b.mass - 1)
		if miss < precise/100 {
			return b.pool(precise)
		}
		if miss < rough/2 {
			coarser = b.pool(min(rough, max(precise, 1000*miss)))
		}
		if step < 1e-4 {
			return coarser
		}
	}
}

func (b *builder) pool(tolerance float64) *Pool {
	return &Pool{X: b.x, Width: b.width, Tolerance: tolerance, Open: b.open}
}

func (b *builder) clear() {
	b.x, b.width, b.mass, b.power = make([]float64, 0, 96), make([]float64, 0, 96), 0, 0
}

// add takes in a pseudo-sample and reports whether it matters.
func (b *builder) add(x, width float64) bool {
	lp := b.logProb(x)
	mass := width * math.Exp(lp)
	if !(lp > math.Inf(-1)) {
		return false
	}
	power := mass * math.Exp(b.alpha*lp)
	b.x, b.width = append(b.x, x), append(b.width, width)
	b.mass += mass
	b.power += power
	return mass > negligible || power > negligible*b.power
}

// walk adds strata in order, going each way from stratum 0 until it has passed first or last and they no
// longer matter. A stratum of width 0 ends the support. It fails if there are too many, or if they still
// matter where floating point ends.
func (b *builder) walk(most int, first, last float64, stratum func(k float64) (x, width float64)) bool {
	begin := len(b.x)
	for _, way := range [2]float64{-1, 1} {
		for k, taken := min(way, 0), 0; ; k, taken = k+way, taken+1 {
			x, width := stratum(k)
			if width == 0 {
				break
			}
			if taken > most || !(width > 1e-300 && width < 1e300) {
				return false
			}
			if !b.add(x, width) && (k < first || k > last) {
				break
			}
		}
		if way < 0 {
			slices.Reverse(b.x[begin:])
			slices.Reverse(b.width[begin:])
		}
	}
	return b.power > 0 && !math.IsInf(b.power, 1)
}

// counts covers the whole numbers, taking only every few if the probabilities still sum to 1.
func (b *builder) counts(pilot []float64, most int) *Pool {
	centre, spread := locate(pilot)
	centre = math.Round(centre)
	for stride := max(1, math.Floor(spread/4)); ; stride = math.Ceil(stride / 4) {
		b.clear()
		ok := b.walk(most, (pilot[0]-centre)/stride, (pilot[len(pilot)-1]-centre)/stride, func(k float64) (x, width float64) {
			if x = centre + k*stride; x < 0 {
				return 0, 0
			}
			return x, stride
		})
		if ok && math.Abs(b.mass-1) < precise/10 {
			return b.pool(precise)
		}
		if !ok || stride == 1 {
			return nil
		}
	}
}

// blend sums the small counts and integrates over the large ones, handing over so smoothly that neither
// part has an edge.
func (b *builder) blend(pilot []float64, step float64) bool {
	const handover, softness, firstLarge, lastSmall = 12, 0.45, 1.5, 90
	large := func(x float64) float64 { return math.Erfc(math.Log(handover/x)/softness) / 2 }
	for k := range lastSmall {
		b.add(float64(k), 1-large(float64(k)))
	}
	centre, spread := locate(pilot)
	centre = max(centre, handover)
	if spread > 0 {
		step *= min(0.7, spread/centre)
	}
	last := math.Log(max(pilot[len(pilot)-1], lastSmall)/centre) / step
	return b.walk(mostStrata, 0, last, func(k float64) (x, width float64) {
		if x = centre * math.Exp(k*step); x < firstLarge {
			return 0, 0
		}
		return x, x * step * large(x)
	})
}

// locate returns the median of a sorted sample, and the standard deviation that its quartiles suggest.
func locate(sorted []float64) (centre, spread float64) {
	n := len(sorted)
	return sorted[n/2], (sorted[3*n/4] - sorted[n/4]) / 1.349
}
