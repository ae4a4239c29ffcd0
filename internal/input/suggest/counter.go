package suggest

import (
	"math"
	"slices"
	"time"
)

// isCounter reports whether the values only rise, apart from wraps and from rare resets, which fall by half or more.
func isCounter(all []series) bool {
	const minRises, maxStepsPerRise, minRisesPerReset = 10, 10, 20
	var rises, resets, steps int
	for _, s := range all {
		if s.times == nil || slices.Min(s.values) < 0 {
			return false
		}
		if noTimePasses := len(s.times) > 1 && s.times[0] == s.times[len(s.times)-1]; noTimePasses {
			return false
		}
		increases := s.increases()
		for i, increase := range increases {
			if increase < 0 && s.values[i+1] > s.values[i]/2 {
				return false
			}
			rises += flag(increase > 0)
			resets += flag(increase < 0)
			steps++
		}
	}
	return rises >= max(minRises, steps/maxStepsPerRise, minRisesPerReset*resets)
}

// increases returns the difference of each value from the last. Where the values are those of a 32-bit counter, a wrap
// counts as a rise. The sign of such a counter is that a wrap makes a fall into an increase much like the others.
func (s series) increases() []float64 {
	const modulus = 1 << 32
	steps := make([]float64, len(s.values)-1)
	var rises, wraps []float64
	for i := range steps {
		steps[i] = s.values[i+1] - s.values[i]
		if steps[i] < 0 {
			wraps = append(wraps, steps[i]+modulus)
		} else {
			rises = append(rises, steps[i])
		}
	}
	usual := median(rises)
	// Random numbers of 32 bits have rises and wraps of every size.
	isAlike := func(x float64) bool { return x > usual/1.5 && x < usual*1.5 }
	alike := len(indexes(len(wraps), func(i int) bool { return isAlike(wraps[i]) }))
	if slices.Max(s.values) >= modulus || 3*alike <= 2*len(wraps) {
		return steps
	}
	for i, step := range steps {
		if step < 0 {
			steps[i] += modulus
		}
	}
	return steps
}

// rates turns counters into their increases for each second, without the resets.
func rates(all []series) []series {
	out := make([]series, len(all))
	for k, s := range all {
		for i, rise := range s.increases() {
			took := time.Duration(s.times[i+1] - s.times[i])
			if rise >= 0 && took > 0 {
				out[k].times = append(out[k].times, s.times[i+1])
				out[k].values = append(out[k].values, rise/took.Seconds())
			}
		}
	}
	return slices.DeleteFunc(out, func(s series) bool { return s.values == nil })
}

// isRunningAverage reports whether each series settles as an average of everything so far does: its steps shrink with
// their number, so those of its last quarter are a small part of those of its first.
func isRunningAverage(all []series) bool {
	const minSteps, minShrinkage = 40, 4
	for _, s := range all {
		steps := s.increases()
		if len(steps) < minSteps {
			return false
		}
		for i, step := range steps {
			steps[i] = math.Abs(step)
		}
		quarter := len(steps) / 4
		first, second, last := median(steps[:quarter]), median(steps[quarter:2*quarter]), median(steps[3*quarter:])
		if !(first > minShrinkage*last && first > 1.5*second && second >= last) {
			return false
		}
	}
	return true
}
