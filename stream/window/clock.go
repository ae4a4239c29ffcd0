package window

import "slices"

const (
	// confirmRows is the most rows that must follow a forward jump to confirm it. It is also the number of rows for
	// which the clock of a new series may be set back by any one of them.
	confirmRows = 16
	// maxPendingJumps bounds the jumps that wait for confirmation at once.
	maxPendingJumps = confirmRows + 1
	// maxStrayRows bounds the rows that a series holds from a sender whose clock is known to be ahead.
	maxStrayRows = 1 << 16
	// setBackRows is the most rows in a row from behind the clock that it takes to show that the clock is wrong.
	setBackRows = 128
	// majorityLead is the aheadScore at which the clock follows the rows that are ahead.
	majorityLead = 32

	// The rows that are ahead win a disagreement if they outnumber the others by more than three to two. So a row
	// from behind weighs 3, any other weighs 2, and the sides balance when 40% of the rows are behind.
	behindWeight = 3
	aheadWeight  = 2
	// lostRoundPenalty is what aheadScore loses when the rows that are ahead were not such a majority.
	lostRoundPenalty = 2
)

// clock works out a series' time from its rows, some of whose timestamps are wrong.
//
// The series' time decides when windows close, and a closed window never opens again. If the time simply followed
// the latest row, one timestamp from next year would close every window and make every good row late. The wall
// clock cannot settle the matter, because a backfill must give the same windows as live data. So the clock judges
// each row by the rows around it. It is never ahead of the latest row, so its caution can only delay a window, and
// cannot change what is in it.
//
// # Ordinary steps and forward jumps
//
// A row that is ahead of the clock by at most the grace, or by at most 1.5 times the series' usual step (see
// stepTracker), is an ordinary step, and moves the clock at once. A row that is further ahead starts a forward
// jump. That may be the end of a real gap or a wrong timestamp, and the two look alike at first. The row is kept
// for its windows, but the clock stays where it is. Later rows that are ordinary steps from the jump extend it.
//
// A jump is confirmed, and the clock moves to its end, when as many rows have followed it as it skipped (at most
// confirmRows), over as much time as it skipped (at most a slide plus the grace). That much time is enough because,
// if the timestamps are wrong after all, the true time has by then left the windows that the jump closes. A jump is
// also confirmed by two more of about its length, which show that the series has slowed down.
//
// A jump is cancelled by a row that falls between the clock and the jump, more than the grace before the jump's
// end, since that row shows that the old time is still running. The jump's rows are then called strays. They stay
// in the series until the clock reaches their windows. Once maxStrayRows of them are held, further ones are
// refused.
//
// For example, with a row each second, no grace and a slide of 10 s, the times 1, 2, 3, 500, 4 leave the clock at
// 4. The times 1, 2, 3, 500, 501 and so on leave it at 3 until the row at 516, and then move it there.
//
// # Senders that disagree
//
// When two senders of one series have different clocks, the slower one keeps cancelling the jumps of the faster
// one, and so sets the time. That is the safe choice, as it makes no row late, but a single slow sender would hold
// every window open. So each cancellation compares the number of rows in the jump with the number that came between
// the previous cancellation and the jump, and raises aheadScore if the jump had over 60% of them. At majorityLead
// the clock moves to the jump, and the slow sender's rows become late.
//
// # Setting the clock back
//
// The clock can itself be ahead: the series' first row may have been a stray, or a wrong clock may have lasted long
// enough to be confirmed. A row that is more than the grace behind the clock, and has a window that never closed,
// sets the clock back to its own time in three cases. The series has had at most confirmRows rows. Or behindScore
// shows that over 40% of the recent rows came from behind. Or the row falls in a long gap that the clock jumped
// over (see longGapSizes), unless the clock is following a majority, whose slow minority would otherwise undo that
// at once. timeline.admit applies this rule, as it knows which windows have closed. Those stay closed, so no window
// is emitted twice.
type clock struct {
	// now is the series' time.
	now int64
	// rowCount is the number of rows so far, late ones included.
	rowCount int64
	steps    stepTracker
	// jumps wait for confirmation, in order of time.
	jumps []forwardJump

	// behindScore grows while over 40% of the rows come more than the grace behind the clock.
	behindScore int64
	// aheadScore grows while jumps are cancelled although over 60% of the rows belong to them.
	aheadScore int64
	// lastContradiction is the rowCount at which a jump was last cancelled, or the clock set back.
	lastContradiction int64
	// followsMajority is set once aheadScore has moved the clock, until the clock is next set back.
	followsMajority bool
	// strayRows estimates the rows of cancelled jumps that are still ahead of the clock. strayFrom is the time at
	// which the last such jump began.
	strayRows, strayFrom int64
}

// forwardJump is a run of rows, with times from first to last, that began too far ahead of the clock to be believed
// at once.
type forwardJump struct {
	first, last int64
	// rowCount is the clock's rowCount at the first of the rows.
	rowCount int64
}

// countRow counts a row, late or not, and reports whether it is more than the grace behind the clock.
func (c *clock) countRow(t int64, spec *Spec) bool {
	c.rowCount++
	if c.now-t > int64(spec.Grace) {
		c.behindScore = min(c.behindScore+behindWeight, behindWeight*setBackRows)
		return true
	}
	c.behindScore = max(c.behindScore-aheadWeight, 0)
	return false
}

// mayBeAhead reports whether the clock rests on too few rows, or too many rows have come from behind it.
func (c *clock) mayBeAhead() bool {
	isNew := c.rowCount <= confirmRows
	manyBehind := c.behindScore >= behindWeight*min(c.rowCount/2, setBackRows)
	return isNew || manyBehind
}

// setBack restarts the clock at t, and forgets all that it had learnt from the wrong time.
func (c *clock) setBack(t int64) {
	*c = clock{now: t, rowCount: c.rowCount, lastContradiction: c.rowCount}
}

// refusesStray reports whether a row at t is one more stray in a series that holds as many as it may.
func (c *clock) refusesStray(t int64) bool {
	return c.strayRows >= maxStrayRows && t >= c.strayFrom && c.strayFrom > c.now
}

// observe moves the clock as far as a row at t, and the rows before it, allow.
func (c *clock) observe(t int64, spec *Spec) {
	if t > c.now && len(c.jumps) > 0 {
		c.cancelContradictedJumps(t, spec)
	}
	switch {
	case t <= c.now:
		// The row is not ahead, but it counts towards confirming a jump.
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

// isOrdinaryStep reports whether a step forward in time is short enough to be believed at once.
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

// cancelContradictedJumps forgets the first jump that a row at t contradicts, and all later jumps. If such rows have
// long been a small minority, it moves the clock to that jump instead.
func (c *clock) cancelContradictedJumps(t int64, spec *Spec) {
	i := slices.IndexFunc(c.jumps, func(j forwardJump) bool { return t < j.first && j.last-t > int64(spec.Grace) })
	if i < 0 {
		return
	}
	cancelled := c.jumps[i]
	rowsAhead := c.rowCount - cancelled.rowCount
	rowsBehind := cancelled.rowCount - c.lastContradiction
	if aheadWeight*rowsAhead > behindWeight*rowsBehind {
		c.aheadScore++
	} else {
		c.aheadScore = max(c.aheadScore-lostRoundPenalty, 0)
	}
	c.jumps = c.jumps[:i]
	c.lastContradiction = c.rowCount
	c.strayRows += rowsAhead
	c.strayFrom = cancelled.first

	if c.aheadScore >= majorityLead {
		c.now = cancelled.last
		c.jumps = nil
		c.aheadScore = 0
		c.followsMajority = true
	}
}

// recordJump notes a row that is too far ahead to believe yet. It extends the last jump, or starts a new one.
func (c *clock) recordJump(t int64, spec *Spec) {
	if n := len(c.jumps); n > 0 && c.isOrdinaryStep(t-c.jumps[n-1].last, spec) {
		c.jumps[n-1].last = max(c.jumps[n-1].last, t)
		return
	}
	if len(c.jumps) == maxPendingJumps {
		// confirmRows rows have followed the second jump by now, so it can be confirmed or cancelled with the first.
		c.jumps[0].last = c.jumps[1].last
		c.jumps = slices.Delete(c.jumps, 1, 2)
	}
	c.jumps = append(c.jumps, forwardJump{first: t, last: t, rowCount: c.rowCount})
}

// jumpsRepeat reports whether the second and third jumps are each within a factor of two of step, the length of the
// first.
func (c *clock) jumpsRepeat(step int64) bool {
	similar := func(i int) bool {
		next := c.jumps[i].first - c.jumps[i-1].last
		return next >= step/2 && next/2 <= step
	}
	return len(c.jumps) > 2 && similar(1) && similar(2)
}

// firstJumpConfirmed reports whether the clock can move to the earliest of its jumps.
func (c *clock) firstJumpConfirmed(spec *Spec) bool {
	jump := c.jumps[0]
	step := jump.first - c.now
	if c.isOrdinaryStep(step, spec) || c.jumpsRepeat(step) {
		return true
	}
	rowsNeeded := int64(1)
	if usual := c.steps.usual(); usual > 0 {
		rowsNeeded = min(step/usual, confirmRows)
	}
	timeNeeded := min(step, int64(spec.Slide+spec.Grace))
	rowsSince := c.rowCount - jump.rowCount
	timeSince := c.jumps[len(c.jumps)-1].last - jump.first
	return rowsSince >= rowsNeeded && timeSince >= timeNeeded
}
