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
	// maxColumns bounds the columns that are looked at, as the first rows of each are held and read in several ways.
	maxColumns = 100
	// maxValues bounds the columns that get a monitor unasked.
	maxValues = 3
	// maxLabels bounds the columns that are tried as a series.
	maxLabels = 8
)

// A column is the first rows of one column of the file, and the number of distinct texts among them.
type column struct {
	name string
	datafile.Preview
	distinct int
}

// roles is what the first rows show of the columns, besides the time and values that go into the plan.
type roles struct {
	// valueWhys holds the reason for each of the plan's values.
	valueWhys []string
	// labels may name a series, the likeliest first. Spare columns could have had a monitor.
	labels, spare []string
	// guessedValues says that the user named no values.
	guessedValues bool
}

// assignRoles fills in the plan's time and values, where the user has not.
func (p *plan) assignRoles(file *datafile.Explorer) (r roles, err error) {
	if err := p.matchNames(file); err != nil {
		return r, err
	}
	columns, unreadable := p.previewColumns(file)
	switch p.Time {
	case None:
		p.Time, p.timeWhy = "", "You asked for none."
	case "":
		p.Time, p.timeWhy = chooseTime(columns)
	}
	columns = slices.DeleteFunc(columns, func(c column) bool { return c.name == p.Time })

	mayBeWide := p.topic == nil && p.Time != "" && len(p.Values) == 0 && p.Series == nil
	if sources := findWideColumns(columns); mayBeWide && sources != nil {
		others := slices.DeleteFunc(namesOf(columns), func(name string) bool { return slices.Contains(sources, name) })
		return p.useWideColumns(sources, others), nil
	}
	if len(file.Names()) > maxColumns {
		p.notes = append(p.notes, fmt.Sprintf("%s: only the first %d columns were looked at; name others with --time, --series and --value", p.name, maxColumns))
	}
	r.valueWhys = make([]string, len(p.Values))
	if len(p.Values) == 0 {
		r.guessedValues = true
		p.Values, r.valueWhys, r.spare = chooseValues(columns, p.Time != "" || p.topic != nil, p.topic != nil)
	}
	if len(p.Values) == 0 {
		return r, cmp.Or(unreadable, fmt.Errorf(
			"%s: found no column of numbers to monitor among %s; name one with --value",
			p.name, list(file.Names())))
	}
	r.labels = p.Series
	if p.Series == nil {
		r.labels = seriesCandidates(slices.DeleteFunc(columns, func(c column) bool { return slices.Contains(p.Values, c.name) }))
	}
	return r, nil
}

// matchNames replaces the names that the user gave with the file's own, as the service matches them exactly.
func (p *plan) matchNames(file *datafile.Explorer) (err error) {
	if slices.Equal(p.Series, []string{None}) {
		p.Series = []string{}
	}
	p.Series, p.Values = slices.Clone(p.Series), slices.Clone(p.Values)
	for _, names := range [][]string{p.Series, p.Values} {
		for i := range names {
			names[i], err = file.Find(names[i])
			if err != nil {
				return err
			}
		}
	}
	if p.Time != "" && p.Time != None {
		p.Time, err = file.Find(p.Time)
	}
	return err
}

// previewColumns looks at the columns to which the user has given no role. It leaves out those that cannot be read,
// and returns the first one's fault as well.
func (p *plan) previewColumns(file *datafile.Explorer) (columns []column, unreadable error) {
	names := slices.DeleteFunc(slices.Clone(file.Names()), func(name string) bool {
		return name == p.Time || slices.Contains(p.Series, name) || slices.Contains(p.Values, name) || name == recordTimeColumn
	})
	for i, preview := range file.Previews(names[:min(len(names), maxColumns)], p.unit, p.zone) {
		name := names[i]
		if preview.Err != nil {
			unreadable = cmp.Or(unreadable, preview.Err)
			p.notes = append(p.notes, fmt.Sprintf("%s: column %.60q cannot be read, and was passed over", p.name, name))
			continue
		}
		if p.textColumns[name] {
			preview.Numbers = nil
		}
		distinct := len(slices.Compact(slices.Sorted(slices.Values(preview.Labels))))
		columns = append(columns, column{name, preview, distinct})
	}
	return columns, unreadable
}

// riseAndFallShares gives the shares of rows that are above and below the row before.
func riseAndFallShares(values []float64) (up, down float64) {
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
	up, down := riseAndFallShares(c.Numbers)
	const maxContraryShare = 0.05
	return c.distinct > 2 && min(up, down) <= maxContraryShare*max(up, down)
}

func (c column) allIntegers() bool {
	return !slices.ContainsFunc(c.Numbers, func(x float64) bool { return x-math.Floor(x) > 0 })
}

// isClock reports whether the column is a time, in a known unit or not. Any large number could be read as a time. So
// a column of numbers must also be named like one, or else run in order and not be named like an identifier or a
// counter.
func (c column) isClock() bool {
	named := hasWord(c.name, timeWords)
	switch {
	case c.Numbers == nil:
		return c.Times != nil
	case c.Times == nil:
		return named && c.ordered()
	}
	namedOtherwise := hasWord(c.name, valueWords) || endsIn(c.name, []string{"id", "total", "bytes", "count"})
	return named || c.ordered() && !namedOtherwise
}

// chooseTime picks among the columns that could be a time. It prefers, in this order, one that can be read, one that
// varies, one that is named like a time, and one with more distinct values, to the nearest tenth of its rows.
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
	example := slices.IndexFunc(best.Times, func(t int64) bool { return t != arrowio.NoTime })
	why = fmt.Sprintf("It holds times, such as %q.", best.Labels[example])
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
	counter
	yesOrNo
	varied
	namedValue
	headlineValue
)

var valueWhys = map[valueRank]string{
	lastResort:    "No other column of numbers suits better.",
	counter:       "It only rises, and no column of numbers does otherwise.",
	headlineValue: "It is among the first measures of the tool that has such a column.",
	yesOrNo:       "It takes two values, and no column has more.",
	varied:        "It holds numbers that vary, and does not look like an identifier.",
	namedValue:    "It holds numbers, and its name is that of a measurement.",
}

// rankAsValue ranks a column. If the file is timed, integers that only rise may be a counter, which has a rate.
func (c column) rankAsValue(timed bool) valueRank {
	if c.Numbers == nil || c.isClock() {
		return notValue
	}
	namedAsIdentifier := endsIn(c.name, indexWords) || endsIn(c.name, codeWords) || namesSeries(c.name)
	constant := c.distinct == 1 && !hasWord(c.name, valueWords)
	likeAnIndex := c.allIntegers() && c.ordered() && !timed || c.countsRows()
	switch {
	case c.allIntegers() && namedAsIdentifier:
		return notValue
	case constant || likeAnIndex || c.hasLeadingZeros() || interest(c.name) == accumulating:
		return lastResort
	case c.onlyRises():
		return counter
	case interest(c.name) == headline:
		return headlineValue
	case isMeasure(c.name) || endsIn(c.name, valueWords):
		return namedValue
	case c.distinct <= 3: // The third may be the empty cell.
		return yesOrNo
	}
	return varied
}

// onlyRises reports whether the numbers never fall, over enough rows to rule out chance.
func (c column) onlyRises() bool {
	const minDistinct = 8
	return c.distinct >= minDistinct && slices.IsSorted(slices.DeleteFunc(slices.Clone(c.Numbers), math.IsNaN))
}

// countsRows reports whether the numbers go up or down by one in each row.
func (c column) countsRows() bool {
	n := len(c.Numbers)
	if n <= 2 || c.distinct != n {
		return false
	}
	return c.allIntegers() && c.ordered() && math.Abs(c.Numbers[n-1]-c.Numbers[0]) == float64(n-1)
}

var paddedCode = regexp.MustCompile(`^0\d+$`)

func (c column) hasLeadingZeros() bool { return slices.ContainsFunc(c.Labels, paddedCode.MatchString) }

// chooseValues returns the first few columns of the best rank, and the other columns that could be monitored. A
// topic may carry many kinds of row, each with columns of its own, so there all that vary are taken.
func chooseValues(columns []column, timed, isTopic bool) (values, whys, spare []string) {
	ranks := make([]valueRank, len(columns))
	best := lastResort
	for i, c := range columns {
		ranks[i] = c.rankAsValue(timed)
		best = max(best, ranks[i])
	}
	for i, c := range columns {
		switch {
		case ranks[i] == best && len(values) < maxValues, isTopic && ranks[i] >= varied && len(values) < maxMetrics:
			values = append(values, c.name)
			whys = append(whys, valueWhys[ranks[i]])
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

// seriesCandidates returns the columns that might name a series. Those named like one come first, and those with a
// new value in every row last. It goes by kind and name alone, as the first rows of a file may all be of one series.
func seriesCandidates(columns []column) []string {
	columns = slices.DeleteFunc(columns, func(c column) bool {
		identifier := c.allIntegers() && (namesSeries(c.name) || endsIn(c.name, []string{"id"}))
		quantity := c.Numbers != nil && !identifier
		isEmpty := c.distinct == 1 && c.Labels[0] == ""
		return quantity || isEmpty || c.isClock() || c.holdsTimesOfDay() || hasWord(c.name, outcomeWords)
	})
	slices.SortStableFunc(columns, func(a, b column) int {
		byName := flag(namesSeries(b.name)) - flag(namesSeries(a.name))
		byKind := flag(hasWord(b.name, metricWords)) - flag(hasWord(a.name, metricWords))
		byUniqueness := flag(a.distinct == len(a.Labels)) - flag(b.distinct == len(b.Labels))
		return cmp.Or(byKind, byName, byUniqueness)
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

// flag returns 1 for true and 0 for false.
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
