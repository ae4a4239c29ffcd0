// Package suggest writes a first configuration for a data file or a topic, and gives the reason for each choice.
//
// It works in two stages. From the first rows of each column and from its name, it picks the time, the values and the
// columns that might name a series (roles.go). It then reads those columns of the whole file, and from a sample picks
// the series (series.go) and, for each value, the window (window.go). The model is always auto (model.go).
//
// Line protocol and OTLP say which columns are which, so there the work is to pick among the measurements
// (telemetry.go). Any other topic is treated as a file of its last messages (topic.go).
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
	"github.com/ballast-stream/ballast/internal/input/message"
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
	// format is input.format, if the data shows it, and topic is nil for a file.
	format string
	topic  *Topic
	// textColumns holds the columns of a topic that the service would not read as numbers, though a file's reader might.
	textColumns map[string]bool
	// units holds the unit of each column whose cells have units.
	units    map[string]string
	monitors []monitor
	// spare lists the columns of numbers that got no monitor.
	spare []string
}

// A monitor is one entry of the configuration's monitors.
type monitor struct {
	name, value, valueWhy string
	where                 []condition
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

	if err := p.planFile(ctx, file); err != nil {
		return nil, nil, err
	}
	return p.finish()
}

func (p *plan) planFile(ctx context.Context, file *datafile.Explorer) error {
	p.format = file.Format()
	if p.format == "" && isTelegrafJSON(file.Names()) {
		p.format = config.InputJSON
	}
	if p.format != "" {
		rows, err := file.Sample(p.format)
		if err != nil {
			return err
		}
		if l := findLayout(p.format, rows); l != nil {
			return p.planTelemetryFile(file, l, rows)
		}
	}
	roles, err := p.assignRoles(file)
	if err != nil {
		return err
	}
	return p.planTable(ctx, file, roles)
}

// planTelemetryFile reads the whole file once the columns are chosen, to check it.
func (p *plan) planTelemetryFile(file *datafile.Explorer, l *layout, rows []message.Row) error {
	if !slices.ContainsFunc(rows, func(row message.Row) bool { return row.Get(l.time).AsTime(p.unit, p.zone) > message.RecordTime }) {
		return fmt.Errorf("%s: its rows have no times that can be read; export them with timestamps or, for small numbers, give --time-unit", p.name)
	}
	if err := p.planTelemetry(l, rows); err != nil {
		return err
	}
	p.Values = nil
	for _, m := range p.monitors {
		p.Values = append(p.Values, m.value)
	}
	p.Values = slices.Compact(slices.Sorted(slices.Values(p.Values)))
	_, err := p.read(file, p.Series)
	p.sampled = int64(len(rows))
	return err
}

// planTable reads the columns that have a role, and adds the monitors.
func (p *plan) planTable(ctx context.Context, file *datafile.Explorer, r roles) error {
	sample, err := p.read(file, r.labels)
	if err != nil {
		return err
	}
	return errors.Join(ctx.Err(), p.addMonitors(sample, r))
}

// finish returns the configuration and the notes.
func (p *plan) finish() (text []byte, notes []string, _ error) {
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
	if p.topic == nil { // The other notes are about lines of a file.
		p.notes = append(p.notes, r.Notes()...)
	}
	p.units = map[string]string{}
	for _, name := range p.Values {
		p.units[name] = r.Unit(name)
	}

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
