package posterior

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mathext"
)

// outlierTail is the probability, at each end of the fitted model, beyond which a row is set aside.
const outlierTail = 0.0005

// bulk returns the range of sorted values that the model at theta accounts for, if they are rounded to step.
func (s *sample) bulk(theta []float64, step float64) (first, end int) {
	m := s.spec.model
	low, high := s.spec.inverse(outlierTail, theta), s.spec.inverse(1-outlierTail, theta)
	// Where the density is highest at 0, the smallest values are the least surprising.
	if m.Support().positive() && m.LogProb(low/2, theta) >= m.LogProb(low, theta)-0.01 {
		low = 0
	}
	if m.Support().discrete() && low <= 1 { // However rare, a single event is no outlier.
		low, high = min(low, max(high-1, 0)), max(high, 1)
	}
	first = firstFrom(s.sorted, low-step/2)
	return first, max(first, firstAbove(s.sorted, high+step/2))
}

func (s *sample) diagnose(theta []float64, step float64, p *Posterior) (misfit float64, advice string) {
	e := evidence{name: s.spec.name, sorted: s.sorted, values: s.sorted, step: step, ties: s.ties}
	e.first, e.end = s.bulk(theta, step)
	discrete := s.spec.model.Support().discrete()
	if discrete {
		e.step = 1
	}
	// Tied rows share out the probability of their cell.
	e.below = func(rank int) float64 {
		x, n := s.sorted[rank], len(s.sorted)
		first, end := firstFrom(s.sorted, x), firstAbove(s.sorted, x)
		low, high := x-step/2, x+step/2
		switch {
		case discrete:
			low, high = x-1, x
		case step > 0:
		case end-first == 1 || first == 0 || end == n:
			return s.spec.cdf(x, theta)
		default:
			half := min(x-s.sorted[first-1], s.sorted[end]-x) / 2
			low, high = x-half, x+half
		}
		share := (float64(rank-first) + 0.5) / float64(end-first)
		return (1-share)*s.spec.cdf(low, theta) + share*s.spec.cdf(high, theta)
	}
	e.pointed = !discrete && step == 0 && s.ties.heavy()
	e.tiesAside = s.ties.top.first < e.first || s.ties.top.first >= e.end
	return e.judge(p)
}

// evidence is how a fit's rows lie in the fitted model.
type evidence struct {
	name string
	// sorted holds the values, or a regression's residuals, and first and end bound their bulk.
	sorted     []float64
	first, end int
	// below returns the model's probability below the row of a rank in sorted.
	below func(rank int) float64
	// step is the resolution of sorted, or 0.
	step float64

	// values are the sorted values, and pointed says that their ties are too many for a continuous model.
	// tiesAside says that the commonest value is outside the bulk.
	values             []float64
	ties               ties
	pointed, tiesAside bool
}

func (e *evidence) misfit() (misfit float64) {
	const probes = 24
	n := e.end - e.first
	for k := range min(probes, n) {
		rank := (2*k + 1) * n / (2 * min(probes, n))
		if gap := math.Abs(e.below(e.first+rank) - (float64(rank)+0.5)/float64(n)); gap > misfit {
			misfit = gap
		}
	}
	return misfit
}

// poorFit reports whether a misfit is both large enough to matter and more than chance.
func poorFit(misfit float64, p *Posterior) bool {
	return misfit > max(0.035, 1.2/math.Sqrt(p.EffectiveN))
}

// manyOutliers is the share of rows set aside that calls for advice however well the rest fit.
const manyOutliers = 0.2

func (e *evidence) judge(p *Posterior) (misfit float64, advice string) {
	misfit = e.misfit()
	poor := poorFit(misfit, p)
	switch {
	case e.pointed && e.ties.twoLevels():
		return misfit, twoLevelAdvice(e.ties)
	case e.pointed && e.tiesAside:
		return misfit, fmt.Sprintf("%.0f%% of the rows are exactly %g and are set aside, as if that were a timeout or an error code",
			100*e.ties.share(), e.ties.top.value)
	case e.pointed:
		return misfit, fmt.Sprintf("%.0f%% of the rows are exactly %g, which a continuous model describes poorly; "+
			"monitor those rows apart, or try negative_binomial for counts", 100*e.ties.share(), e.ties.top.value)
	case !poor && p.OutlierFraction < manyOutliers:
		return misfit, ""
	case e.twoModes():
		return misfit, "two modes: the rows form two groups, as after a shift of level; " +
			"if that lasts, split the series by the column that tells them apart"
	}
	return misfit, e.shapeAdvice(poor)
}

func (e *evidence) rank(p float64) int { return int(p * float64(len(e.sorted)-1)) }

// twoModes looks for a valley in the density with a sixth of the rows or more on each side.
func (e *evidence) twoModes() bool {
	const slices = 20
	width := func(from, to int) float64 {
		return (e.sorted[e.rank(float64(to)/slices)] - e.sorted[e.rank(float64(from)/slices)]) / float64(to-from)
	}
	densest := func(from, to int) float64 {
		least := math.Inf(1)
		for i := from; i+2 <= to; i++ {
			least = min(least, width(i, i+2))
		}
		return least
	}
	depth := 2 + 16/math.Sqrt(float64(len(e.sorted)))
	for i := 3; i < slices-3; i++ {
		if width(i, i+1) > depth*max(densest(0, i), densest(i+1, slices))+2*e.step {
			return true
		}
	}
	return false
}

func (e *evidence) shapeAdvice(poor bool) string {
	// Normal scores of the deciles, which are -1.28, 0 and 1.28 if the model is right.
	score := func(p float64) float64 {
		return mathext.NormalQuantile(clamp(representable(e.below(e.rank(p))), 1e-12, 1-1e-12))
	}
	low, middle, high := score(0.1), score(0.5), score(0.9)
	spread, skew := (high-low)/2.563, (high+low-2*middle)/(high-low)
	switch {
	case e.name == poissonSpec.name && spread > 1:
		return "overdispersed: the counts vary more than Poisson counts do; try negative_binomial"
	case e.name == poissonSpec.name || e.name == negativeBinomialSpec.name && spread < 0.9:
		return "underdispersed: the counts vary less than the model allows; try normal"
	case e.name == exponentialSpec.name:
		return "the rows are not exponential; try gamma or lognormal"
	case skew > 0.1:
		return "skewed: the rows have a long upper tail; " + e.forUpperTail()
	case skew < -0.1 && e.name == lognormalSpec.name:
		return "skewed: the logarithms have a long lower tail; try gamma or normal"
	case skew < -0.1:
		return "skewed: the rows have a long lower tail, as below a ceiling; try gompertz, or monitor the distance from the ceiling"
	case !poor:
		return "many rows are set aside: the tails are heavier than the model's"
	}
	return "the rows' shape is not the model's; if they follow a trend or a daily pattern, add trend or seasons"
}

func (e *evidence) forUpperTail() string {
	least := e.values[len(e.values)/100]
	switch {
	case e.name == lognormalSpec.name:
		return "try inverse_gaussian, or subtract the series' floor"
	case least > 0:
		return "try lognormal"
	case least == 0:
		return "try negative_binomial for counts, or lognormal without the zeros"
	}
	return "try lognormal on the distance from the series' floor"
}

func twoLevelAdvice(t ties) string {
	return fmt.Sprintf("two modes: the rows take two levels, %g and %g; try bernoulli on which it is",
		min(t.top.value, t.second.value), max(t.top.value, t.second.value))
}
