package window

import "slices"

const (
	// confirmRows is the most rows that it takes to confirm a leap, and to trust a new series' clock.
	confirmRows = 16
	// maxPendingJumps bounds the leaps that wait at once.
	maxPendingJumps = confirmRows + 1
	// maxStrayRows bounds the rows that a series holds from a clock known to be ahead.
	maxStrayRows = 1 << 16
	// setBackRows is the most rows that it takes to show that the clock is ahead of the series.
	setBackRows = 128
	// majorityLead is the lead in contests by which rows that are ahead overrule a slow minority.
	majorityLead = 32
)

// clock works out a series' time from its rows, some of whose times are wrong.
//
// It believes an ordinary step at once. A longer one, a leap, waits until the rows after it confirm it, and is
// forgotten if a row carries on from the old time instead. The clock is never ahead of the latest row, so
// waiting only delays a window and cannot change what is in it.
type clock struct {
	now int64
	// rowCount counts the rows so far.
	rowCount int64
	steps    stepTracker
	jumps    []forwardJump // in order of time

	// behindScore grows while over 40% of the rows come more than the grace behind the clock.
	behindScore int64
	// A contest is a row that contradicts a leap. wins grows while over 60% of the rows take the leap's side.
	aheadScore, lastContradiction int64
	// followsMajority is set once such a majority has moved the clock, until the clock is next set back.
	followsMajority bool
	// strayRows counts the contradicted rows still ahead of the clock; the last of them began at strayFrom.
	strayRows, strayFrom int64
}

// forwardJump is a run of ordinary steps from first to last, that began too far ahead to be believed at once.
type forwardJump struct {
	first, last int64
	// rowCount is the clock's count of rows at the first of them.
	rowCount int64
}

// countRow counts a row, late or not, and reports whether it is more than the grace behind the clock.
func (c *clock) countRow(t int64, spec *Spec) bool {
	c.rowCount++
	if c.now-t > int64(spec.Grace) {
		c.behindScore = min(c.behindScore+3, 3*setBackRows)
		return true
	}
	c.behindScore = max(c.behindScore-2, 0)
	return false
}

// mayBeAhead reports whether the clock rests on too few rows, or too many have come from behind it.
func (c *clock) mayBeAhead() bool {
	return c.rowCount <= confirmRows || c.behindScore >= 3*min(c.rowCount/2, setBackRows)
}

func (c *clock) setBack(t int64) {
	*c = clock{now: t, rowCount: c.rowCount, lastContradiction: c.rowCount}
}

// refusesStray reports whether a row would add to a full load of strays.
func (c *clock) refusesStray(t int64) bool {
	return c.strayRows >= maxStrayRows && t >= c.strayFrom && c.strayFrom > c.now
}

// observe moves the clock as far as the rows up to this one allow.
func (c *clock) observe(t int64, spec *Spec) {
	if t > c.now && len(c.jumps) > 0 {
		c.cancelContradictedJumps(t, spec)
	}
	switch {
	case t <= c.now:
	case c.isOrdinaryStep(t-c.now, spec):
		c.stepTo(t)
	default:
		c.recordJump(t, spec)
	}
	for len(c.jumps) > 0 && c.firstJumpConfirmed(spec) {
		c.stepTo(c.jumps[0].first)
		c.now = max(c.now, c.jumps[0].last)
		c.jumps = slices.Delete(c.jumps, 0, 1)
	}
}

func (c *clock) isOrdinaryStep(step int64, spec *Spec) bool {
	usual := c.steps.usual()
	// Half a step more allows for jitter, and falls well short of a missing row.
	return step <= int64(spec.Grace) || step-usual <= usual/2
}

func (c *clock) stepTo(t int64) {
	if t > c.now {
		c.steps.record(t - c.now)
		c.now = t
	}
}

// cancelContradictedJumps forgets the leaps that a row at t contradicts, unless such rows have long been the minority.
func (c *clock) cancelContradictedJumps(t int64, spec *Spec) {
	i := slices.IndexFunc(c.jumps, func(l forwardJump) bool { return t < l.first && l.last-t > int64(spec.Grace) })
	if i < 0 {
		return
	}
	lost := c.jumps[i]
	ahead, others := c.rowCount-lost.rowCount, lost.rowCount-c.lastContradiction
	if 2*ahead > 3*others {
		c.aheadScore++
	} else {
		c.aheadScore = max(c.aheadScore-2, 0)
	}
	c.jumps, c.lastContradiction = c.jumps[:i], c.rowCount
	c.strayRows, c.strayFrom = c.strayRows+ahead, lost.first
	if c.aheadScore >= majorityLead {
		c.now, c.jumps, c.aheadScore, c.followsMajority = lost.last, nil, 0, true
	}
}

// recordJump records a row that is too far ahead to believe yet.
func (c *clock) recordJump(t int64, spec *Spec) {
	if n := len(c.jumps); n > 0 && c.isOrdinaryStep(t-c.jumps[n-1].last, spec) {
		c.jumps[n-1].last = max(c.jumps[n-1].last, t)
		return
	}
	if len(c.jumps) == maxPendingJumps {
		// The second leap has all its witnesses, so it can share the fate of the first.
		c.jumps[0].last = c.jumps[1].last
		c.jumps = slices.Delete(c.jumps, 1, 2)
	}
	c.jumps = append(c.jumps, forwardJump{first: t, last: t, rowCount: c.rowCount})
}

// jumpsRepeat reports whether the next two leaps are about as long as the first: the series has a slower pace.
func (c *clock) jumpsRepeat(step int64) bool {
	similar := func(i int) bool {
		next := c.jumps[i].first - c.jumps[i-1].last
		return next >= step/2 && next/2 <= step
	}
	return len(c.jumps) > 2 && similar(1) && similar(2)
}

// firstJumpConfirmed reports whether the first leap can be believed: as many rows have followed it as it skipped,
// over as much time as it skipped. A slide and the grace are time enough, for if the clock is wrong after
// all, the true time has by then left the windows that the leap closes.
func (c *clock) firstJumpConfirmed(spec *Spec) bool {
	l := c.jumps[0]
	step := l.first - c.now
	if c.isOrdinaryStep(step, spec) || c.jumpsRepeat(step) {
		return true
	}
	rows := int64(1)
	if usual := c.steps.usual(); usual > 0 {
		rows = min(step/usual, confirmRows)
	}
	lasted := c.jumps[len(c.jumps)-1].last - l.first
	return c.rowCount-l.rowCount >= rows && lasted >= min(step, int64(spec.Slide+spec.Grace))
}
