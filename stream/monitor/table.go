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
	settings.Window, settings.Alerts.Enabled = config.Window{}, false
	m, err := newMonitor(settings, &config.Input{})
	if err != nil {
		return Result{}, err
	}
	r, err := m.newReader(b)
	if err != nil {
		return Result{}, err
	}
	j := job{series: &seriesState{monitor: m}, Window: window.Window{Rows: window.Rows{Width: m.spec.Width}}}
	for row := range b.Rows {
		if !r.read(row) {
			continue
		}
		if r.hasText {
			j.categories.learn(r, j.Rows)
		}
		var t int64
		if b.Times != nil {
			t = b.Times[row]
		}
		j.Rows.Append(t, r.values)
		r.counts.Used++
	}
	if j.Rows.Len() > 0 {
		j.Start, j.End = slices.Min(j.Rows.Times), slices.Max(j.Rows.Times)
	}
	result := Result{Snapshots: []*arrowio.Snapshot{j.fit(ctx, opts.workers())}}
	result.Snapshots[0].AlertStatus = arrowio.AlertsOff
	if err := ctx.Err(); err != nil {
		return Result{}, err
	}
	result.tally(r)
	return result, nil
}
