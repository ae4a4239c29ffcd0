package datafile

import (
	"fmt"

	"github.com/ballast-stream/ballast/internal/input/parse"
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
	if parse.IsMissingMark(text) {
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
