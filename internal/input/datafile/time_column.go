package datafile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
)

// timeColumn reads cells as times.
type timeColumn struct {
	column
	clock  localClock
	epochs epochs
	day    isoDay
	// order is the one stated or settled. Until then it is a guess.
	order order
	known bool

	// failed counts the dates that each order cannot read, and span is the range of those that it can.
	failed [orders]tally
	span   [orders]struct{ first, last int64 }
	// differ counts the dates on which the other two orders disagree, by the order left out.
	differ [orders]tally
	open   int64

	unclear, outOfRange, unknownZone tally
}

func newTimeColumn(c column, unit time.Duration, zone *time.Location) *timeColumn {
	t := &timeColumn{column: c, clock: localClock{zone: cmp.Or(zone, time.UTC)}, epochs: epochs{stated: unit}}
	if i := slices.Index(orderNames[:], c.opts.DateOrder); i >= 0 {
		t.order, t.known = order(i), true
	}
	for o := range t.span {
		t.span[o].first, t.span[o].last = math.MaxInt64, math.MinInt64
	}
	return t
}

func (c *timeColumn) read(at place, v cell) int64 {
	if len(v.text) == 0 || c.statedMissing(at, v.text) {
		return arrowio.NoTime
	}
	var s stamp
	if wall, ok := c.day.read(v.text, &s); ok {
		c.good++
		return c.instant(at, v.text, &s, wall)
	}
	var ok bool
	if isDecimal(v.text) {
		var t int64
		if t, s, ok = c.epochs.read(at, v.text); !ok {
			c.good++
			return t
		}
	} else {
		s, ok = parseStamp(v.text)
	}
	wall, valid := s.wall(c.order)
	if ok && s.open() && !c.known && c.weighOrders(at, v.text, &s) && !valid {
		c.good++
		return arrowio.NoTime // for now
	}
	if !ok || !valid {
		c.unreadable(at, v.text)
		return arrowio.NoTime
	}
	c.good++
	return c.instant(at, v.text, &s, wall)
}

// instant places a clock reading in its zone.
func (c *timeColumn) instant(at place, text []byte, s *stamp, wall int64) int64 {
	seconds := wall - int64(s.offset)
	if !s.hasOffset {
		var unclear, ok bool
		if seconds, unclear, ok = c.clock.unix(wall, s.abbreviation); !ok {
			c.unknownZone.add(at, text)
		} else if unclear {
			c.unclear.add(at, text)
		}
	}
	if limit := math.MaxInt64 / int64(time.Second); seconds <= -limit || seconds >= limit {
		c.outOfRange.add(at, text)
		return arrowio.NoTime
	}
	return seconds*int64(time.Second) + int64(s.nanos)
}

// weighOrders records which orders can read s, and reports whether any can.
func (c *timeColumn) weighOrders(at place, text []byte, s *stamp) bool {
	var walls [orders]int64
	var valid [orders]bool
	for o := range orders {
		walls[o], valid[o] = s.wall(o)
	}
	if valid == [orders]bool{} {
		return false
	}
	c.open++
	for o := range orders {
		if valid[o] {
			c.span[o].first, c.span[o].last = min(c.span[o].first, walls[o]), max(c.span[o].last, walls[o])
		} else {
			c.failed[o].add(at, text)
		}
		if walls[(o+1)%orders] != walls[(o+2)%orders] {
			c.differ[o].add(at, text)
		}
	}
	return true
}

func (c *timeColumn) settle(n *notes) (provisional bool, err error) {
	if bad := c.malformed; c.good == 0 && bad.count > 0 {
		return false, fmt.Errorf("column %q holds no times: %s at %s is not %s", c.name, bad.text, bad.at, c.expected())
	}
	if c.good == 0 {
		return false, fmt.Errorf("column %q holds no times: every cell is empty", c.name)
	}
	if err := c.settleMalformed(c.expected(), n); err != nil {
		return false, err
	}
	if c.open > 0 {
		if err := c.settleOrder(n); err != nil {
			return false, err
		}
	}
	provisional, err = c.epochs.settle(&c.column, n)
	c.known = true
	if provisional = provisional || c.open > 0 && c.order != dmy; provisional {
		c.unclear, c.outOfRange, c.unknownZone = tally{}, tally{}, tally{}
	}
	return provisional, err
}

// settleZones judges the times once a pass has read them in their final order.
func (c *timeColumn) settleZones(n *notes) error {
	if bad := c.unknownZone; bad.count > 0 {
		return fmt.Errorf("%s: the zone in %s is not that of %s, and an abbreviation alone can mean several; name it, such as %s",
			bad.at, bad.text, c.clock.zone, c.opts.setting("time_zone", "America/Chicago"))
	}
	n.count(c.unclear, "column %q: times in an hour that a clock change in %s repeats or skips, which may be off by that hour", c.name, c.clock.zone)
	n.count(c.outOfRange, "column %q: times before 1678 or after 2261, taken as missing", c.name)
	return nil
}

func (c *timeColumn) expected() string {
	if c.opts.DateOrder != "" {
		return "a date in " + c.opts.DateOrder + " order"
	}
	return "a date and time such as 2024-01-31 14:05:00"
}

func (c *timeColumn) settleOrder(n *notes) error {
	var fit []order
	for o := range orders {
		if c.failed[o].count == 0 {
			fit = append(fit, o)
		}
	}
	length := func(o order) int64 { return c.span[o].last - c.span[o].first }
	switch {
	case len(fit) == 0:
		return fmt.Errorf("column %q mixes orders of day and month: %s at %s cannot have the day first, nor %s at %s the month; correct the one that is wrong",
			c.name, c.failed[dmy].text, c.failed[dmy].at, c.failed[mdy].text, c.failed[mdy].at)
	case len(fit) == 2 && fit[1] == ymd && length(ymd) > 10*length(fit[0]):
		// 30/01/24 and 31/01/24 are a day apart, or else a year.
		t := c.differ[dmy+mdy-fit[0]]
		n.addf("column %q: %s at %s was read with the year last; if it is first, set %s", c.name, t.text, t.at, c.opts.setting("date_order", "ymd"))
		fit = fit[:1]
	}
	c.order = fit[0]
	for _, o := range fit[1:] {
		if t := c.differ[dmy+mdy+ymd-c.order-o]; t.count > 0 {
			return fmt.Errorf("%s: the order of day and month in %s is ambiguous, and no date in column %q settles it; set %s or %s", t.at, t.text,
				c.name, c.opts.setting("date_order", orderNames[c.order]), c.opts.setting("date_order", orderNames[o]))
		}
	}
	return nil
}
