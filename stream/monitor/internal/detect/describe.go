package detect

import (
	"fmt"
	"math"
)

// describe returns the alert of a shift, and whether the user wants to hear of a change like it.
func (d *Detector) describe(p *point, s *shift) (_ Alert, isWanted bool) {
	if s.cause == noiseChanged {
		return d.describeNoise(p, s)
	}
	return d.describeLevel(p, s)
}

// describeLevel returns the alert of a shift of the level, from its last rows.
func (d *Detector) describeLevel(p *point, s *shift) (_ Alert, isWanted bool) {
	var room [len(s.distances.values)]float64
	distance, se := levelWithError(s.distances.last(room[:0], s.rows), max(s.before.noise, p.least), p.Binary)
	before := p.valueAt(s.expected)
	changeAt := func(distance float64) float64 { return p.valueAt(s.expected+s.sign*distance) - before }
	near, far := changeAt(distance-z95*se), changeAt(distance+z95*se)
	if s.sign*near <= 0 || !p.wants(near, before) {
		return Alert{}, false
	}
	a := Alert{
		Time: p.Time, Kind: Shift, Score: scoreOf(distance, s.threshold), Probability: phi(distance / se),
		Measure: "level", Size: changeAt(distance), Lower: min(near, far), Upper: max(near, far),
	}
	verb, usual := [2]string{"risen", "fallen"}[sideOf(s.sign)], "its usual %s"
	switch {
	case s.cause == drifted:
		verb, usual = [2]string{"drifted up", "drifted down"}[sideOf(s.sign)], "an earlier %s"
	case s.source == quietLevel:
		usual = "the %s of its quiet hours"
	case s.followsCalendar:
		usual = "its usual %s for this time of day"
	case s.source == recentRow:
		usual = "a recent %s"
	}
	format := func(x float64) string { return FormatNumber(x, a.Size) }
	a.Message = fmt.Sprintf("has %s from %s to about %s: a change of %s (95%% interval %s to %s).",
		verb, fmt.Sprintf(usual, format(before)), format(before+a.Size), format(a.Size), format(a.Lower), format(a.Upper))
	return a, true
}

// levelWithError returns the level of some values, which it overwrites, and its standard error. Their noise is taken
// to be at least the usual.
func levelWithError(x []float64, noise float64, binary bool) (level, se float64) {
	level = levelOf(x, binary)
	for i := range x {
		x[i] = math.Abs(x[i] - level)
	}
	// The factors turn a median deviation into a standard one, and the error of a mean into that of a median.
	const sdPerDeviation, medianPerMean = 1.48, 1.25
	if binary {
		return level, max(noise, levelOf(x, true)) / math.Sqrt(float64(len(x)))
	}
	return level, medianPerMean * max(noise, sdPerDeviation*levelOf(x, false)) / math.Sqrt(float64(len(x)))
}

// noiseLogError is the standard error of the logarithm of recentNoise, for normal rows.
const noiseLogError = 0.33

// recentNoise returns the noise of the last rows, from the median of the steps between them.
func (d *Detector) recentNoise(p *point) float64 {
	const stepPerNoise = 0.954
	var steps [len(d.recent.values) - 1]float64
	for i := range uint64(len(steps)) {
		steps[i] = math.Abs(d.recent.ago(i) - d.recent.ago(i+1))
	}
	return max(levelOf(steps[:], false)/stepPerNoise, p.least)
}

// describeNoise returns the alert of a change in the noise, from the last rows.
func (d *Detector) describeNoise(p *point, s *shift) (_ Alert, isWanted bool) {
	const se = noiseLogError
	usual := max(s.from, p.least)
	ratio := bounded(d.recentNoise(p) / usual)
	a := Alert{
		Time: p.Time, Kind: Shift, Score: scoreOf(s.distance, s.threshold), Probability: phi(math.Abs(math.Log(ratio)) / se),
		Measure: "spread", Size: ratio, Lower: ratio * math.Exp(-z95*se), Upper: ratio * math.Exp(z95*se),
	}
	near := [2]float64{a.Lower, a.Upper}[sideOf(s.sign)]
	level := p.valueAt(d.baseline.level)
	if s.sign*(near-1) <= 0 || !p.wants(p.valueAt(d.baseline.level+(near-1)*usual)-level, level) {
		return Alert{}, false
	}
	format := func(x float64) string { return FormatNumber(x, min(ratio, 1)) }
	a.Message = fmt.Sprintf("has become %s: it varies %s times as much as usual (95%% interval %s to %s).",
		[2]string{"noisier", "steadier"}[sideOf(s.sign)], format(ratio), format(a.Lower), format(a.Upper))
	if ratio < steadyRatio {
		a.Message = "has all but stopped varying."
	}
	return a, true
}

// steadyRatio is the ratio of spreads below which a message gives no figure, as that may be only rounding error.
const steadyRatio = 0.001
