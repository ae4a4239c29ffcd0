package datafile

import (
	"bytes"
	"fmt"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/ballast-stream/ballast/internal/input/charset"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// A labelCache gives the label of a cell's text, so that equal labels share one string and are worked out once. It
// is emptied when it is full.
type labelCache map[string]string

func (m *labelCache) remember(raw []byte, label string) string {
	const maxEntries, maxTextBytes = 1 << 14, 256
	if *m == nil || len(*m) >= maxEntries {
		*m = labelCache{}
	}
	if len(raw) <= maxTextBytes {
		(*m)[string(raw)] = label
	}
	return label
}

// labelColumn reads cells as text.
type labelColumn struct {
	column
	// optional is set if the column is wanted as text only when it is not numeric.
	optional bool

	seen labelCache
	// western counts the labels that were read as Windows-1252, and undecodable those that no encoding fits.
	western, undecodable occurrences
}

func (c *labelColumn) read(at place, v cell) string {
	if v.value != nil {
		return v.value.AsLabel()
	}
	// This comes before the cache, as in JSON the number 1.0 and the string "1.0" are different labels.
	if label, ok := floatLabel(v); ok {
		return label
	}
	if label, ok := c.seen[string(v.text)]; ok {
		return label
	}
	return c.seen.remember(v.text, c.spell(at, v))
}

// floatLabel returns the label of a cell that holds a float. An integer keeps its text, and so all its digits.
func floatLabel(v cell) (label string, ok bool) {
	bitSize := 64
	switch {
	case v.kind == typedFloat32:
		bitSize = 32
	case v.kind != typedNumber || !bytes.ContainsAny(v.text, ".eEI"): // The I is that of Infinity.
		return "", false
	}
	x, err := strconv.ParseFloat(string(v.text), 64)
	return parse.FloatLabel(x, bitSize), err == nil
}

// spell gives a cell the label that the same value has in Arrow.
func (c *labelColumn) spell(at place, v cell) string {
	text := string(v.text)
	switch v.kind {
	case typedDecimal:
		return parse.DecimalLabel(text)
	case typedTimestamp:
		return parse.TimeLabel(parse.ISOTime(text, time.UTC))
	case typedDate:
		return parse.DateLabel(parse.ISOTime(text, time.UTC))
	case typedBinary:
		return parse.Label(parse.BinaryText(text))
	}
	return parse.Label(c.decode(at, v))
}

// decode returns a cell's text in UTF-8, and records what had to be assumed for that. A Parquet string has no other
// encoding to try, so its bytes are left as they are.
func (c *labelColumn) decode(at place, v cell) string {
	stated := c.opts.Encoding != ""
	if utf8.Valid(v.text) {
		if stated && bytes.ContainsRune(v.text, utf8.RuneError) {
			c.undecodable.add(at, v.text)
		}
		return string(v.text)
	}
	if v.kind == typedText {
		return string(v.text)
	}
	text, plausible := charset.Western(v.text)
	if stated || !plausible {
		c.undecodable.add(at, v.text)
	}
	c.western.add(at, []byte(text))
	return text
}

func (c *labelColumn) decide(n *notes) error {
	if bad := c.undecodable; bad.count > 0 {
		tried := "UTF-8 or Windows-1252"
		if c.opts.Encoding != "" {
			tried = c.opts.Encoding
		}
		return fmt.Errorf("%s: %s in column %q is not %s; save the file as UTF-8, or name its encoding, such as %s",
			bad.at, bad.text, c.name, tried, c.opts.setting("encoding", "windows-1251"))
	}
	if w := c.western; w.count > 0 {
		n.addf("column %q is not UTF-8 and was read as Windows-1252, which gives %s at %s; if that is wrong, set %s",
			c.name, w.text, w.at, c.opts.setting("encoding", "NAME"))
	}
	return nil
}
