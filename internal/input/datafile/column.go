package datafile

import (
	"fmt"
	"strings"
)

// A column is what the readers of times, numbers and labels share. Each gathers evidence during the first pass. Its
// decide method then fixes how the column is read, or says why it cannot be.
type column struct {
	name string
	// index is the column's place among the cells of a row.
	index int
	opts  *Options

	// good counts the cells that were read, marked those that say "no value", and malformed the rest that are not
	// empty.
	good      int64
	marked    occurrences
	malformed occurrences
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

// isMissingMark reports whether text is one of missingMarks, of which "undefined" is the longest.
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

// checkMalformed refuses or notes the cells that are not what they should be, such as "a number".
func (c *column) checkMalformed(what string, n *notes) error {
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
