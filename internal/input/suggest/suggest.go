// Package suggest writes a first configuration for a data file, and gives the reason for each choice.
//
// It works in two stages. From the first rows of each column and from its name, it picks the time, the values and the
// columns that might name a series (roles.go). It then reads those columns of the whole file, and from a sample picks
// the series (series.go) and, for each value, the window (window.go). The model is always auto (model.go).
package suggest

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/datafile"
)

// sampleRows is how many rows, the earliest of a file, the choices rest on.
const sampleRows = 500_000

// None asks for no such column, as Request.Time or as the only one of Request.Series.
const None = "none"

// Request is what the user has settled. Whatever is empty is guessed.
type Request struct {
	Time           string
	Series, Values []string
	// TimeUnit and TimeZone are spelt as in a configuration.
	TimeUnit, TimeZone string
	File               datafile.Options
}

// A plan is a configuration in the making, with the reason for each choice. It starts as the request, and what that
// leaves empty is filled in.
type plan struct {
	Request
	// name is the file's, for messages.
	name  string
	unit  time.Duration
	zone  *time.Location
	notes []string

	// rows counts the rows of the file, and sampled those that the choices rest on.
	rows, sampled      int64
	timeWhy, seriesWhy string
	// skipWhy is the fault that made malformed: skip necessary.
	skipWhy string
	// metric is the column that says what the value measures, in a file of several measures.
	metric   string
	monitors []monitor
	// spare lists the columns of numbers that got no monitor.
	spare []string
}

// A monitor is one entry of the configuration's monitors.
type monitor struct {
	name, value, valueWhy string
	// where is the monitor's text in the metric column.
	where string
	// rate says that the value is a counter, so that its increase is fitted.
	rate      bool
	window    window
	windowWhy string
	modelWhy  string
}

// Config returns a configuration for the file at path, or for stdin if path is "-". The whole file is checked to be
// readable with it. The notes say what had to be assumed of the file. A fault in req is a *config.Error.
func Config(ctx context.Context, path string, stdin io.Reader, req Request) (text []byte, notes []string, err error) {
	p := &plan{Request: req}
	if err := p.checkRequest(); err != nil {
		return nil, nil, err
	}
	file, err := datafile.Explore(path, stdin, req.File)
	if err != nil {
		return nil, nil, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	p.name = file.Name()

	roles, err := p.assignRoles(file)
	if err != nil {
		return nil, nil, err
	}
	sample, err := p.read(file, roles.labels)
	if err != nil {
		return nil, nil, err
	}
	if err := errors.Join(ctx.Err(), p.addMonitors(sample, roles)); err != nil {
		return nil, nil, err
	}
	text = p.render()
	if _, err := config.Parse(text, p.name); err != nil {
		return nil, nil, fmt.Errorf("these columns make no valid configuration, so name others with --time, --series and --value: %s", err.Error())
	}
	return text, p.notes, nil
}

// checkRequest has the configuration's own parser read the settings of time.
func (p *plan) checkRequest() error {
	const text = "input: {time: t, time_unit: %s, time_zone: %s}\nmonitors: [{value: v, window: 1s}]"
	orNull := func(s string) string {
		if s == "" {
			return "null"
		}
		return yamlScalar(s)
	}
	cfg, err := config.Parse(fmt.Appendf(nil, text, orNull(p.TimeUnit), orNull(p.TimeZone)), "")
	if fault, ok := errors.AsType[*config.Error](err); ok {
		return &config.Error{Key: fault.Key[len("input."):], Message: fault.Message}
	}
	p.unit, p.zone = cfg.Input.TimeUnit, cfg.Input.TimeZone
	return p.File.Check()
}

// read checks the whole file and returns its earliest rows that have a time. If the file is refused, it tries again
// with malformed cells skipped, and the configuration then says so.
func (p *plan) read(file *datafile.Explorer, labels []string) (_ *arrowio.Batch, err error) {
	cols := arrowio.Columns{Time: p.Time, TimeUnit: p.unit, Zone: p.zone, Numbers: p.Values, Labels: labels}
	opts := p.File
	opts.Order = "time"
	r, err := file.Open(cols, opts)
	if err != nil && opts.Malformed == "" {
		opts.Malformed, p.File.Malformed = "skip", "skip"
		p.skipWhy = err.Error()
		r, err = file.Open(cols, opts)
	}
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	p.notes = append(p.notes, r.Notes()...)

	sample := &arrowio.Batch{Numbers: map[string][]float64{}, Labels: map[string][]string{}}
	for sample.Rows < sampleRows {
		b, err := r.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return nil, err
		}
		if b.Times != nil {
			b = b.Take(indexes(b.Rows, func(row int) bool { return b.Times[row] != arrowio.NoTime }))
		}
		sample.Rows += b.Rows
		sample.Times = append(sample.Times, b.Times...)
		for name, values := range b.Numbers {
			sample.Numbers[name] = append(sample.Numbers[name], values...)
		}
		for name, values := range b.Labels {
			sample.Labels[name] = append(sample.Labels[name], values...)
		}
	}
	p.sampled, p.rows = r.Progress()
	return sample, nil
}

// addMonitors chooses the series, and adds a monitor for each value or, in a file of several measures, for each
// measure.
func (p *plan) addMonitors(sample *arrowio.Batch, r roles) error {
	metrics := []string{""}
	if p.Series == nil && len(p.Values) == 1 {
		p.metric, metrics = findMetrics(sample, r.labels)
	}
	if p.Series == nil {
		p.Series, p.seriesWhy = chooseSeries(sample, p.Values[0], r.labels, p.metric)
	}
	for i, value := range p.Values {
		for _, metric := range metrics {
			m := monitor{name: value, value: value, valueWhy: r.valueWhys[i], where: metric}
			rows := sample
			if metric != "" {
				m.name = metric
				rows = sample.Take(indexes(sample.Rows, func(row int) bool { return sample.Labels[p.metric][row] == metric }))
			}
			all := splitSeries(rows, value, p.Series)
			if len(all) == 0 {
				continue
			}
			m.rate = isCounter(all)
			if m.rate {
				all = rates(all)
			}
			m.window, m.windowWhy = chooseWindow(all)
			m.modelWhy = modelWhy(all)
			p.monitors = append(p.monitors, m)
		}
	}
	if len(p.monitors) == 0 {
		return fmt.Errorf("%s: column %q has no values; name another with --value", p.name, p.Values[0])
	}
	p.spare = slices.DeleteFunc(r.spare, func(name string) bool { return slices.Contains(p.Series, name) })
	return nil
}

// indexes returns those of 0 to n-1 that pass.
func indexes(n int, pass func(int) bool) []int {
	var kept []int
	for i := range n {
		if pass(i) {
			kept = append(kept, i)
		}
	}
	return kept
}
