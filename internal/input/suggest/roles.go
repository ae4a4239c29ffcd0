package suggest

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/datafile"
)

const (
	maxColumns = 100 // that are looked at
	maxValues  = 3   // that get a monitor unasked
	maxLabels  = 8   // that are tried as a series
)

type column struct {
	name string
	datafile.Glimpse
	distinct int
}

// roles is what the first rows show of the columns, besides the time and values that go into the plan.
type roles struct {
	valueWhys []string
	// labels may name a series, the likeliest first. Spare columns could have had a monitor.
	labels, spare []string
}

func (p *plan) assignRoles(file *datafile.Explorer) (r roles, err error) {
	if err := p.respell(file); err != nil {
		return r, err
	}
	columns, unreadable := p.glimpse(file)
	switch p.Time {
	case None:
		p.Time, p.timeWhy = "", "You asked for none."
	case "":
		p.Time, p.timeWhy = chooseTime(columns)
	}
	columns = slices.DeleteFunc(columns, func(c column) bool { return c.name == p.Time })

	if r.valueWhys = make([]string, len(p.Values)); len(p.Values) == 0 {
		p.Values, r.valueWhys, r.spare = chooseValues(columns, p.Time != "")
	}
	if len(p.Values) == 0 {
		return r, cmp.Or(unreadable, fmt.Errorf(
			"%s: found no column of plain numbers to monitor among %s; remove any units from the cells, or name one with --value",
			p.name, list(file.Names())))
	}
	if r.labels = p.Series; p.Series == nil {
		r.labels = seriesCandidates(slices.DeleteFunc(columns, func(c column) bool { return slices.Contains(p.Values, c.name) }))
	}
	return r, nil
}

// respell replaces the names that the user gave with the file's own, as the service matches them exactly.
func (p *plan) respell(file *datafile.Explorer) (err error) {
	if slices.Equal(p.Series, []string{None}) {
		p.Series = []string{}
	}
	p.Series, p.Values = slices.Clone(p.Series), slices.Clone(p.Values)
	for _, names := range [][]string{p.Series, p.Values} {
		for i := range names {
			if names[i], err = file.Find(names[i]); err != nil {
				return err
			}
		}
	}
	if p.Time != "" && p.Time != None {
		p.Time, err = file.Find(p.Time)
	}
	return err
}

// glimpse looks at the columns to which the user has given no role. It leaves out those that cannot be read,
// and returns the first one's fault as well.
func (p *plan) glimpse(file *datafile.Explorer) (columns []column, unreadable error) {
	names := slices.DeleteFunc(slices.Clone(file.Names()), func(name string) bool {
		return name == p.Time || slices.Contains(p.Series, name) || slices.Contains(p.Values, name)
	})
	if len(names) > maxColumns {
		names = names[:maxColumns]
		p.notes = append(p.notes, fmt.Sprintf("%s: only the first %d columns were looked at; name others with --time, --series and --value", p.name, maxColumns))
	}
	for _, name := range names {
		g, err := file.Glimpse(name, p.unit, p.zone)
		if err != nil {
			unreadable, p.notes = cmp.Or(unreadable, err), append(p.notes, fmt.Sprintf("%s: column %.60q cannot be read, and was passed over", p.name, name))
			continue
		}
		columns = append(columns, column{name, g, len(slices.Compact(slices.Sorted(slices.Values(g.Labels))))})
	}
	return columns, unreadable
}

// steps gives the shares of rows that are above and below the row before.
func steps(values []float64) (up, down float64) {
	for i := 1; i < len(values); i++ {
		if values[i] > values[i-1] {
			up++
		} else if values[i] < values[i-1] {
			down++
		}
	}
	n := float64(max(len(values)-1, 1))
	return up / n, down / n
}

// ordered reports whether the numbers nearly always run one way, as a clock or a row number does.
func (c column) ordered() bool {
	up, down := steps(c.Numbers)
	return c.distinct > 2 && min(up, down) <= 0.05*max(up, down)
}

func (c column) whole() bool {
	return !slices.ContainsFunc(c.Numbers, func(x float64) bool { return x-math.Floor(x) > 0 })
}

// isClock reports whether the column is a time, in a known unit or not. Any large number could be one, so numbers
// need a name to match, or to be in order and leave no other reading.
func (c column) isClock() bool {
	named := hasWord(c.name, timeWords)
	switch {
	case c.Numbers == nil:
		return c.Times != nil
	case c.Times == nil:
		return named && c.ordered()
	}
	return named || c.ordered() && !hasWord(c.name, valueWords) && !endsIn(c.name, []string{"id", "total", "bytes", "count"})
}

func chooseTime(columns []column) (name, why string) {
	var clocks []column
	for _, c := range columns {
		if c.isClock() {
			clocks = append(clocks, c)
		}
	}
	if len(clocks) == 0 {
		return "", "No column holds times that can be read."
	}
	rank := func(c column) []int {
		return []int{flag(c.Times != nil), flag(c.distinct > 1), flag(hasWord(c.name, timeWords)), c.distinct * 10 / len(c.Labels)}
	}
	slices.SortStableFunc(clocks, func(a, b column) int { return slices.Compare(rank(b), rank(a)) })
	best := clocks[0]
	if best.Times == nil {
		return "", fmt.Sprintf("Column %q may be a time, but its unit is unknown: give --time-unit to use it.", best.name)
	}
	why = fmt.Sprintf("It holds times, such as %q.", best.Labels[slices.IndexFunc(best.Times, func(t int64) bool { return t != arrowio.NoTime })])
	if len(clocks) > 1 {
		why += " So may " + list(namesOf(clocks[1:])) + "."
	}
	if i := slices.IndexFunc(columns, column.holdsTimesOfDay); i >= 0 {
		why += fmt.Sprintf(" The times of day in %q are not used; if they belong to it, join the two columns.", columns[i].name)
	}
	return best.name, why
}

// A valueRank is how likely a column is to be the one worth watching.
type valueRank int

const (
	notValue valueRank = iota
	lastResort
	yesOrNo
	varied
	namedValue
)

var valueWhys = map[valueRank]string{
	lastResort: "No other column of numbers suits better.",
	yesOrNo:    "It takes two values, and no column has more.",
	varied:     "It holds numbers that vary, and does not look like an identifier.",
	namedValue: "It holds numbers, and its name is that of a measurement.",
}

func (c column) rankAsValue(timed bool) valueRank {
	switch {
	case c.Numbers == nil || c.isClock():
		return notValue
	case c.whole() && (endsIn(c.name, indexWords) || endsIn(c.name, codeWords) || namesSeries(c.name)):
		return notValue
	case c.distinct == 1 && !hasWord(c.name, valueWords) || c.whole() && c.ordered() && !timed || c.countsRows() || c.padded():
		return lastResort
	case isMeasure(c.name) || endsIn(c.name, valueWords):
		return namedValue
	case c.distinct <= 3:
		return yesOrNo
	}
	return varied
}

func (c column) countsRows() bool {
	n := len(c.Numbers)
	return n > 2 && c.distinct == n && c.whole() && c.ordered() && math.Abs(c.Numbers[n-1]-c.Numbers[0]) == float64(n-1)
}

var paddedCode = regexp.MustCompile(`^0\d+$`)

func (c column) padded() bool { return slices.ContainsFunc(c.Labels, paddedCode.MatchString) }

// chooseValues returns the first few columns of the best rank, and the other columns that could be monitored.
func chooseValues(columns []column, timed bool) (values, whys, spare []string) {
	ranks, best := make([]valueRank, len(columns)), lastResort
	for i, c := range columns {
		ranks[i] = c.rankAsValue(timed)
		best = max(best, ranks[i])
	}
	for i, c := range columns {
		switch {
		case ranks[i] == best && len(values) < maxValues:
			values, whys = append(values, c.name), append(whys, valueWhys[best])
		case ranks[i] > lastResort:
			spare = append(spare, c.name)
		}
	}
	return values, whys, spare
}

var timeOfDay = regexp.MustCompile(`^\d{1,2}:\d\d`)

func (c column) holdsTimesOfDay() bool {
	return c.Times == nil && slices.ContainsFunc(c.Labels, timeOfDay.MatchString)
}

// seriesCandidates goes by kind and name alone, as the first rows of a file may all be of one series.
func seriesCandidates(columns []column) []string {
	columns = slices.DeleteFunc(columns, func(c column) bool {
		return c.isClock() || hasWord(c.name, outcomeWords) || c.holdsTimesOfDay() ||
			c.Numbers != nil && (!c.whole() || !namesSeries(c.name) && !endsIn(c.name, []string{"id"}))
	})
	slices.SortStableFunc(columns, func(a, b column) int {
		return cmp.Or(flag(namesSeries(b.name))-flag(namesSeries(a.name)), flag(a.distinct == len(a.Labels))-flag(b.distinct == len(b.Labels)))
	})
	return namesOf(columns[:min(len(columns), maxLabels)])
}

func namesOf(columns []column) []string {
	names := make([]string, len(columns))
	for i, c := range columns {
		names[i] = c.name
	}
	return names
}

func flag(b bool) int {
	if b {
		return 1
	}
	return 0
}

// list quotes the first few names for a sentence.
func list(names []string) string {
	const most = 8
	var quoted []string
	for _, name := range names[:min(len(names), most)] {
		quoted = append(quoted, fmt.Sprintf("%.60q", name))
	}
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(quoted, ", "), len(names)-most)
	}
	return strings.Join(quoted, ", ")
}
