package datafile

import (
	"bytes"
	"fmt"
	"math"
	"strconv"
)

// A decimalHint is what a file, apart from one column, shows of its decimal mark.
type decimalHint struct {
	// custom is how usual a point is in files of this format.
	custom pointCustom
	// proof holds, for each mark, a number in any column that can be read with that mark alone.
	proof [2]tally
}

type pointCustom int

const (
	pointDoubtful pointCustom = iota // semicolons, which are used where the comma is the mark
	pointUsual                       // tabs, bars, a single column
	pointCertain                     // commas, JSON, Parquet
)

// numberColumn reads cells as numbers.
type numberColumn struct {
	column
	// optional is set if the column may be text instead.
	optional bool
	mark     mark

	// only counts the cells that can be read with one mark alone, and onlyGrouped those of them with groups.
	only        [2]tally
	onlyGrouped [2]bool
	// both counts cells such as 1.234 and 1,234, by the mark that they show.
	both     [2]tally
	unmarked int64
	truths   tally
	strings  int64
}

func newNumberColumn(c column, optional bool) *numberColumn {
	n := &numberColumn{column: c, optional: optional}
	if c.opts.Decimal == markNames[comma] {
		n.mark = comma
	}
	return n
}

func (c *numberColumn) read(at place, v cell) float64 {
	if len(v.text) == 0 || c.statedMissing(at, v.text) {
		return math.NaN()
	}
	switch v.kind {
	case typedNumber:
		if x, err := strconv.ParseFloat(string(v.text), 64); err == nil {
			c.good++
			return x
		}
	case typedText:
		c.strings++
	}
	r := readNumber(v.text)
	if r.has(c.mark) || r.has(c.mark.other()) && c.opts.Decimal == "" {
		c.good++
		c.weigh(at, v.text, r)
		return r[c.mark]
	}
	if x, ok := readTruth(v.text); ok {
		c.truths.add(at, v.text)
		return x
	}
	c.unreadable(at, v.text)
	return math.NaN()
}

func (c *numberColumn) weigh(at place, text []byte, r readings) {
	m := point
	switch {
	case r[point] == r[comma]:
		c.unmarked++
	case r.has(point) && r.has(comma):
		if math.Abs(r[comma]) < math.Abs(r[point]) {
			m = comma
		}
		c.both[m].add(at, text)
	default:
		if r.has(comma) {
			m = comma
		}
		c.only[m].add(at, text)
		c.onlyGrouped[m] = c.onlyGrouped[m] || bytes.IndexByte(text, markBytes[m.other()]) >= 0
	}
}

// isCategory reports whether an optional column is text. A few words among many numbers are slips instead.
func (c *numberColumn) isCategory(n *notes) bool {
	words := c.malformed.count
	if c.good > 0 {
		words += c.truths.count
	}
	if !c.optional || c.strings == 0 && words*20 <= c.good+c.truths.count {
		return false
	}
	if c.strings == 0 && c.good > words {
		n.count(c.malformed, "column %q is taken as categories, not numbers, for its cells of text", c.name)
	}
	return true
}

func (c *numberColumn) settle(hint func() (decimalHint, error), n *notes) error {
	what := "a number"
	if c.opts.Decimal != "" {
		what += " with a decimal " + c.opts.Decimal
	}
	if bad := c.malformed; bad.count > 0 && c.good+c.truths.count == 0 {
		return fmt.Errorf("column %q holds text: %s at %s is not %s; name a column of plain numbers, with no units",
			c.name, bad.text, bad.at, what)
	}
	if t := c.truths; t.count > 0 && c.good > 0 {
		return fmt.Errorf("%s: %s in column %q is a word among numbers; correct it, or set %s",
			t.at, t.text, c.name, c.opts.setting("missing", t.text))
	}
	if err := c.settleMalformed(what, n); err != nil || c.opts.Decimal != "" {
		return err
	}
	return c.settleMark(hint, n)
}

func (c *numberColumn) settleMark(hint func() (decimalHint, error), n *notes) error {
	if p, k := c.only[point], c.only[comma]; p.count > 0 && k.count > 0 {
		return fmt.Errorf("column %q has a decimal point at %s (%s) and a decimal comma at %s (%s); correct the one that is wrong",
			c.name, p.at, p.text, k.at, k.text)
	}
	for m := point; m <= comma; m++ {
		if c.only[m].count == 0 {
			continue
		}
		// One mistyped 12,5 must not turn a column of 1.234 into thousands.
		if grouped := c.both[m.other()]; grouped.count > c.only[m].count && !c.onlyGrouped[m] {
			return c.ambiguous(grouped)
		}
		c.mark = m
		return nil
	}
	if c.both[point].count+c.both[comma].count == 0 {
		return nil
	}
	h, err := hint()
	if err != nil {
		return err
	}
	return c.settleByHint(h, n)
}

// settleByHint decides a column in which every marked number is like 1.234 or 1,234.
func (c *numberColumn) settleByHint(h decimalHint, n *notes) error {
	example, onlyPoints := c.both[comma], c.both[comma].count == 0
	if onlyPoints {
		example = c.both[point]
	}
	// Whole numbers beside 1.234 are what counts with thousands points look like.
	fixedDecimals := onlyPoints && c.unmarked == 0
	var reason string
	switch p, k := h.proof[point], h.proof[comma]; {
	case onlyPoints && k.count == 0 && (p.count > 0 || h.custom == pointCertain && fixedDecimals):
		return nil
	case p.count > 0 && k.count == 0:
		reason = fmt.Sprintf("like %s at %s", p.text, p.at)
	case k.count > 0 && p.count == 0:
		c.mark, reason = comma, fmt.Sprintf("like %s at %s", k.text, k.at)
	case onlyPoints && h.custom == pointCertain, fixedDecimals && h.custom == pointUsual:
		reason = "as is usual in such a file"
	default:
		return c.ambiguous(example)
	}
	n.addf("column %q: %s at %s was read with a decimal %s, %s; if that is wrong, set %s", c.name, example.text, example.at,
		markNames[c.mark], reason, c.opts.setting("decimal", markNames[c.mark.other()]))
	return nil
}

func (c *numberColumn) ambiguous(t tally) error {
	return fmt.Errorf("%s: %s in column %q could have decimals or thousands; set %s or %s",
		t.at, t.text, c.name, c.opts.setting("decimal", "point"), c.opts.setting("decimal", "comma"))
}
