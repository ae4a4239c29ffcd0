package detect

import "math"

const (
	// flatShare of its level stands in for the spread of a series that has none. It is also the least share of the fit's
	// spread that any error is taken to have, as one of 0 could never grow by being learnt from.
	flatShare = 0.01
	// binarySpread is the least spread of values that are 0 or 1, so that a rare event needs a few rows to be a shift.
	binarySpread = 0.2
	// huge stands for infinity, and leaves room for sums.
	huge = 1e300
)

// point is a row on the axis that the detector uses. Without covariates that is the value or its logarithm, so what
// has been learnt keeps its meaning when the fit changes. With covariates it is the distance from the row's forecast.
type point struct {
	*Settings
	*Row
	// x is the row, and centre and spread are the fit's forecast of it.
	x, centre, spread float64
	// unit is the length of one on the axis, in the units of Row.Centre.
	unit float64
	// least is the smallest that a spread can be: half the resolution, as a rule.
	least float64
	// surprise is the size of Row.Score, but no more than the resolution can bear out.
	surprise float64
	// isAmount says that the axis holds amounts, which are never negative.
	isAmount bool

	// The rest is filled in by Detector.measure. levelBefore is the level of the five rows before this one.
	levelBefore float64
	// errors has an entry for each source, less what is explained. It is above 0 for a rise.
	errors [numSources]float64
}

// valueAt returns the value that a position on the axis stands for, at this row's covariates.
func (p *point) valueAt(x float64) float64 {
	if p.CentreVaries {
		x = p.Centre + x*p.unit
	}
	if p.OnLogs {
		x = math.Exp(x)
	}
	return bounded(x)
}

// errorOf returns how far x is from what was expected. An amount can rise without limit but fall only to 0, so its
// falls are measured between square roots: a small one counts as it is, and a fall to 0 counts double.
func (p *point) errorOf(x, expected float64) float64 {
	if p.isAmount && x < expected {
		root := math.Sqrt(expected)
		return 2 * root * (math.Sqrt(max(x, 0)) - root)
	}
	return x - expected
}

// axis holds what is known of a series' values as numbers.
type axis struct {
	// resolution is the largest step, up to 1, of which all values are multiples. It is 0 if there is none.
	resolution float64
	// leastStep is the least distance above 0 that a value has had from its forecast. It gives a scale to a series of zeros.
	leastStep   float64
	hasNegative bool
}

// place fills in a point from its row.
func (a *axis) place(p *point, isFirst bool) {
	if isFirst {
		a.resolution = 1
	}
	a.resolve(p.Value)
	p.Centre, p.Spread = bounded(p.Centre), bounded(p.Spread)
	x, least := bounded(p.Value), a.resolution/2
	if p.OnLogs {
		least /= x
		x = math.Log(x)
	}
	if step := math.Abs(x - p.Centre); step > 0 && (step < a.leastStep || a.leastStep == 0) {
		a.leastStep = step
	}
	const roundingError = 1e-12
	switch {
	case p.Binary:
		least = binarySpread
	case p.Spread > roundingError*math.Abs(p.Centre):
		least = max(least, flatShare*p.Spread)
	case p.OnLogs:
		least = max(least, flatShare)
	default:
		least = max(least, flatShare*math.Abs(p.Centre), flatShare*a.leastStep)
	}
	p.x, p.centre, p.spread = x, p.Centre, p.Spread
	p.least = max(least, 1/huge)
	p.unit = 1
	p.surprise = math.Abs(p.Score)
	if distance := math.Abs(x - p.Centre); p.surprise*p.least >= distance {
		p.surprise = distance / p.least
	}
	p.surprise = bounded(p.surprise)

	if p.CentreVaries {
		p.x = bounded(x - p.Centre)
		p.centre = 0
	}
	if p.SpreadVaries {
		p.unit = max(p.Spread, p.least)
		p.x = bounded(p.x / p.unit)
		p.least = max(p.least/p.unit, 1/huge)
		p.spread = 1
	}
	a.hasNegative = a.hasNegative || p.x < 0
	p.isAmount = !a.hasNegative && !p.OnLogs && !p.CentreVaries && !p.Binary
}

// resolve keeps the resolution a divisor of every value, by Euclid's algorithm.
func (a *axis) resolve(x float64) {
	const finest = 1e-6
	for a.resolution > 0 {
		rest := math.Abs(x - a.resolution*math.RoundToEven(x/a.resolution))
		if !(rest > finest*min(a.resolution, math.Abs(x)) && rest < a.resolution) {
			return
		}
		x = a.resolution
		a.resolution = rest
		if rest < finest {
			a.resolution = 0
		}
	}
}

func clamp(x, low, high float64) float64 { return max(min(x, high), low) }

// bounded keeps a number finite. It takes NaN, which only an overflow gives, for huge.
func bounded(x float64) float64 {
	switch {
	case x < -huge:
		return -huge
	case x < huge:
		return x
	}
	return huge
}

// signs are those of a rise and of a fall. Whatever is kept for each of the two is in this order.
var signs = [2]float64{1, -1}

// sideOf returns 0 for a rise and 1 for a fall.
func sideOf(x float64) int { return int(math.Float64bits(x) >> 63) }

// smaller returns the one of two errors that is nearer to 0, or 0 if they point opposite ways.
func smaller(a, b float64) float64 { return clamp(0, min(a, b), max(a, b)) }
