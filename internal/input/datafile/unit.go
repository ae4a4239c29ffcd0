package datafile

import (
	"maps"
	"slices"

	"github.com/ballast-stream/ballast/internal/input/parse"
)

// columnUnits works out what a column of numbers measures, from cells such as "974 MiB" and "1.04 GiB".
//
// The first pass counts the cells by their base unit. The commonest is the column's, and cells with any other are
// malformed. A plain number has no base unit, so among quantities it is malformed too, as its unit is unknown. There are
// two exceptions: 0 is the same in any unit, and a unit in the column's name is that of its plain numbers.
type columnUnits struct {
	target parse.ColumnUnit
	// counts holds the cells that have a unit by its base, and plain counts the other numbers.
	counts map[string]*occurrences
	plain  occurrences
	// base is the column's, once decided is set.
	base    string
	decided bool
}

// admitPlain reports whether a number with no unit can be used.
func (u *columnUnits) admitPlain(at place, text []byte, x float64) bool {
	if x == 0 {
		return true
	}
	u.plain.add(at, text)
	return !u.decided || u.base == "" || u.target.IsNamed(u.base)
}

// admit reports whether a number with a unit can be used.
func (u *columnUnits) admit(at place, text []byte, unit parse.Unit) bool {
	if u.decided {
		return unit.Base == u.base
	}
	if u.counts == nil {
		u.counts = map[string]*occurrences{}
	}
	if u.counts[unit.Base] == nil {
		u.counts[unit.Base] = &occurrences{}
	}
	u.counts[unit.Base].add(at, text)
	return true
}

// decide fixes the base unit, and adds the cells that do not have it to malformed.
func (u *columnUnits) decide(malformed *occurrences) {
	u.decided = true
	votes := func(base string) (n int64) {
		if t := u.counts[base]; t != nil {
			n = t.count
		}
		if base == "" || u.target.IsNamed(base) {
			n += u.plain.count
		}
		return n
	}
	bases := slices.Sorted(maps.Keys(u.counts))
	for _, base := range bases {
		if votes(base) > votes(u.base) {
			u.base = base
		}
	}
	for _, base := range bases {
		if base != u.base {
			malformed.join(*u.counts[base])
		}
	}
	if u.base != "" && !u.target.IsNamed(u.base) {
		malformed.join(u.plain)
	}
}

// name returns the unit in which the column is given, or "" if it is plain numbers.
func (u *columnUnits) name() string { return u.target.Name(u.base) }
