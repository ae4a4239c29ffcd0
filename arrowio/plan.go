package arrowio

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/arrowio/internal/ipc"
	"github.com/ballast-stream/ballast/internal/input/spelling"
)

// A role is the part of a Batch that a column is read into.
type role int

const (
	roleTime role = iota
	roleNumber
	roleLabel
	roleEither // The column's type decides between roleNumber and roleLabel.
)

// A target is one column of a Batch.
type target struct {
	name string
	role role
	// column is the target's place among the scanner's columns, or absent.
	column int
}

const absent = -1

// A columnPlan says which columns of a schema fill a Batch.
type columnPlan struct {
	cols    Columns
	targets []target
}

// choose makes the plan for a schema, and returns the position among fields of each target. A scanner calls it.
func (p *columnPlan) choose(fields []ipc.Field) (chosen []int, _ error) {
	p.targets = nil
	var timeColumn []string
	if p.cols.Time != "" {
		timeColumn = []string{p.cols.Time}
	}
	for r, names := range [...][]string{timeColumn, p.cols.Numbers, p.cols.Labels, p.cols.Either} {
		for _, name := range names {
			t := target{name: name, role: role(r), column: absent}
			at, err := t.find(fields)
			switch {
			case err != nil:
			case at != absent:
				t.role, err = t.checkType(&fields[at])
			case !p.cols.AllowAbsent:
				err = missingColumn(name, fields)
			case t.role == roleEither:
				t.role = roleNumber
			}
			if err != nil {
				return nil, err
			}
			if slices.ContainsFunc(p.targets, t.fillsSame) {
				continue
			}
			if at != absent {
				t.column = len(chosen)
				chosen = append(chosen, at)
			}
			p.targets = append(p.targets, t)
		}
	}
	return chosen, nil
}

// fillsSame reports whether two targets are the same column of a Batch.
func (t target) fillsSame(other target) bool { return t.name == other.name && t.role == other.role }

// find returns the position of the target's column, or absent. Where Encode has written one name in several roles, it takes the
// column with the suffix of this role.
func (t target) find(fields []ipc.Field) (int, error) {
	suffix := [...]string{roleNumber: numberSuffix, roleLabel: textSuffix, roleEither: numberSuffix}[t.role]
	for _, name := range [...]string{t.name + suffix, t.name} {
		named := func(f ipc.Field) bool { return string(f.Name()) == name }
		at := slices.IndexFunc(fields, named)
		if at < 0 {
			continue
		}
		if slices.ContainsFunc(fields[at+1:], named) {
			return 0, fmt.Errorf("two columns are named %q; rename or drop one", name)
		}
		return at, nil
	}
	return absent, nil
}

// checkType checks that f's type suits the role, and decides roleEither.
func (t target) checkType(f *ipc.Field) (role, error) {
	var need string
	switch t.role {
	case roleTime:
		if f.HasTimes() {
			return roleTime, nil
		}
		need = "a time; name another column as input.time, or send a timestamp, a date, ISO 8601 text or an epoch number"
	case roleNumber:
		if f.HasNumbers() {
			return roleNumber, nil
		}
		need = "a number; name a numeric column, or cast this one to a number in the producer"
	default:
		if t.role == roleEither && f.HasNumbers() {
			return roleNumber, nil
		}
		if f.HasLabels() {
			return roleLabel, nil
		}
		need = "a plain value; send what it holds as text or number columns of their own"
	}
	return 0, fmt.Errorf("column %q holds %s, which cannot be read as %s", t.name, f.TypeName(), need)
}

// missingColumn returns an error that lists the columns that are present, and names the likeliest.
func missingColumn(name string, fields []ipc.Field) error {
	if len(fields) == 0 {
		return fmt.Errorf("no column %q, as the Arrow data has no columns; add it in the producer", name)
	}
	const shown = 20
	var present []string
	for _, f := range fields[:min(len(fields), shown)] {
		present = append(present, fmt.Sprintf("%.60q", f.Name()))
	}
	list := strings.Join(present, ", ")
	if len(fields) > shown {
		list += fmt.Sprintf(" and %d more", len(fields)-shown)
	}
	hint := ""
	names := make([]string, len(fields))
	for i, f := range fields {
		names[i] = string(f.Name())
	}
	if near, ok := spelling.Related(name, names); ok {
		hint = fmt.Sprintf(" (did you mean %q?)", near)
	}
	return fmt.Errorf("no column %q%s among %s; name one of these, or add it in the producer", name, hint, list)
}
