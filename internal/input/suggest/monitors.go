package suggest

import (
	"fmt"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
)

// addMonitors chooses the series, and adds a monitor for each value or, in a file of several measures, for each
// measure.
func (p *plan) addMonitors(sample *arrowio.Batch, r roles) error {
	var kinds []kind
	if i := slices.IndexFunc(p.Values, func(name string) bool { return endsIn(name, valueWords) }); i > 0 && p.topic != nil {
		p.Values[0], p.Values[i] = p.Values[i], p.Values[0]
		r.valueWhys[0], r.valueWhys[i] = r.valueWhys[i], r.valueWhys[0]
	}
	if p.Series == nil && (len(p.Values) == 1 || endsIn(p.Values[0], valueWords)) {
		kinds, p.spare = findKinds(sample, p.Values[0], p.kindColumns(r.labels))
	}
	if p.Series == nil {
		monitored := sample
		var where []condition
		if kinds != nil {
			var rows []int
			for _, k := range kinds {
				rows = append(rows, k.rows...)
			}
			slices.Sort(rows)
			monitored = sample.Take(rows)
			where = kinds[0].where
		}
		p.Series, p.seriesWhy = chooseSeries(monitored, p.Values[0], r.labels, where)
	}
	for _, k := range kinds {
		p.addValue(monitor{name: k.name, value: p.Values[0], valueWhy: r.valueWhys[0], where: k.where}, sample.Take(k.rows))
	}
	if kinds != nil {
		p.addValues(sample, p.Values[1:], r.valueWhys[1:], r.guessedValues)
	} else {
		p.addValues(sample, p.Values, r.valueWhys, r.guessedValues)
	}
	if len(p.monitors) == 0 {
		return fmt.Errorf("%s: column %q has no values; name another with --value", p.name, p.Values[0])
	}
	p.spare = append(p.spare, slices.DeleteFunc(r.spare, func(name string) bool { return slices.Contains(p.Series, name) })...)
	return nil
}

// addValues adds a monitor for each value. Only now that the series are known does it show which columns merely
// accumulate. If the user did not name them, and others remain, they get none.
func (p *plan) addValues(sample *arrowio.Batch, values, whys []string, guessed bool) {
	accumulates := make([]bool, len(values))
	for i, value := range values {
		all := splitSeries(sample, value, p.Series)
		accumulates[i] = len(all) == 0 || isRunningAverage(all) || p.topic == nil && isCounter(all)
	}
	othersRemain := len(p.monitors) > 0 || slices.Contains(accumulates, false)
	for i, value := range values {
		if accumulates[i] && guessed && othersRemain {
			p.spare = append(p.spare, value)
		} else {
			p.addValue(monitor{name: value, value: value, valueWhy: whys[i]}, sample)
		}
	}
}

// addValue adds a monitor of some rows, unless they have no value.
func (p *plan) addValue(m monitor, rows *arrowio.Batch) {
	all := splitSeries(rows, m.value, p.Series)
	if len(all) == 0 {
		return
	}
	m.rate = isCounter(all)
	if unit := p.units[m.value]; unit != "" {
		m.valueWhy += " Its cells have units, and are read in " + unit + "."
	}
	p.addMonitor(m, all)
}

// addMonitor gives a monitor its window.
func (p *plan) addMonitor(m monitor, all []series) {
	if m.rate {
		if increases := rates(all); len(increases) > 0 {
			all = increases
		}
	}
	if p.topic != nil {
		m.window, m.windowWhy = chooseLiveWindow(all)
	} else {
		m.window, m.windowWhy = chooseWindow(all)
	}
	if p.format == config.InputOTLPTraces {
		m.window.grace = spanGrace
	}
	m.modelWhy = modelWhy(all)
	p.monitors = append(p.monitors, m)
}
