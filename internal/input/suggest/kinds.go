package suggest

import (
	"cmp"
	"math"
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

// kindColumns returns those of the labels that say what each row measures. In a message with a name and a value, the
// name does. In a file it more often names a sensor.
func (p *plan) kindColumns(labels []string) []string {
	return slices.DeleteFunc(slices.Clone(labels), func(name string) bool {
		namesMeasure := name == "name" && p.topic != nil && p.Values[0] == "value"
		return !hasWord(name, metricWords) && name != "__name__" && !namesMeasure
	})
}

// findKinds divides the rows by the columns that say what they measure, as each measure needs a monitor of its own. It
// returns the kinds that are worth one and the names of the rest, or nothing if the rows are best taken as one kind.
func findKinds(sample *arrowio.Batch, value string, columns []string) (kinds []kind, spare []string) {
	groups := oneGroup(sample.Rows)
	for _, name := range columns {
		groups = groups.split(sample.Labels[name])
	}
	if len(groups.sizes) < 2 {
		return nil, nil
	}
	// InfluxDB's measurement comes before its field in a monitor's name.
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
		present := slices.DeleteFunc(slices.Clone(k.rows), func(row int) bool { return math.IsNaN(values[row]) })
		varies := slices.ContainsFunc(present, func(row int) bool { return values[row] != values[present[0]] })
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
