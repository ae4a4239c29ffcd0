package datafile

import (
	"bytes"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// column is what the readers of times and numbers share. Each gathers evidence during the first pass,
// and its settle method then decides how to read the column, or why it cannot be read.
type column struct {
	name  string
	index int
	opts  *Options

	good      int64
	marked    tally
	malformed tally
}

// missingMarks are what databases, spreadsheets, R, pandas and people write for no value, in lower case.
var missingMarks = func() map[string]bool {
	marks := map[string]bool{}
	for m := range strings.FieldsSeq(`na n/a n.a. <na> nan -nan +nan nat null (null) <null> none nil <nil> undefined missing \n - -- – — . ?
		#n/a #na #div/0! #value! #ref! #num! #name? #null!`) {
		marks[m] = true
	}
	return marks
}()

func isMissingMark(text []byte) bool {
	return len(text) <= len("undefined") && missingMarks[strings.ToLower(string(text))]
}

// statedMissing reports whether the user has said that text means no value.
func (c *column) statedMissing(at place, text []byte) bool {
	for _, m := range c.opts.Missing {
		if string(text) == m {
			c.marked.add(at, text)
			return true
		}
	}
	return false
}

// unreadable counts a cell that has no value, as a usual mark for that or as malformed.
func (c *column) unreadable(at place, text []byte) {
	if isMissingMark(text) {
		c.marked.add(at, text)
	} else {
		c.malformed.add(at, text)
	}
}

// settleMalformed refuses or notes the cells that are not what they should be, such as "a number".
func (c *column) settleMalformed(what string, n *notes) error {
	if bad := c.malformed; bad.count > 0 && c.opts.Malformed != "skip" {
		more := ""
		if bad.count > 1 {
			more = fmt.Sprintf(" (nor are %d later cells)", bad.count-1)
		}
		return fmt.Errorf("%s: %s in column %q is not %s%s; correct it, or set %s",
			bad.at, bad.text, c.name, what, more, c.opts.setting("malformed", "skip"))
	}
	n.count(c.malformed, "column %q: malformed cells taken as missing", c.name)
	n.count(c.marked, "column %q: cells marked as missing", c.name)
	return nil
}

// trim removes spaces of every kind, and the padding and marks that exports leave around a text.
func trim(b []byte) []byte {
	if n := len(b); n == 0 || b[0] > ' ' && b[0] < utf8.RuneSelf && b[n-1] > ' ' && b[n-1] < utf8.RuneSelf {
		return b
	}
	return bytes.TrimFunc(b, func(r rune) bool {
		return unicode.IsSpace(r) || r == 0 || r == '\x1a' || r == '\ufeff' || r == '\u200b'
	})
}

func isDigit(c byte) bool { return c-'0' <= 9 }
