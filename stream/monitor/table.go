package monitor

import (
	"context"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/window"
)

// Fit gives one snapshot for all the rows of a table, in their order. It ignores the monitor's window, takes
// seasons in UTC, and needs no Times.
func Fit(ctx context.Context, settings config.Monitor, b *arrowio.Batch, opts Options) (Result, error) {
	settings.Window = config.Window{}
	settings.Alerts.Enabled = false
	m, err := newMonitor(settings, &config.Input{})
	if err != nil {
		return Result{}, err
	}
	r, err := m.newRowReader(b)
	if err != nil {
		return Result{}, err
	}
	j := tableJob(r, b.Rows)
	result := Result{Snapshots: []*arrowio.Snapshot{j.processWindow(ctx, opts.workers())}}
	result.Snapshots[0].AlertStatus = arrowio.AlertsOff
	if err := ctx.Err(); err != nil {
		return Result{}, err
	}
	result.addCounts(r)
	return result, nil
}

// tableJob returns a job whose window holds every usable row of a table.
func tableJob(r *rowReader, rows int) *job {
	j := &job{series: &seriesState{monitor: r.monitor}, Window: window.Window{Rows: window.Rows{Width: r.monitor.spec.Width}}}
	for row := range rows {
		if r.read(row) != rowUsable {
			continue
		}
		if r.hasText {
			j.categories.learn(r, j.Rows)
		}
		var t int64
		if r.times != nil {
			t = r.times[row]
		}
		j.Rows.Append(t, r.values)
		r.counts.Used++
	}
	if j.Rows.Len() > 0 {
		j.Start, j.End = slices.Min(j.Rows.Times), slices.Max(j.Rows.Times)
	}
	return j
}
