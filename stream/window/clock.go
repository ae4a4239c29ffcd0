package window

import "slices"

const (
	// witnesses is the most rows that it takes to confirm a leap, and to trust a new series' clock.
	witnesses = 16
	// maxLeaps bounds the leaps that wait at once.
	maxLeaps = witnesses + 1
	// maxStrays bounds the rows that a series holds from a clock known to be ahead.
	maxStrays = 1 << 16
	// quorum is the most rows that it takes to show that the clock is ahead of the series.
	quorum = 128
	// contests is the lead in contests by which rows that are ahead overrule a slow minority.
	contests = 32
)

// clock works out a series' time from its rows, some of whose times are wrong.
//
// It believes an ordinary step at once. A longer one, a leap, waits until the rows after it confirm it, and is
// forgotten if a row carries on from the old time instead. The clock is never ahead of the latest row, so
// waiting only delays a window and cannot change what is in it.
type clock struct {
	now int64
	// seen counts the rows so far.
	seen  int64
	pace  pace
	leaps []leap // in order of time

	// behind grows while over 40% of the rows come more than the grace behind the clock.
	behind int64
	// A contest is a row that contradicts a leap. wins grows while over 60% of the rows take the leap's side.
	wins, lastContest int64
	// outvoted is set once such a majority has moved the clock, until the clock is next set back.
	outvoted bool
	// strays counts the contradicted rows still ahead of the clock; the last of them began at strayFrom.
	strays, strayFrom int64
}

// leap is a run of ordinary steps from first to last, that began too far ahead to be believed at once.
type leap struct {
	first, last int64
	// seen is the clock's count of rows at the first of them.
	seen int64
}

// weigh counts a row, late or not, and reports whether it is more than the grace behind the clock.
func (c *clock) weigh(t int64, sp *Spec) bool {
	c.seen++
	if c.now-t > int64(sp.Grace) {
		c.behind = min(c.behind+3, 3*quorum)
		return true
	}
	c.behind = max(c.behind-2, 0)
	return false
}

// doubtful reports whether the clock rests on too few rows, or too many have come from behind it.
func (c *clock) doubtful() bool {
	return c.seen <= witnesses || c.behind >= 3*min(c.seen/2, quorum)
}

func (c *clock) setBack(t int64) {
	*c = clock{now: t, seen: c.seen, lastContest: c.seen}
}

// swamped reports whether a row would add to a full load of strays.
func (c *clock) swamped(t int64) bool {
	return c.strays >= maxStrays && t >= c.strayFrom && c.strayFrom > c.now
}

// observe moves the clock as far as the rows up to this one allow.
func (c *clock) observe(t int64, sp *Spec) {
	if t > c.now && len(c.leaps) > 0 {
		c.contest(t, sp)
	}
	switch {
	case t <= c.now:
	case c.ordinary(t-c.now, sp):
		c.stepTo(t)
	default:
		c.hold(t, sp)
	}
	for len(c.leaps) > 0 && c.confirmed(sp) {
		c.stepTo(c.leaps[0].first)
		c.now = max(c.now, c.leaps[0].last)
		c.leaps = slices.Delete(c.leaps, 0, 1)
	}
}

func (c *clock) ordinary(step int64, sp *Spec) bool {
	usual := c.pace.usual()
	// Half a step more allows for jitter, and falls well short of a missing row.
	return step <= int64(sp.Grace) || step-usual <= usual/2
}

func (c *clock) stepTo(t int64) {
	if t > c.now {
		c.pace.record(t - c.now)
		c.now = t
	}
}

// contest forgets the leaps that a row at t contradicts, unless such rows have long been the minority.
func (c *clock) contest(t int64, sp *Spec) {
	i := slices.IndexFunc(c.leaps, func(l leap) bool { return t < l.first && l.last-t > int64(sp.Grace) })
	if i < 0 {
		return
	}
	lost := c.leaps[i]
	ahead, others := c.seen-lost.seen, lost.seen-c.lastContest
	if 2*ahead > 3*others {
		c.wins++
	} else {
		c.wins = max(c.wins-2, 0)
	}
	c.leaps, c.lastContest = c.leaps[:i], c.seen
	c.strays, c.strayFrom = c.strays+ahead, lost.first
	if c.wins >= contests {
		c.now, c.leaps, c.wins, c.outvoted = lost.last, nil, 0, true
	}
}

// hold records a row that is too far ahead to believe yet.
func (c *clock) hold(t int64, sp *Spec) {
	if n := len(c.leaps); n > 0 && c.ordinary(t-c.leaps[n-1].last, sp) {
		c.leaps[n-1].last = max(c.leaps[n-1].last, t)
		return
	}
	if len(c.leaps) == maxLeaps {
		// The second leap has all its witnesses, so it can share the fate of the first.
		c.leaps[0].last = c.leaps[1].last
		c.leaps = slices.Delete(c.leaps, 1, 2)
	}
	c.leaps = append(c.leaps, leap{first: t, last: t, seen: c.seen})
}

// repeated reports whether the next two leaps are about as long as the first: the series has a slower pace.
func (c *clock) repeated(step int64) bool {
	similar := func(i int) bool {
		next := c.leaps[i].first - c.leaps[i-1].last
		return next >= step/2 && next/2 <= step
	}
	return len(c.leaps) > 2 && similar(1) && similar(2)
}

// confirmed reports whether the first leap can be believed: as many rows have followed it as it skipped,
// over as much time as it skipped. A slide and the grace are time enough, for if the clock is wrong after
// all, the true time has by then left the windows that the leap closes.
func (c *clock) confirmed(sp *Spec) bool {
	l := c.leaps[0]
	step := l.first - c.now
	if c.ordinary(step, sp) || c.repeated(step) {
		return true
	}
	rows := int64(1)
	if usual := c.pace.usual(); usual > 0 {
		rows = min(step/usual, witnesses)
	}
	lasted := c.leaps[len(c.leaps)-1].last - l.first
	return c.seen-l.seen >= rows && lasted >= min(step, int64(sp.Slide+sp.Grace))
}
