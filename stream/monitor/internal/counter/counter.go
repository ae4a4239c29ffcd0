// Package counter turns the readings of a counter into rates.
//
// A reading that is above the one before gives its rate at once. One that is below it can mean several things, and
// each would give another rate. So the rises are used to learn the counter's usual range of rates, and a fall gets the
// first of these explanations that agrees with that range.
//
//  1. The counter wrapped, at a power of two that registers have or at a power of ten, as a meter does.
//  2. It restarted from 0, and did not jump back to its old level afterwards.
//  3. A few readings were wrong: a failed poll gave 0, a stale replica answered, two readings changed places, or one was
//     far too high. The readings on both sides of them give the rate.
//
// If none agrees, as when one member of a summed counter restarts, the rate cannot be known, and none is given.
package counter

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// History is how many readings from before a window let a fall at its start be judged like any other.
const History = 8

const (
	// The usual range reaches this many spreads beyond the quartiles of the rates. A spread is the distance between the
	// quartiles, and at least minSpread of the upper one.
	rangeSpreads = 4
	minSpread    = 0.1
	// A wrap that would give up to this many times the highest usual rate is possible, so the fall is no sure restart.
	possibleBurst = 10
	// maxWrongReadings is the longest run of low readings that is bridged, and maxMisplaced the most readings on each
	// side of a fall that may be out of place.
	maxWrongReadings = 64
	maxMisplaced     = 2
)

// Doubts counts the rates that are not simply the difference of two readings.
type Doubts struct {
	unknown, bridged int
	rounded, erratic bool
}

// String returns a note for a snapshot, or "" if nothing is in doubt.
func (d Doubts) String() string {
	var notes []string
	if d.erratic {
		return "the readings fall too often to be those of one counter, so no rate can be known; " +
			"if several senders share the series, add the column that tells them apart to input.series"
	}
	if d.unknown > 0 {
		notes = append(notes, fmt.Sprintf("%d of the counter's rates cannot be known and were left out: "+
			"the readings do not show whether it wrapped, restarted or was misread", d.unknown))
	}
	if d.bridged > 0 {
		notes = append(notes, fmt.Sprintf("%d of the counter's rates are averages across readings that fell and came back", d.bridged))
	}
	if d.rounded {
		notes = append(notes, "the counter's readings are so large that rounding them changes its rates by over 1%")
	}
	return strings.Join(notes, "; ")
}

// Rates returns, for each reading, the increase per second since the one before, or NaN if that cannot be known. The
// times must rise. It adds to doubts for the readings from index first on.
func Rates(times []int64, readings []float64, first int, doubts *Doubts) []float64 {
	c := &series{times: times, readings: readings, rates: make([]float64, len(readings)), first: first, doubts: doubts}
	falls := false
	for i := range readings {
		c.rates[i] = math.NaN()
		if i > 0 {
			c.rates[i] = c.rateBetween(i-1, i)
			falls = falls || c.rates[i] < 0
		}
	}
	c.noteRounding()
	if !falls {
		return c.rates
	}
	c.learnRange()
	for i := 1; i < len(readings); i++ {
		if c.rates[i] < 0 {
			c.explainFall(i)
		}
	}
	// Where senders take turns, the rises are the gaps between their counters, and are as wrong as the falls.
	const minErraticFalls, stepsPerErraticFall = 4, 5
	if c.unexplained >= max(minErraticFalls, len(readings)/stepsPerErraticFall) {
		doubts.erratic = true
		return slices.Repeat([]float64{math.NaN()}, len(readings))
	}
	c.findHiddenWraps()
	for _, rate := range c.rates[first:] {
		if math.IsNaN(rate) {
			doubts.unknown++
		}
	}
	return c.rates
}

// A series is the readings of one counter, and their rates so far. A fall has a negative rate until it is explained.
type series struct {
	times           []int64
	readings, rates []float64
	first           int
	doubts          *Doubts

	// low and high bound the usual rates. hasRange is false if the counter never rose or stood still.
	low, high float64
	hasRange  bool
	// modulus is the number at which the counter has been seen to wrap, or 0.
	modulus float64
	// unexplained counts the falls that no explanation agrees with.
	unexplained int
}

func (c *series) seconds(from, to int) float64 {
	// The difference of two times may overflow an int64, but not a uint64.
	return float64(uint64(c.times[to]-c.times[from])) / float64(time.Second)
}

func (c *series) rateBetween(from, to int) float64 {
	return (c.readings[to] - c.readings[from]) / c.seconds(from, to)
}

func (c *series) isUsual(rate float64) bool { return rate >= c.low && rate <= c.high }

// learnRange leaves out steps from a reading of 0 unless there are no others, as failed polls give such readings.
func (c *series) learnRange() {
	var rises, fromZero []float64
	for i, rate := range c.rates {
		switch {
		case !(rate >= 0):
		case c.readings[i-1] == 0:
			fromZero = append(fromZero, rate)
		default:
			rises = append(rises, rate)
		}
	}
	if len(rises) == 0 {
		rises = fromZero
	}
	if len(rises) == 0 {
		return
	}
	slices.Sort(rises)
	last := len(rises) - 1
	lower, upper := rises[last/4], rises[last-last/4]
	spread := max(upper-lower, minSpread*upper)
	c.low = max(lower-rangeSpreads*spread, 0)
	c.high = upper + rangeSpreads*spread
	c.hasRange = true
}

// explainFall sets the rate of reading i, which is below the one before it, and perhaps those of its neighbours.
func (c *series) explainFall(i int) {
	before, now := c.readings[i-1], c.readings[i]
	seconds := c.seconds(i-1, i)
	moduli := possibleModuli(before, now)
	wrapRate := func(modulus float64) float64 { return (modulus - before + now) / seconds }
	usualWrap := slices.IndexFunc(moduli, func(modulus float64) bool { return c.isUsual(wrapRate(modulus)) })
	nearest := slices.Min(moduli)
	restartRate := now / seconds
	if !c.hasRange {
		c.rates[i] = guessIncrease(before, now, nearest) / seconds
		return
	}
	back, jumpsBack := c.findJumpBack(i)
	// A run of zeros at the end may yet prove to be failed polls.
	staysAtZero := now == 0 && !slices.ContainsFunc(c.readings[i:], func(x float64) bool { return x != 0 })
	isRestart := now >= 0 && restartRate <= c.high && wrapRate(nearest) > possibleBurst*c.high
	switch {
	case now == 0 && c.bridgeZerosAndWrap(i, moduli):
	case now == 0 && jumpsBack:
		c.bridge(i-1, back)
	case usualWrap >= 0:
		c.modulus = moduli[usualWrap]
		c.rates[i] = wrapRate(c.modulus)
	case isRestart && !jumpsBack && !staysAtZero:
		c.rates[i] = restartRate
	case c.bridgeMisplaced(i):
	case jumpsBack:
		c.bridge(i-1, back)
	default:
		c.unexplained++
		c.leaveOut(i)
	}
}

// registerSizes are the numbers at which binary counters wrap. Those of 31 and 63 bits are signed ones that are kept
// from going negative, and that of 53 bits is a float64.
var registerSizes = []float64{0x1p16, 0x1p24, 0x1p31, 0x1p32, 0x1p48, 0x1p53, 0x1p63, 0x1p64}

// possibleModuli returns the numbers at which a counter could wrap between two readings, the binary ones first. It may
// include infinity, and is never empty.
func possibleModuli(before, now float64) []float64 {
	const smallestMeter = 1e5
	needed := before
	decimal := max(math.Pow(10, math.Floor(math.Log10(before))+1), smallestMeter)
	if now < 0 {
		needed = 2 * max(before, -now) // A signed counter has half of its range on each side of 0.
		decimal = math.Inf(1)
	}
	smallest, _ := slices.BinarySearch(registerSizes, needed)
	return append(slices.Clone(registerSizes[smallest:]), decimal)
}

// guessIncrease returns the increase at a fall, or NaN, where no rise shows what is usual.
func guessIncrease(before, now, modulus float64) float64 {
	const clearWrapShare = 1.0 / 64
	wrapped := modulus - before + now
	switch {
	case modulus >= 0x1p31 && !math.IsInf(modulus, 0) && wrapped <= clearWrapShare*modulus:
		return wrapped
	case now >= 0 && now <= before/2 && before < 0x1p30:
		return now
	}
	return math.NaN()
}

// findJumpBack looks for the reading at which the counter leaps back to where it would be had it not fallen at i.
func (c *series) findJumpBack(i int) (back int, found bool) {
	for back = i + 1; back < min(len(c.readings), i+maxWrongReadings); back++ {
		if c.readings[back] >= c.readings[i-1] {
			return back, c.rateBetween(back-1, back) > c.high && c.rateBetween(i-1, back) <= c.high
		}
	}
	return 0, false
}

// bridgeZerosAndWrap bridges a run of zeros from i on, if the counter has kept a usual rate behind them, with or without
// a wrap. It reports whether it has. After a true restart, the step from the last zero would be usual itself.
func (c *series) bridgeZerosAndWrap(i int, moduli []float64) bool {
	zeros := slices.IndexFunc(c.readings[i:], func(x float64) bool { return x != 0 })
	if zeros < 0 || c.isUsual(c.rates[i+zeros]) {
		return false
	}
	for _, modulus := range append([]float64{0}, moduli...) {
		if rate := c.rateBetween(i-1, i+zeros) + modulus/c.seconds(i-1, i+zeros); c.isUsual(rate) {
			c.bridgeAt(i-1, i+zeros, rate)
			return true
		}
	}
	return false
}

// bridgeMisplaced bridges the shortest stretch around the fall at i that has a usual rate, and a leap within it but
// none next to it. It reports whether there is one.
func (c *series) bridgeMisplaced(i int) bool {
	for extra := 1; extra <= 2*maxMisplaced; extra++ {
		for earlier := max(extra-maxMisplaced, 0); earlier <= min(extra, maxMisplaced); earlier++ {
			from, to := i-1-earlier, i+extra-earlier
			if from < 0 || to >= len(c.readings) || !c.isUsual(c.rateBetween(from, to)) {
				continue
			}
			leapsAfter := to+1 < len(c.readings) && c.rates[to+1] > c.high
			leapsWithin := slices.ContainsFunc(c.rates[from+1:to+1], func(rate float64) bool { return rate > c.high })
			leapsBefore := c.rates[from] > c.high
			if leapsWithin && !leapsBefore && !leapsAfter {
				c.bridge(from, to)
				return true
			}
		}
	}
	return false
}

// bridge gives each reading after from, up to and including to, the average rate between those two.
func (c *series) bridge(from, to int) { c.bridgeAt(from, to, c.rateBetween(from, to)) }

func (c *series) bridgeAt(from, to int, rate float64) {
	for i := from + 1; i <= to; i++ {
		c.rates[i] = rate
		if i >= c.first {
			c.doubts.bridged++
		}
	}
}

// leaveOut gives no rate for the fall at i, for zeros that follow it, or for a leap on either side.
func (c *series) leaveOut(i int) {
	if c.rates[i-1] > c.high {
		c.rates[i-1] = math.NaN()
	}
	c.rates[i] = math.NaN()
	for i++; i < len(c.rates) && c.readings[i] == 0; i++ {
		c.rates[i] = math.NaN()
	}
	if i < len(c.rates) && c.rates[i] > c.high {
		c.rates[i] = math.NaN()
	}
}

// findHiddenWraps corrects the rates across missed readings of a counter that wraps so often that it may have done so
// once more than its readings show.
func (c *series) findHiddenWraps() {
	if c.modulus == 0 {
		return
	}
	steps := make([]float64, len(c.rates)-1)
	for i := range steps {
		steps[i] = c.seconds(i, i+1)
	}
	longStep := 1.5 * slices.Sorted(slices.Values(steps))[len(steps)/2]
	for i := 1; i < len(c.rates); i++ {
		perWrap := c.modulus / steps[i-1]
		if steps[i-1] <= longStep || perWrap > c.high {
			continue
		}
		shown := c.rateBetween(i-1, i)
		lowestUsual := shown + perWrap*math.Ceil((c.low-shown)/perWrap)
		c.rates[i] = math.NaN()
		if c.isUsual(lowestUsual) && !c.isUsual(lowestUsual+perWrap) {
			c.rates[i] = lowestUsual
		}
	}
}

// noteRounding notes a 64-bit counter whose increases are small beside the gaps between float64s of its size.
func (c *series) noteRounding() {
	const exactUpTo, tolerance = 0x1p53, 0.01
	last := len(c.readings) - 1
	if last < 1 || math.Abs(c.readings[0]) <= exactUpTo {
		return
	}
	size := math.Abs(c.readings[0])
	gap := math.Nextafter(size, math.Inf(1)) - size
	increase := math.Abs(c.readings[last]-c.readings[0]) / float64(last)
	c.doubts.rounded = c.doubts.rounded || gap > tolerance*increase
}
