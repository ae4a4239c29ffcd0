package datafile

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"strconv"

	"github.com/ballast-stream/ballast/internal/input/message"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// A decimalHint is what a file, apart from one column, shows of its decimal mark.
type decimalHint struct {
	// likelihood is how usual a point is in files of this format.
	likelihood pointLikelihood
	// proof holds, for each mark, a number in any column that can be read with that mark alone.
	proof [2]occurrences
}

// A pointLikelihood says how likely a file's format makes it that its decimal mark is a point.
type pointLikelihood int

const (
	pointDoubtful pointLikelihood = iota // The cells are split by semicolons, as they are where the comma is the mark.
	pointUsual                           // They are split by tabs or bars, or there is a single column.
	pointCertain                         // They are split by commas, or the file is JSON or Parquet.
)

// A numberColumn reads cells as numbers, and works out the column's decimal mark.
//
// The first pass reads every cell under both marks. Most cells are the same under both, such as 12, or can be read
// under only one, such as 0,5. Any of the latter proves the mark, and proof of both marks is an error. That leaves
// cells such as 1.234, which have two different values. If the column has those and no proof, the rest of the file
// is asked (decimalHint): first for proof in another column, then for what is usual in its format. If that does not
// settle it, the file is refused, since a wrong guess is off by a factor of a thousand.
type numberColumn struct {
	column
	// optional is set if the column may be text instead.
	optional bool
	mark     parse.Mark
	units    columnUnits

	// oneMark counts, for each mark, the cells that can be read with it alone. oneMarkGrouped says whether any of them
	// has a thousands separator.
	oneMark        [2]occurrences
	oneMarkGrouped [2]bool
	// ambiguous counts cells such as 1.234 and 1,234, by the mark that they show.
	ambiguous [2]occurrences
	// unmarked counts the cells that are the same under both marks.
	unmarked int64
	// booleans counts words such as true and no, and typedTexts the cells that Parquet says are not numbers.
	booleans   occurrences
	typedTexts int64
	// otherKinds counts the values of messages that are not numbers. The monitors that want their rows reject them.
	otherKinds occurrences
}

func newNumberColumn(c column, optional bool) *numberColumn {
	n := &numberColumn{column: c, optional: optional, units: columnUnits{target: parse.NewColumnUnit(c.name)}}
	if c.opts.Decimal == parse.MarkNames[parse.Comma] {
		n.mark = parse.Comma
	}
	return n
}

// read returns NaN for a cell with no value. In the first pass its result is provisional.
func (c *numberColumn) read(at place, v cell) float64 {
	if v.value != nil {
		return c.readValue(at, *v.value)
	}
	v.text = v.trimmed()
	if len(v.text) == 0 || c.statedMissing(at, v.text) {
		return math.NaN()
	}
	switch {
	case v.kind.isNumber():
		if x, err := strconv.ParseFloat(string(v.text), 64); err == nil {
			return c.usePlain(at, v.text, x)
		}
	case v.kind.isCategory():
		c.typedTexts++
	}
	r := parse.Number(v.text)
	if c.canRead(r) {
		c.recordMarks(at, v.text, r)
		return c.usePlain(at, v.text, r[c.mark])
	}
	if x, ok := parse.Boolean(v.text); ok {
		c.booleans.add(at, v.text)
		return x
	}
	// A column that may be text has no units, as 4G and 10K are more likely to be names.
	if r, digits, unit, ok := parse.Quantity(v.text); ok && !c.optional && (digits == nil || c.canRead(r)) {
		c.good++
		c.recordMarks(at, v.text, r)
		if c.units.admit(at, v.text, unit) {
			return c.units.target.Convert(r[c.mark], unit)
		}
		return math.NaN()
	}
	c.unreadable(at, v.text)
	return math.NaN()
}

func (c *numberColumn) canRead(r parse.Readings) bool {
	return r.Has(c.mark) || r.Has(c.mark.Other()) && c.opts.Decimal == ""
}

func (c *numberColumn) usePlain(at place, text []byte, x float64) float64 {
	c.good++
	if c.units.admitPlain(at, text, x) {
		return x
	}
	return math.NaN()
}

func (c *numberColumn) readValue(at place, v message.Value) float64 {
	if v.IsText() && c.statedMissing(at, v.Text) {
		return math.NaN()
	}
	if v.IsCategory() {
		c.typedTexts++
	}
	x := v.AsNumber(c.units.target)
	switch {
	case parse.IsUnreadable(x):
		c.otherKinds.add(at, []byte(v.AsLabel()))
	case !math.IsNaN(x):
		c.good++
	}
	return x
}

// recordMarks counts what a number shows of the decimal mark.
func (c *numberColumn) recordMarks(at place, text []byte, r parse.Readings) {
	m := parse.Point
	switch {
	case r[parse.Point] == r[parse.Comma]:
		c.unmarked++
	case r.Has(parse.Point) && r.Has(parse.Comma):
		if math.Abs(r[parse.Comma]) < math.Abs(r[parse.Point]) {
			m = parse.Comma
		}
		c.ambiguous[m].add(at, text)
	default:
		if r.Has(parse.Comma) {
			m = parse.Comma
		}
		c.oneMark[m].add(at, text)
		c.oneMarkGrouped[m] = c.oneMarkGrouped[m] || bytes.IndexByte(text, parse.MarkBytes[m.Other()]) >= 0
	}
}

// isCategory reports whether an optional column is text. A few words among many numbers are taken as typos instead.
func (c *numberColumn) isCategory(n *notes) bool {
	words := c.malformed.count
	if c.good > 0 {
		words += c.booleans.count
	}
	const numbersPerTypo = 20
	numeric := c.typedTexts == 0 && words*numbersPerTypo <= c.good+c.booleans.count
	if !c.optional || numeric {
		return false
	}
	if c.typedTexts == 0 && c.good > words {
		n.count(c.malformed, "column %q is taken as categories, not numbers, for its cells of text", c.name)
	}
	return true
}

// decide refuses a column that is not numbers, and otherwise fixes its decimal mark.
func (c *numberColumn) decide(hint func() (decimalHint, error), n *notes) error {
	what := "a number"
	if c.opts.Decimal != "" {
		what += " with a decimal " + c.opts.Decimal
	}
	if bad := cmp.Or(c.malformed, c.otherKinds); bad.count > 0 && c.good+c.booleans.count == 0 {
		return fmt.Errorf("column %q holds text: %s at %s is not %s; name a column of plain numbers, or of numbers with a usual unit",
			c.name, bad.text, bad.at, what)
	}
	c.units.decide(&c.malformed)
	if unit := c.units.name(); unit != "" {
		what += " of " + c.units.base + ", with its unit"
		n.addUnit(c.name, unit)
	}
	if words := c.booleans; words.count > 0 && c.good > 0 {
		return fmt.Errorf("%s: %s in column %q is a word among numbers; correct it, or set %s",
			words.at, words.text, c.name, c.opts.setting("missing", words.text))
	}
	if err := c.checkMalformed(what, n); err != nil || c.opts.Decimal != "" {
		return err
	}
	return c.decideMark(hint, n)
}

func (c *numberColumn) decideMark(hint func() (decimalHint, error), n *notes) error {
	if points, commas := c.oneMark[parse.Point], c.oneMark[parse.Comma]; points.count > 0 && commas.count > 0 {
		return fmt.Errorf("column %q has a decimal point at %s (%s) and a decimal comma at %s (%s); correct the one that is wrong",
			c.name, points.at, points.text, commas.at, commas.text)
	}
	for m := parse.Point; m <= parse.Comma; m++ {
		if c.oneMark[m].count == 0 {
			continue
		}
		// One mistyped 12,5 must not turn a column of 1.234 into thousands.
		if grouped := c.ambiguous[m.Other()]; grouped.count > c.oneMark[m].count && !c.oneMarkGrouped[m] {
			return c.ambiguityError(grouped)
		}
		c.mark = m
		return nil
	}
	if c.ambiguous[parse.Point].count+c.ambiguous[parse.Comma].count == 0 {
		return nil
	}
	h, err := hint()
	if err != nil {
		return err
	}
	return c.decideMarkByHint(h, n)
}

// decideMarkByHint decides a column in which every marked number is like 1.234 or 1,234.
func (c *numberColumn) decideMarkByHint(h decimalHint, n *notes) error {
	example := c.ambiguous[parse.Comma]
	onlyPoints := example.count == 0
	if onlyPoints {
		example = c.ambiguous[parse.Point]
	}
	// A column with 987 beside 1.234 may hold counts with a point for thousands. One with no whole number is unlikely to.
	fixedDecimals := onlyPoints && c.unmarked == 0
	var reason string
	points, commas := h.proof[parse.Point], h.proof[parse.Comma]
	pointIsClear := points.count > 0 || h.likelihood == pointCertain && fixedDecimals
	switch {
	case onlyPoints && commas.count == 0 && pointIsClear:
		return nil
	case points.count > 0 && commas.count == 0:
		reason = fmt.Sprintf("like %s at %s", points.text, points.at)
	case commas.count > 0 && points.count == 0:
		c.mark = parse.Comma
		reason = fmt.Sprintf("like %s at %s", commas.text, commas.at)
	case onlyPoints && h.likelihood == pointCertain, fixedDecimals && h.likelihood == pointUsual:
		reason = "as is usual in such a file"
	default:
		return c.ambiguityError(example)
	}
	n.addf("column %q: %s at %s was read with a decimal %s, %s; if that is wrong, set %s", c.name, example.text, example.at,
		parse.MarkNames[c.mark], reason, c.opts.setting("decimal", parse.MarkNames[c.mark.Other()]))
	return nil
}

func (c *numberColumn) ambiguityError(cells occurrences) error {
	return fmt.Errorf("%s: %s in column %q could have decimals or thousands; set %s or %s",
		cells.at, cells.text, c.name, c.opts.setting("decimal", "point"), c.opts.setting("decimal", "comma"))
}
