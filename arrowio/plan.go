package arrowio

import (
	"fmt"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/arrowio/internal/ipc"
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
}

// A columnPlan says which columns of a schema fill a Batch.
type columnPlan struct {
	cols    Columns
	targets []target // They are in the order of the scanner's columns.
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
			t := target{name, role(r)}
			at, err := t.find(fields)
			if err != nil {
				return nil, err
			}
			if t.role, err = t.checkType(&fields[at]); err != nil {
				return nil, err
			}
			if !slices.Contains(p.targets, t) {
				p.targets = append(p.targets, t)
				chosen = append(chosen, at)
			}
		}
	}
	return chosen, nil
}

// find returns the position of the target's column. Where Encode has written one name in several roles, it takes the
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
	return 0, missingColumn(t.name, fields)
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
	if near, ok := nearest(name, fields); ok {
		hint = fmt.Sprintf(" (did you mean %q?)", near)
	}
	return fmt.Errorf("no column %q%s among %s; name one of these, or add it in the producer", name, hint, list)
}

// nearest returns the field's name that is fewest edits from name, among those that are close to it, hold it or are
// a part of it. A producer often adds or drops a unit, as in latency and latency_ms.
func nearest(name string, fields []ipc.Field) (best string, ok bool) {
	name = strings.ToLower(name)
	const maxExtraBytes, minPartBytes = 32, 3
	fewest := 0
	for _, f := range fields {
		if len(f.Name()) == 0 || len(f.Name()) > len(name)+maxExtraBytes {
			continue
		}
		other := strings.ToLower(string(f.Name()))
		edits := editDistance(name, other)
		related := min(len(name), len(other)) >= minPartBytes && (strings.Contains(other, name) || strings.Contains(name, other))
		isClose := edits <= (len(name)+1)/3
		if (related || isClose) && (!ok || edits < fewest) {
			best, ok = string(f.Name()), true
			fewest = edits
		}
	}
	return best, ok
}

// editDistance counts the insertions, deletions and substitutions of bytes that turn a into b (Levenshtein's
// distance). It keeps one row of the usual table.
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
			above := row[j+1]
			row[j+1] = min(diagonal, row[j]+1, above+1)
			diagonal = above
		}
	}
	return row[len(b)]
}
