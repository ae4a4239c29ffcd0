package datafile

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// setting spells a setting of input.file with a value, as the user would give it.
func (o *Options) setting(key, value string) string {
	switch {
	case o.Flags:
		return "--" + strings.ReplaceAll(key, "_", "-") + " " + value
	case strings.HasPrefix(key, "time_"):
		return "input." + key + ": " + value
	}
	return "input.file." + key + ": " + value
}

// A place is a line of text or a row of Parquet.
type place struct {
	unit string
	n    int64
}

func (p place) String() string { return fmt.Sprintf("%s %d", p.unit, p.n) }

// occurrences counts the cells or rows of one kind, and remembers the first for a message.
type occurrences struct {
	count int64
	at    place
	text  string
}

func (o *occurrences) add(at place, text []byte) {
	o.count++
	if o.count == 1 {
		o.at, o.text = at, quote(string(text))
	}
}

// join adds the occurrences of another kind, and keeps the earlier example.
func (o *occurrences) join(other occurrences) {
	if other.count > 0 && (o.count == 0 || other.at.n < o.at.n) {
		o.at, o.text = other.at, other.text
	}
	o.count += other.count
}

// quote makes a user's text short and safe for a terminal.
func quote(s string) string {
	const longest = 48
	if len(s) > longest {
		s = strings.ToValidUTF8(s[:longest], "") + "…"
	}
	return strconv.Quote(s)
}

// notes collects what the user should know of a file that was read.
type notes struct {
	list []string
	// units holds the unit of each column whose cells had units.
	units map[string]string
}

func (n *notes) addUnit(column, unit string) {
	if n.units == nil {
		n.units = map[string]string{}
	}
	n.units[column] = unit
}

func (n *notes) addf(format string, args ...any) {
	n.list = append(n.list, fmt.Sprintf(format, args...))
}

// count adds a note that gives the number of some occurrences and the first of them, unless there were none.
func (n *notes) count(found occurrences, format string, args ...any) {
	if found.count > 0 {
		n.addf("%s: %d, the first at %s (%s)", fmt.Sprintf(format, args...), found.count, found.at, found.text)
	}
}

// lines gives the columns of one unit a single line, as a wide file may have hundreds.
func (n *notes) lines() []string {
	lines := slices.Clone(n.list)
	byUnit := map[string][]string{}
	for _, column := range slices.Sorted(maps.Keys(n.units)) {
		byUnit[n.units[column]] = append(byUnit[n.units[column]], column)
	}
	for _, unit := range slices.Sorted(maps.Keys(byUnit)) {
		columns := byUnit[unit]
		subject := fmt.Sprintf("column %q is", columns[0])
		if len(columns) > 1 {
			subject = fmt.Sprintf("column %q and %d more are", columns[0], len(columns)-1)
		}
		lines = append(lines, fmt.Sprintf("%s read in %s, from the units in the cells", subject, unit))
	}
	return lines
}
