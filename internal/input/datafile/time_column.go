package datafile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/message"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// A timeColumn reads cells as times, and works out the column's order of day, month and year.
//
// The first pass reads each date such as 01/02/24 in all three orders. An order that fails on any date is ruled out.
// If several are left and they give the same dates, any will do. If they differ, the file is refused, with one
// exception: the year is taken to be last if putting it first would spread the rows over ten times as long. The
// first pass gives its times with the day first, so if another order wins, those times were provisional and the file
// is read again.
type timeColumn struct {
	column
	clock  parse.LocalClock
	epochs epochReader
	dates  parse.DateCache
	// order is the one stated or settled. Until then it is a guess.
	order      parse.Order
	orderKnown bool

	// failed counts the dates that each order cannot read, and span is the range of those that it can.
	failed [parse.NumOrders]occurrences
	span   [parse.NumOrders]struct{ first, last int64 }
	// differ counts the dates on which two orders disagree. It is indexed by thirdOrder of the two.
	differ [parse.NumOrders]occurrences
	// needingOrder counts the dates whose reading depends on the order.
	needingOrder int64

	// These count the times that a clock change repeats or skips, that lie outside the years 1678 to 2261, and that
	// have the abbreviation of another zone.
	unclear, outOfRange, unknownZone occurrences
}

func newTimeColumn(c column, unit time.Duration, zone *time.Location) *timeColumn {
	t := &timeColumn{column: c, clock: parse.LocalClock{Zone: cmp.Or(zone, time.UTC)}, epochs: epochReader{stated: unit}}
	if i := slices.Index(parse.OrderNames[:], c.opts.DateOrder); i >= 0 {
		t.order = parse.Order(i)
		t.orderKnown = true
	}
	for o := range t.span {
		t.span[o].first, t.span[o].last = math.MaxInt64, math.MinInt64
	}
	return t
}

// read returns NoTime for a cell with no time. In the first pass its result is provisional.
func (c *timeColumn) read(at place, v cell) int64 {
	if v.value != nil {
		return c.readValue(at, *v.value)
	}
	text := v.trimmed()
	if len(text) == 0 || c.statedMissing(at, text) {
		return arrowio.NoTime
	}
	var date parse.Date
	if wall, ok := c.dates.Read(text, &date); ok {
		c.good++
		return c.instant(at, text, &date, wall)
	}
	var isDate bool
	if parse.IsEpochText(text) {
		var t int64
		t, date, isDate = c.epochs.read(at, text)
		if !isDate {
			c.good++
			return t
		}
	} else {
		date, isDate = parse.ReadDate(text)
	}
	wall, valid := date.Wall(c.order)
	if isDate && date.NeedsOrder() && !c.orderKnown {
		validInSomeOrder := c.recordOrders(at, text, &date)
		if validInSomeOrder && !valid {
			c.good++
			return arrowio.NoTime // The next pass reads it in the right order.
		}
	}
	if !isDate || !valid {
		c.unreadable(at, text)
		return arrowio.NoTime
	}
	c.good++
	return c.instant(at, text, &date, wall)
}

// readValue gives no time to a row that would take that of its Kafka record.
func (c *timeColumn) readValue(at place, v message.Value) int64 {
	t := v.AsTime(c.epochs.stated, c.clock.Zone)
	switch {
	case t > message.RecordTime:
		c.good++
		return t
	case t == arrowio.NoTime && v.Kind != message.Null:
		c.malformed.add(at, []byte(v.AsLabel()))
	}
	return arrowio.NoTime
}

// instant places a clock reading in its zone.
func (c *timeColumn) instant(at place, text []byte, date *parse.Date, wall int64) int64 {
	seconds := wall - int64(date.Offset)
	if !date.HasOffset {
		var unclear, ok bool
		seconds, unclear, ok = c.clock.Unix(wall, date.Abbreviation)
		if !ok {
			c.unknownZone.add(at, text)
		} else if unclear {
			c.unclear.add(at, text)
		}
	}
	if limit := math.MaxInt64 / int64(time.Second); seconds <= -limit || seconds >= limit {
		c.outOfRange.add(at, text)
		return arrowio.NoTime
	}
	return seconds*int64(time.Second) + int64(date.Nanos)
}

// recordOrders records which orders can read a date, and reports whether any can.
func (c *timeColumn) recordOrders(at place, text []byte, date *parse.Date) bool {
	var walls [parse.NumOrders]int64
	var valid [parse.NumOrders]bool
	for o := range parse.NumOrders {
		walls[o], valid[o] = date.Wall(o)
	}
	if valid == [parse.NumOrders]bool{} {
		return false
	}
	c.needingOrder++
	for o := range parse.NumOrders {
		if valid[o] {
			c.span[o].first, c.span[o].last = min(c.span[o].first, walls[o]), max(c.span[o].last, walls[o])
		} else {
			c.failed[o].add(at, text)
		}
		if walls[(o+1)%parse.NumOrders] != walls[(o+2)%parse.NumOrders] {
			c.differ[o].add(at, text)
		}
	}
	return true
}

// decide refuses a column that is not times, and otherwise fixes its order and unit. It reports whether the times
// given so far were provisional.
func (c *timeColumn) decide(n *notes) (provisional bool, err error) {
	if bad := c.malformed; c.good == 0 && bad.count > 0 {
		return false, fmt.Errorf("column %q holds no times: %s at %s is not %s", c.name, bad.text, bad.at, c.expected())
	}
	if c.good == 0 {
		return false, fmt.Errorf("column %q holds no times: every cell is empty", c.name)
	}
	if err := c.checkMalformed(c.expected(), n); err != nil {
		return false, err
	}
	if c.needingOrder > 0 {
		if err := c.decideOrder(n); err != nil {
			return false, err
		}
	}
	provisional, err = c.epochs.decide(&c.column, n)
	c.orderKnown = true
	provisional = provisional || c.needingOrder > 0 && c.order != parse.DMY
	if provisional {
		c.unclear, c.outOfRange, c.unknownZone = occurrences{}, occurrences{}, occurrences{}
	}
	return provisional, err
}

// checkZones judges the times once a pass has read them in their final order.
func (c *timeColumn) checkZones(n *notes) error {
	if bad := c.unknownZone; bad.count > 0 {
		return fmt.Errorf("%s: the zone in %s is not that of %s, and an abbreviation alone can mean several; name it, such as %s",
			bad.at, bad.text, c.clock.Zone, c.opts.setting("time_zone", "America/Chicago"))
	}
	n.count(c.unclear, "column %q: times in an hour that a clock change in %s repeats or skips, which may be off by that hour", c.name, c.clock.Zone)
	n.count(c.outOfRange, "column %q: times before 1678 or after 2261, taken as missing", c.name)
	return nil
}

// expected says, for a message, what a cell should have been.
func (c *timeColumn) expected() string {
	if c.opts.DateOrder != "" {
		return "a date in " + c.opts.DateOrder + " order"
	}
	return "a date and time such as 2024-01-31 14:05:00"
}

func (c *timeColumn) decideOrder(n *notes) error {
	var possible []parse.Order
	for o := range parse.NumOrders {
		if c.failed[o].count == 0 {
			possible = append(possible, o)
		}
	}
	const implausibleSpread = 10
	length := func(o parse.Order) int64 { return c.span[o].last - c.span[o].first }
	switch {
	case len(possible) == 0:
		return fmt.Errorf("column %q mixes orders of day and month: %s at %s cannot have the day first, nor %s at %s the month; correct the one that is wrong",
			c.name, c.failed[parse.DMY].text, c.failed[parse.DMY].at, c.failed[parse.MDY].text, c.failed[parse.MDY].at)
	case len(possible) == 2 && possible[1] == parse.YMD && length(parse.YMD) > implausibleSpread*length(possible[0]):
		// 30/01/24 and 31/01/24 are a day apart, or else a year.
		t := c.differ[thirdOrder(possible[0], parse.YMD)]
		n.addf("column %q: %s at %s was read with the year last; if it is first, set %s", c.name, t.text, t.at, c.opts.setting("date_order", "ymd"))
		possible = possible[:1]
	}
	c.order = possible[0]
	for _, o := range possible[1:] {
		if t := c.differ[thirdOrder(c.order, o)]; t.count > 0 {
			return fmt.Errorf("%s: the order of day and month in %s is ambiguous, and no date in column %q settles it; set %s or %s", t.at, t.text,
				c.name, c.opts.setting("date_order", parse.OrderNames[c.order]), c.opts.setting("date_order", parse.OrderNames[o]))
		}
	}
	return nil
}

// thirdOrder returns the order that is neither of two different ones.
func thirdOrder(a, b parse.Order) parse.Order { return parse.DMY + parse.MDY + parse.YMD - a - b }
