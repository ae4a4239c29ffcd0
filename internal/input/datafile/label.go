package datafile

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strconv"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/ballast-stream/ballast/internal/input/charset"
)

// interner lets equal labels share one string. It forgets them now and then, to bound its memory.
type interner map[string]string

func (m *interner) remember(raw []byte, label string) string {
	if *m == nil || len(*m) >= 1<<14 {
		*m = interner{}
	}
	if len(raw) <= 256 {
		(*m)[string(raw)] = label
	}
	return label
}

// labelColumn reads cells as text.
type labelColumn struct {
	column
	// optional is set if the column is wanted as text only when it is not numeric.
	optional bool

	seen                 interner
	western, undecodable tally
}

func (c *labelColumn) read(at place, v cell) string {
	if v.kind == typedNumber && bytes.ContainsAny(v.text, ".eE") {
		// As in Arrow, 200.0 is the label 200.
		if x, err := strconv.ParseFloat(string(v.text), 64); err == nil {
			return strconv.FormatFloat(x, 'f', -1, 64)
		}
	}
	if label, ok := c.seen[string(v.text)]; ok {
		return label
	}
	return c.seen.remember(v.text, c.decode(at, v))
}

func (c *labelColumn) decode(at place, v cell) string {
	stated := c.opts.Encoding != ""
	if utf8.Valid(v.text) {
		if stated && bytes.ContainsRune(v.text, utf8.RuneError) {
			c.undecodable.add(at, v.text)
		}
		// macOS writes an accent as a character of its own.
		return string(norm.NFC.Bytes(v.text))
	}
	if v.kind == typedText {
		return hex.EncodeToString(v.text) // as in Arrow
	}
	text, plausible := charset.Western(v.text)
	if stated || !plausible {
		c.undecodable.add(at, v.text)
	}
	c.western.add(at, []byte(text))
	return string(trim([]byte(text)))
}

func (c *labelColumn) settle(n *notes) error {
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
