package detect

import (
	"math"
	"slices"
	"time"
)

// maxHours is a week, and the hour on either side of it.
const maxHours = 7*24 + 2

const (
	// A series has a pattern once the calendar has forecast patternHours, with under patternShare of the error at the wrong time.
	patternHours = 48
	patternShare = 0.6
)

const (
	// leastBlockRows is the fewest rows whose median one stray row does not move.
	leastBlockRows = 3
	// A block that is not full ends after longestBlock, so that a job of that length shows in its median.
	longestBlock = hour / 2
)

// hourRecord says what one hour of a series was like.
type hourRecord struct {
	// low and high are the least and the greatest median of a block of its rows.
	low, high float64
	// index counts hours from 1970 on the local clock. It is 0 in an empty record.
	index int32
	// logNoise is the noise in sixteenths of a doubling, which is precise enough and keeps the record small.
	logNoise int16
}

const logNoisePerDoubling = 16

func (h *hourRecord) noise() float64 { return math.Exp2(float64(h.logNoise) / logNoisePerDoubling) }

// expectation is the range of levels and of noise that is usual in an hour. The zero value is unknown.
type expectation struct {
	low, high          float64
	quietest, noisiest float64
	// records counts the records that it includes.
	records int64
}

func (e *expectation) isKnown() bool { return e.records > 0 }

func (e *expectation) include(low, high, quietest, noisiest float64) {
	if !e.isKnown() {
		*e = expectation{low: low, high: high, quietest: quietest}
	}
	e.low, e.high = min(e.low, low), max(e.high, high)
	e.quietest, e.noisiest = min(e.quietest, quietest), max(e.noisiest, noisiest)
	e.records++
}

// edge returns the highest usual level for a rise, and the lowest for a fall.
func (e *expectation) edge(sign float64) float64 {
	if sign > 0 {
		return e.high
	}
	return e.low
}

// calendar knows what is usual at this time of day and on this day of the week.
//
// A level is usual if most days of the last week had it at this hour, or if the same day of last week did. So a quiet
// weekend excuses the next weekend, and no weekday. The hour before and the hour after count too, which lets a pattern
// come a little early or late, or move with the clocks of another zone.
type calendar struct {
	// hours is a ring that grows to maxHours. Its first place belongs to the hour firstIndex.
	hours      []hourRecord
	firstIndex int64
	// changedAt is the first hour of the latest change that was accepted. Earlier days no longer say what is usual.
	changedAt int64

	// The current hour has an index, and began at a time. block holds those of its rows that current does not have yet.
	index, began int64
	current      expectation
	block        []float64
	blockBegan   int64
	noiseSum     float64
	rows         int64

	usual expectation
	// quiet is the level of the quiet hours: the lower quartile of the week's, or this hour's if that is lower.
	quiet float64
	// coversHour says that usual rests on earlier days, on both sides of this hour.
	coversHour bool
	// errors holds the last rows' errors from usual.
	errors recentRows

	// These are the mean errors that compare has found, over so many hours.
	ownError, wrongError float64
	comparedHours        int64
}

func (c *calendar) isCurrent(t int64) bool { return c.index != 0 && uint64(t-c.began) < uint64(hour) }

// trustsCalendar reports whether a row can be faulted for being unlike earlier days, and not only excused by them.
func (d *Detector) trustsCalendar() bool { return d.calendar.coversHour && len(d.shifts) == 0 }

func (c *calendar) hasPattern() bool {
	return c.comparedHours >= patternHours && c.seemsToHavePattern()
}

func (c *calendar) seemsToHavePattern() bool { return c.ownError < patternShare*c.wrongError }

// noiseError returns the noiseRatio error of a jitter, given the usual noise and the least that can be told from none.
func (c *calendar) noiseError(jitter, noise, least float64) float64 {
	quietest, noisiest := noise, max(noise, c.usual.noisiest)
	if c.usual.isKnown() {
		quietest = min(noise, c.usual.quietest)
	}
	if jitter > noisiest {
		return bounded(max(jitter/max(noisiest, 2*least)-1, 0))
	}
	return bounded(min(1-quietest/max(jitter, 2*least), 0))
}

// add takes a row and its noise.
func (c *calendar) add(p *point, noise float64) {
	if len(c.block) >= leastBlockRows && p.Time-c.blockBegan >= longestBlock {
		c.endBlock(p.Binary)
	}
	if len(c.block) == 0 {
		c.blockBegan = p.Time
	}
	c.block = append(c.block, p.x)
	c.noiseSum = bounded(c.noiseSum + noise)
	c.rows++
	if len(c.block) == blockRows {
		c.endBlock(p.Binary)
	}
}

func (c *calendar) endBlock(binary bool) {
	level := levelOf(c.block, binary)
	c.current.include(level, level, 0, 0)
	c.block = c.block[:0]
}

// turnHour records the hour that has ended, and looks up what is usual in the one that a row is in.
func (d *Detector) turnHour(p *point) {
	c := &d.calendar
	c.record(d.baseline.noise, p.Binary)
	_, offset := time.Unix(0, p.Time).In(p.Zone).Zone()
	local := time.Unix(int64(offset), p.Time).Truncate(time.Hour)
	// An index must be above 0, even before 1970. Whole weeks are added, though only differences matter.
	const weeksBefore1970 = 1 << 14
	c.index = local.Unix()/3600 + weeksBefore1970*7*24
	c.began = local.UnixNano() - int64(offset)*int64(time.Second)
	c.recall(d.clock.isHourly())
	d.reviewOrigin()
	d.setThresholds(p)
}

// record ends the current hour.
func (c *calendar) record(usualNoise float64, binary bool) {
	if c.rows == 0 {
		return
	}
	// A few rows that are left over from whole blocks would widen the range by chance.
	enoughRows := max(leastBlockRows, min(blockRows/2, int(c.rows)/3))
	if !c.current.isKnown() || len(c.block) >= enoughRows {
		c.endBlock(binary)
	}
	// The noise of a few rows says little, so it is averaged with a block of the usual.
	noise := (c.noiseSum + blockRows*usualNoise) / float64(c.rows+blockRows)
	if earlier := c.find(c.index); earlier != nil {
		c.current.include(earlier.low, earlier.high, 0, 0)
	} else {
		c.compare(c.current.low/2 + c.current.high/2)
	}
	c.store(hourRecord{c.current.low, c.current.high, int32(c.index), int16(logNoisePerDoubling * math.Log2(max(noise, 1/huge)))})
	c.clearCurrent()
}

func (c *calendar) clearCurrent() {
	c.current = expectation{}
	c.block = c.block[:0]
	c.noiseSum = 0
	c.rows = 0
}

// compare notes how well the calendar foresaw the level of the current hour, and how well it would have if it had been
// read at the wrong time of day.
func (c *calendar) compare(level float64) {
	const wrongByHours = 9
	own, hasOwn := c.errorAt(c.index, level)
	wrong, hasWrong := c.errorAt(c.index+wrongByHours, level)
	if hasOwn && hasWrong {
		c.comparedHours++
		weight := 1 / float64(min(c.comparedHours, maxHours))
		c.ownError += weight * (own - c.ownError)
		c.wrongError += weight * (wrong - c.wrongError)
	}
}

// errorAt returns how far a level is from the middle of an hour on most days, or in the week before if that is nearer.
func (c *calendar) errorAt(index int64, level float64) (_ float64, ok bool) {
	daily := c.onMostDays(index)
	e := math.Abs(level - daily.low/2 - daily.high/2)
	if weekly := c.find(index - 7*24); weekly != nil {
		e = min(e, math.Abs(level-weekly.low/2-weekly.high/2))
	}
	return e, daily.isKnown()
}

func (c *calendar) placeOf(index int64) int {
	return int(((index-c.firstIndex)%maxHours + maxHours) % maxHours)
}

func (c *calendar) store(h hourRecord) {
	if len(c.hours) == 0 {
		c.firstIndex = int64(h.index)
	}
	place := c.placeOf(int64(h.index))
	if place >= cap(c.hours) {
		// append would leave a full ring with half as much again unused.
		c.hours = append(make([]hourRecord, 0, min(2*place+1, maxHours)), c.hours...)
	}
	c.hours = c.hours[:max(len(c.hours), place+1)]
	c.hours[place] = h
}

// find returns the record of an hour, or nil.
func (c *calendar) find(index int64) *hourRecord {
	if place := c.placeOf(index); place < len(c.hours) && int64(c.hours[place].index) == index {
		return &c.hours[place]
	}
	return nil
}

// onMostDays returns the medians of the records of the same hour on the seven days before.
func (c *calendar) onMostDays(index int64) (e expectation) {
	var lows, highs [7]float64
	var noises [7]int16
	n := 0
	for earlier := index - 24; earlier >= max(index-7*24, c.changedAt); earlier -= 24 {
		if h := c.find(earlier); h != nil {
			lows[n], highs[n], noises[n] = h.low, h.high, h.logNoise
			n++
		}
	}
	if n == 0 {
		return e
	}
	slices.Sort(lows[:n])
	slices.Sort(highs[:n])
	slices.Sort(noises[:n])
	// Of two middle days, the one that gives the wider range counts.
	quiet, noisy := hourRecord{logNoise: noises[(n-1)/2]}, hourRecord{logNoise: noises[n/2]}
	e.include(lows[(n-1)/2], highs[n/2], quiet.noise(), noisy.noise())
	return e
}

// recall sets what is usual in the current hour. With a row an hour, the hours on either side would blur the pattern.
func (c *calendar) recall(isHourly bool) {
	reach := int64(1)
	if isHourly {
		reach = 0
	}
	wasKnown := c.usual.isKnown()
	c.usual = expectation{}
	c.coversHour = true
	for index := c.index - reach; index <= c.index+reach; index++ {
		if daily := c.onMostDays(index); daily.isKnown() {
			c.usual.include(daily.low, daily.high, daily.quietest, daily.noisiest)
		} else {
			c.coversHour = false
		}
		if weekly := c.find(index - 7*24); weekly != nil {
			c.usual.include(weekly.low, weekly.high, weekly.noise(), weekly.noise())
		}
	}
	c.quiet = min(c.usual.low, c.lowerQuartile())
	if !wasKnown {
		c.errors.fill(0)
	}
}

// lowerQuartile returns the level that the lows of three quarters of the last week's hours are above.
func (c *calendar) lowerQuartile() float64 {
	lows := make([]float64, 0, maxHours)
	for _, h := range c.hours {
		if age := c.index - int64(h.index); age >= 0 && age < maxHours {
			lows = append(lows, h.low)
		}
	}
	if len(lows) == 0 {
		return 0
	}
	slices.Sort(lows)
	return lows[len(lows)/4]
}

// indexAt returns the hour of a time that is not long before the current one.
func (c *calendar) indexAt(t int64) int64 { return c.index - max(c.began-t+hour-1, 0)/hour }

// eraseSince forgets the hours from a time on, so that a fault in them excuses no other.
func (c *calendar) eraseSince(t int64) {
	for index := max(c.indexAt(t), c.index-maxHours); index <= c.index; index++ {
		if h := c.find(index); h != nil {
			*h = hourRecord{}
		}
	}
	c.clearCurrent()
}
