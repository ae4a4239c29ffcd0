package suggest

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/message"
	"github.com/ballast-stream/ballast/internal/input/parse"
	"github.com/ballast-stream/ballast/internal/input/spelling"
)

const (
	// maxMeasurements bounds the measurements that get monitors unasked, and maxFields the monitors of each.
	maxMeasurements = 30
	maxFields       = 2
	// convincingSteps is how often a field must rise, and never fall, to be taken for a counter.
	convincingSteps = 6
)

// A layout says where a telemetry format has the parts of a row, which therefore need no guessing.
type layout struct {
	// time and kind name the columns of the time and of the measurement's name. Spans are all of one kind.
	time, kind     string
	isTag, isField func(message.Cell) bool
}

func isNumber(c message.Cell) bool { return !c.IsText() && c.Kind != message.Null }

func named(names ...string) func(message.Cell) bool {
	return func(c message.Cell) bool { return slices.Contains(names, c.Name) }
}

// findLayout returns nil unless the rows are line protocol, OTLP or Telegraf's JSON.
func findLayout(format string, rows []message.Row) *layout {
	isAttribute := func(c message.Cell) bool {
		return c.Kind == message.Tag || c.Kind == message.Integer && c.Name != parse.MeanColumn
	}
	switch format {
	case config.InputInflux:
		return &layout{
			time: config.FormatTime, kind: message.MeasurementColumn,
			isTag:   func(c message.Cell) bool { return c.Kind == message.Tag },
			isField: func(c message.Cell) bool { return isNumber(c) && c.Name != config.FormatTime },
		}
	case config.InputOTLPMetrics:
		return &layout{time: config.FormatTime, kind: message.NameColumn, isTag: isAttribute, isField: named(parse.MeanColumn)}
	case config.InputOTLPTraces:
		return &layout{
			time:    config.FormatTime,
			isTag:   named("service.namespace", "service.name", message.NameColumn),
			isField: named(message.DurationColumn),
		}
	}
	if len(rows) == 0 || !isTelegrafJSON(namesIn(rows[0])) {
		return nil
	}
	return &layout{
		time: "timestamp", kind: "name",
		isTag:   func(c message.Cell) bool { return strings.HasPrefix(c.Name, "tags.") },
		isField: func(c message.Cell) bool { return isNumber(c) && strings.HasPrefix(c.Name, "fields.") },
	}
}

func namesIn(row message.Row) (names []string) {
	for _, c := range row {
		names = append(names, c.Name)
	}
	return names
}

func isTelegrafJSON(names []string) bool {
	hasFields := slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, "fields.") })
	return hasFields && slices.Contains(names, "name") && slices.Contains(names, "timestamp")
}

// A measurement is the sampled rows of one kind, in order of time, with a column for each of their tags and fields.
type measurement struct {
	name string
	*arrowio.Batch
	fields []string
	// OTLP says whether a metric is a counter, and whether a point sums up many observations.
	statesType, isCounter, isHistogram bool
}

// gather divides rows by their kind.
func (p *plan) gather(l *layout, format string, rows []message.Row) []*measurement {
	timeOf := func(row message.Row) int64 { return row.Get(l.time).AsTime(p.unit, p.zone) }
	byName := map[string][]message.Row{}
	for _, row := range rows {
		if timeOf(row) > message.RecordTime {
			name := row.Get(l.kind).AsLabel()
			byName[name] = append(byName[name], row)
		}
	}
	var all []*measurement
	for name, rows := range byName {
		m := &measurement{name: name, statesType: format == config.InputOTLPMetrics || format == config.InputOTLPTraces}
		m.Batch = &arrowio.Batch{Rows: len(rows), Numbers: map[string][]float64{}, Labels: map[string][]string{}}
		for i, row := range rows {
			m.Times = append(m.Times, timeOf(row))
			m.add(l, i, row, p.Series)
		}
		order := indexes(m.Rows, func(int) bool { return true })
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(m.Times[a], m.Times[b]) })
		m.Batch = m.Take(order)
		slices.Sort(m.fields)
		all = append(all, m)
	}
	slices.SortFunc(all, func(a, b *measurement) int { return strings.Compare(a.name, b.name) })
	return all
}

// add fills in one row. The columns that the user has named as series count as tags.
func (m *measurement) add(l *layout, i int, row message.Row, series []string) {
	for _, c := range row {
		switch {
		case c.Name == message.CounterColumn:
			m.isCounter = true
		case l.isTag(c) || slices.Contains(series, c.Name):
			if m.Labels[c.Name] == nil {
				m.Labels[c.Name] = make([]string, m.Rows)
			}
			m.Labels[c.Name][i] = c.AsLabel()
		case l.isField(c):
			if m.Numbers[c.Name] == nil {
				m.Numbers[c.Name] = slices.Repeat([]float64{math.NaN()}, m.Rows)
				m.fields = append(m.fields, c.Name)
			}
			m.Numbers[c.Name][i] = c.AsNumber(parse.ColumnUnit{})
		}
	}
	// The mean since the start stands in for the mean since the last point, which only the engine knows.
	if sum, count := row.Get("sum"), row.Get("count"); m.statesType && sum.Kind == message.Float && count.Number > 0 && m.Numbers[parse.MeanColumn] != nil {
		m.isHistogram = true
		m.Numbers[parse.MeanColumn][i] = sum.Number / count.Number
	}
}

// labels returns a tag's column, which is empty in a measurement that lacks the tag.
func (m *measurement) labels(tag string) []string {
	if m.Labels[tag] == nil {
		m.Labels[tag] = make([]string, m.Rows)
	}
	return m.Labels[tag]
}

func (m *measurement) has(tag string) bool {
	return slices.ContainsFunc(m.Labels[tag], func(label string) bool { return label != "" })
}

// A candidate is a field of a measurement that could have a monitor.
type candidate struct {
	*measurement
	field, name string
	rank        interestRank
	// varies says that some series has two different values, and rate that the field is a counter.
	varies, rate bool
	// reports is the number of rows in the longest series.
	reports int
}

func (m *measurement) candidates() (all []candidate) {
	tags := slices.Sorted(maps.Keys(m.Labels))
	for _, field := range m.fields {
		own := strings.TrimPrefix(field, "fields.")
		c := candidate{measurement: m, field: field, name: m.name + "." + own, rank: interest(own)}
		switch {
		case m.name == "":
			c.name = own
		case own == parse.MeanColumn || slices.Contains(prometheusTypes, own):
			c.name = m.name
			c.rank = interest(m.name)
		}
		bySource := splitSeries(m.Batch, field, tags)
		if len(bySource) == 0 {
			continue
		}
		c.varies = m.name == "" || slices.ContainsFunc(bySource, func(s series) bool { return slices.Min(s.values) < slices.Max(s.values) })
		isCounted := slices.Contains(headlineCounters, own) || own == "counter" || strings.HasSuffix(c.name, "_total") && c.varies && neverFalls(bySource, 1)
		for _, s := range bySource {
			c.reports = max(c.reports, len(s.values))
		}
		c.rate = m.isCounter || !m.statesType && (isCounted || c.rank != headline && (isCounter(bySource) || neverFalls(bySource, convincingSteps)))
		all = append(all, c)
	}
	return all
}

// prometheusTypes are the names that Telegraf gives the one field of a Prometheus metric.
var prometheusTypes = []string{"counter", "gauge", "untyped"}

// neverFalls reports whether no series falls, and one rises in at least so many steps.
func neverFalls(all []series, steps int) (rises bool) {
	for _, s := range all {
		if !slices.IsSorted(s.values) {
			return false
		}
		rises = rises || len(slices.Compact(slices.Clone(s.values))) > steps
	}
	return rises
}

// chooseCandidates returns the fields that the user has named, or else the best few of each measurement.
func (p *plan) chooseCandidates(all []*measurement) (chosen []candidate, _ error) {
	var everything []candidate
	for _, m := range all {
		everything = append(everything, m.candidates()...)
	}
	var names []string
	for _, c := range everything {
		names = append(names, c.name)
	}
	for _, value := range p.Values {
		before := len(chosen)
		for _, c := range everything {
			isNamed := value == c.name || value == c.field || value == c.measurement.name
			if isNamed && !slices.Contains(chosen, c) {
				chosen = append(chosen, c)
			}
		}
		if len(chosen) == before {
			near, _ := spelling.Nearest(value, names)
			return nil, fmt.Errorf("%s: no measurement or field is called %q; the nearest is %q", p.name, value, near)
		}
	}
	if len(p.Values) == 0 {
		chosen = bestCandidates(everything)
		p.noteShortSample(everything)
	}
	if len(chosen) == 0 {
		return nil, fmt.Errorf("%s: found no numbers to monitor; name them with --value", p.name)
	}
	for _, c := range everything {
		if !slices.Contains(chosen, c) && c.rank != accumulating {
			p.spare = append(p.spare, c.name)
		}
	}
	return chosen, nil
}

func (p *plan) noteShortSample(everything []candidate) {
	if !slices.ContainsFunc(everything, func(c candidate) bool { return c.reports > convincingSteps }) {
		p.notes = append(p.notes, fmt.Sprintf("%s: no series has over %d rows yet, which is too few to tell what changes and what is a counter; "+
			"with more, init may suggest other monitors", p.name, convincingSteps))
	}
}

// bestCandidates passes over what never changes, unless that would leave nothing.
func bestCandidates(everything []candidate) (chosen []candidate) {
	isSure := func(c candidate) bool {
		return c.rank == headline || c.rank != accumulating && (c.varies || c.isHistogram)
	}
	anySure := slices.ContainsFunc(everything, isSure)
	ranked := slices.Clone(everything)
	slices.SortStableFunc(ranked, func(a, b candidate) int { return cmp.Compare(b.rank, a.rank) })
	taken := map[*measurement][]candidate{}
	for _, c := range ranked {
		others := taken[c.measurement]
		isWorthwhile := isSure(c) || !anySure && c.rank != accumulating
		hasRoom := len(others) == 0 && len(taken) < maxMeasurements ||
			len(others) > 0 && len(others) < maxFields && others[0].rank == c.rank
		if isWorthwhile && hasRoom {
			taken[c.measurement] = append(others, c)
			chosen = append(chosen, c)
		}
	}
	slices.SortFunc(chosen, func(a, b candidate) int { return strings.Compare(a.name, b.name) })
	return chosen
}

// sourceTags name the sender of a row. They are series even if the sample has one sender, as there will be more.
var sourceTags = []string{"host", "tags.host", "host.name", "service.name"}

// partTags are those by which Telegraf names a part of a host.
var partTags = []string{"cpu", "path", "container_name"}

// chooseTags returns the tags that tell apart the series of the monitored measurements. A tag that only repeats those
// before it is left out.
func chooseTags(chosen []candidate) (tags []string) {
	var all []string
	for _, c := range chosen {
		all = slices.AppendSeq(all, maps.Keys(c.Labels))
	}
	slices.Sort(all)
	all = slices.Compact(all)
	order := func(tag string) int { return 2*flag(slices.Contains(sourceTags, tag)) + flag(namesSeries(tag)) }
	slices.SortStableFunc(all, func(a, b string) int { return order(b) - order(a) })

	groups := map[*measurement]grouping{}
	for _, c := range chosen {
		groups[c.measurement] = oneGroup(c.Rows)
	}
	for _, tag := range all {
		finer := map[*measurement]grouping{}
		needed := slices.Contains(sourceTags, tag)
		for _, c := range chosen {
			finer[c.measurement] = groups[c.measurement].split(c.labels(tag))
			needed = needed || c.needsTag(tag, groups[c.measurement], finer[c.measurement])
		}
		if needed {
			tags = append(tags, tag)
			groups = finer
		}
	}
	return tags
}

// needsTag reports whether a tag's finer groups are better series. A counter must never be mixed with another. But an
// outcome must not split a histogram, and a tag with a new value in every row names an event.
func (c candidate) needsTag(tag string, groups, finer grouping) bool {
	switch {
	case len(finer.sizes) == len(groups.sizes):
		// The sample may have one network interface or one replica, where other senders have several.
		if c.statesType {
			return c.rate && tag == "service.instance.id" && c.has(tag) && !c.has("host.name")
		}
		return c.has(tag) && (c.rate || slices.Contains(partTags, strings.TrimPrefix(tag, "tags.")))
	case c.rate:
		return true
	case c.isHistogram && hasWord(tag, outcomeWords):
		return false
	}
	return sizeOfMost(finer.sizes) > 2 || finer.repeats(c.Times) < groups.repeats(c.Times)
}

// planTelemetry fills in the plan from rows that have a layout.
func (p *plan) planTelemetry(l *layout, rows []message.Row) error {
	if slices.Equal(p.Series, []string{None}) {
		p.Series = []string{}
	}
	if p.Time != "" && p.Time != l.time {
		return &config.Error{Key: "time", Message: fmt.Sprintf("these rows have their times in the column %q, so leave it out", l.time)}
	}
	p.Time, p.timeWhy = l.time, "The format has its own column of times."
	all := p.gather(l, p.format, rows)
	for _, name := range p.Series {
		if !slices.ContainsFunc(all, func(m *measurement) bool { return m.Labels[name] != nil }) {
			return fmt.Errorf("%s: no column %q; leave out --series to see the likely ones", p.name, name)
		}
	}
	chosen, err := p.chooseCandidates(all)
	if err != nil {
		return err
	}
	if p.Series == nil {
		p.Series = chooseTags(chosen)
		p.seriesWhy = "These tell the senders apart, and the parts of each that are measured. A row that lacks one has it empty."
	}
	for _, c := range chosen {
		m := monitor{name: c.name, value: c.field, rate: c.rate}
		if l.kind != "" {
			m.where = []condition{{l.kind, c.measurement.name}}
		}
		if c.isHistogram {
			m.valueWhy = "For a histogram, this is the mean of the observations since its last point."
		}
		for _, tag := range p.Series {
			c.labels(tag)
		}
		p.addMonitor(m, splitSeries(c.Batch, c.field, p.Series))
	}
	return nil
}
