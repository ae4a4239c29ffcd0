package arrowio

import (
	"fmt"
	"slices"
	"strings"
)

// A role is the part of a Batch that a column is read into.
type role int

const (
	roleTime role = iota
	roleNumber
	roleLabel
	roleEither // becomes one of the two above
)

// A target is one column of a Batch.
type target struct {
	name string
	role role
}

// A plan says which columns of a schema fill a Batch.
type plan struct {
	cols    Columns
	targets []target // in the order of the scanner's columns
}

// choose is for a scanner.
func (p *plan) choose(fields []field) (chosen []int, _ error) {
	p.targets = nil
	var timeColumn []string
	if p.cols.Time != "" {
		timeColumn = []string{p.cols.Time}
	}
	for r, names := range [...][]string{timeColumn, p.cols.Numbers, p.cols.Labels, p.cols.Either} {
		for _, name := range names {
			t := target{name, role(r)}
			at, err := t.find(fields)
			if err != nil {
				return nil, err
			}
			if t.role, err = t.settle(&fields[at]); err != nil {
				return nil, err
			}
			if !slices.Contains(p.targets, t) {
				p.targets, chosen = append(p.targets, t), append(chosen, at)
			}
		}
	}
	return chosen, nil
}

// find prefers the column that Encode writes where a name has several roles.
func (t target) find(fields []field) (int, error) {
	suffix := [...]string{roleNumber: asNumber, roleLabel: asText, roleEither: asNumber}[t.role]
	for _, name := range [...]string{t.name + suffix, t.name} {
		named := func(f field) bool { return string(f.name) == name }
		at := slices.IndexFunc(fields, named)
		if at < 0 {
			continue
		}
		if slices.ContainsFunc(fields[at+1:], named) {
			return 0, fmt.Errorf("two columns are named %q; rename or drop one", name)
		}
		return at, nil
	}
	return 0, missingColumn(t.name, fields)
}

// settle checks that f's type suits the role, and decides roleEither.
func (t target) settle(f *field) (role, error) {
	c := emptyColumn(f)
	var need string
	switch t.role {
	case roleTime:
		if times(c, 0, nil) != nil {
			return roleTime, nil
		}
		need = "a time; name another column as input.time, or send a timestamp, a date, ISO 8601 text or an epoch number"
	case roleNumber:
		if numbers(c) != nil {
			return roleNumber, nil
		}
		need = "a number; name a numeric column, or cast this one to a number in the producer"
	default:
		if t.role == roleEither && numbers(c) != nil {
			return roleNumber, nil
		}
		if labels(c) != nil {
			return roleLabel, nil
		}
		need = "a plain value; send what it holds as text or number columns of their own"
	}
	return 0, fmt.Errorf("column %q holds %s, which cannot be read as %s", t.name, f.typeName(), need)
}

func missingColumn(name string, fields []field) error {
	if len(fields) == 0 {
		return fmt.Errorf("no column %q, as the Arrow data has no columns; add it in the producer", name)
	}
	const shown = 20
	var present []string
	for _, f := range fields[:min(len(fields), shown)] {
		present = append(present, fmt.Sprintf("%.60q", f.name))
	}
	list := strings.Join(present, ", ")
	if len(fields) > shown {
		list += fmt.Sprintf(" and %d more", len(fields)-shown)
	}
	hint := ""
	if near, ok := nearest(name, fields); ok {
		hint = fmt.Sprintf(" (did you mean %q?)", near)
	}
	return fmt.Errorf("no column %q%s among %s; name one of these, or add it in the producer", name, hint, list)
}

// nearest returns the name that is fewest edits away, if it is close or one of the two holds the other.
func nearest(name string, fields []field) (best string, ok bool) {
	name = strings.ToLower(name)
	fewest := 0
	for _, f := range fields {
		if len(f.name) == 0 || len(f.name) > len(name)+32 {
			continue
		}
		other := strings.ToLower(string(f.name))
		edits := editDistance(name, other)
		related := min(len(name), len(other)) >= 3 && (strings.Contains(other, name) || strings.Contains(name, other))
		if (related || edits <= (len(name)+1)/3) && (!ok || edits < fewest) {
			best, fewest, ok = string(f.name), edits, true
		}
	}
	return best, ok
}

// editDistance is Levenshtein's, by bytes.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
