package suggest

import (
	"cmp"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/arrowio"
)

// A condition is one entry of a monitor's where.
type condition struct{ column, text string }

// A kind is the rows of one measure, in a table whose one column of values holds several.
type kind struct {
	name  string
	where []condition
	rows  []int
}

// findKinds looks for columns that say what each row measures, as each measure then needs a monitor of its own. It
// returns the kinds that are worth one and the names of the rest, or nothing if the rows are best taken as one kind.
func findKinds(sample *arrowio.Batch, value string, labels []string) (kinds []kind, spare []string) {
	groups := oneGroup(sample.Rows)
	var columns []string
	for _, name := range labels {
		if !hasWord(name, metricWords) && name != "__name__" {
			continue
		}
		// A column that splits nothing further is kept beside one that does, as a later file may need it.
		groups = groups.split(sample.Labels[name])
		columns = append(columns, name)
	}
	if len(groups.sizes) < 2 {
		return nil, nil
	}
	slices.SortStableFunc(columns, func(a, b string) int {
		return flag(strings.Contains(b, "measurement")) - flag(strings.Contains(a, "measurement"))
	})
	kinds = make([]kind, len(groups.sizes))
	for row, group := range groups.groupOf {
		kinds[group].rows = append(kinds[group].rows, row)
	}
	for i := range kinds {
		k := &kinds[i]
		var parts []string
		for _, column := range columns {
			text := sample.Labels[column][k.rows[0]]
			k.where = append(k.where, condition{column, text})
			parts = append(parts, text)
		}
		k.name = cmp.Or(strings.Join(parts, "."), value)
	}
	slices.SortFunc(kinds, func(a, b kind) int { return strings.Compare(a.name, b.name) })
	return keepWorthwhile(kinds, sample.Numbers[value])
}

// keepWorthwhile keeps a tool's headline measures if it has many, and otherwise all that vary.
func keepWorthwhile(all []kind, values []float64) (kinds []kind, spare []string) {
	const fewKinds = 4
	rank := func(k kind) interestRank { return interest(k.where[len(k.where)-1].text) }
	onlyHeadlines := len(all) > fewKinds && slices.ContainsFunc(all, func(k kind) bool { return rank(k) == headline })
	for _, k := range all {
		varies := slices.ContainsFunc(k.rows, func(row int) bool { return values[row] != values[k.rows[0]] })
		if rank(k) == headline || !onlyHeadlines && varies && rank(k) != accumulating {
			kinds = append(kinds, k)
		} else {
			spare = append(spare, k.name)
		}
	}
	if len(kinds) == 0 || len(kinds) > maxMetrics {
		return nil, nil
	}
	return kinds, spare
}
