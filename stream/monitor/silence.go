package monitor

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
	"github.com/ballast-stream/ballast/stream/window"
)

// liveWithin is how near to the wall clock a series' time must be for that clock to tell that it has stopped.
// Other series are backfills or simulations, which end without anything being wrong.
const liveWithin = int64(24 * time.Hour)

// arrivals is what silence needs to know of a series' rows as they come, before any window has them.
type arrivals struct {
	// blanks are the times of rows with no usable value, and blankSeen the wall time of the last.
	blanks    detect.UnusableTimes
	blankSeen int64
	// deadline is that of a silence which has been raised, until the next row comes. Otherwise it is 0.
	deadline int64
	// patience is the least wall time to wait, for a sender that has been seen to hold its rows back.
	patience int64
	// wait caches how long the series may be silent by the wall clock, or is 0.
	wait int64
}

// heard is the wall time of the last row of any sort.
func (t *seriesState) heard() int64 { return max(t.lastRowWall, t.arrivals.blankSeen) }

// arrive notes a row, before t.seen does.
func (t *seriesState) arrive(at, wall int64) {
	a := &t.arrivals
	if a.deadline != 0 && at < a.deadline { // The rows were only held back.
		a.patience = min(2*(wall-t.heard()), liveWithin)
	}
	a.deadline, a.wait = 0, 0
}

// noteBlank notes a row that a monitor could not use, if its series is known.
func (e *Engine) noteBlank(m *monitor, key []byte, at, wall int64) {
	if t := m.seriesByKey[string(key)]; t != nil && m.Alerts.Enabled && at != arrowio.NoTime {
		t.arrive(at, wall)
		t.arrivals.blanks.Add(at)
		t.arrivals.blankSeen = wall
		e.markDirty(t)
	}
}

// takeBlanks returns the blanks that a window's job needs, and drops those that no later one does.
func (t *seriesState) takeBlanks(w window.Window) detect.UnusableTimes {
	blanks := slices.Clone(t.arrivals.blanks)
	if n := w.Rows.Len(); len(blanks) > 0 && n > 1 { // The pulse is one row behind.
		t.arrivals.blanks.DropBefore(w.Rows.Times[n-2])
	}
	return blanks
}

// pending returns the times, up to a limit, of the rows that no window has had yet.
func (t *seriesState) pending(limit int64) []int64 {
	times := t.windows.Rows().Times
	if t.monitor.spec.Size == 0 {
		times = times[max(len(times)-t.windows.Trailing(), 0):]
		return slices.DeleteFunc(slices.Clone(times), func(at int64) bool { return at > limit })
	}
	through := int64(math.MinInt64)
	if t.alerts != nil {
		through = t.alerts.scoredThrough
	}
	times = slices.DeleteFunc(slices.Clone(times), func(at int64) bool { return at < through || at > limit })
	slices.Sort(times)
	return times
}

// outlook says when a series becomes silent if it sends no more. No job of the track may be waiting.
func (t *seriesState) outlook(limit int64) detect.SilenceDeadline {
	var pulse detect.SilenceDetector
	if m := t.monitor; !m.Alerts.Enabled || m.rowNumbers || t.arrivals.deadline != 0 {
		return detect.SilenceDeadline{}
	} else if t.alerts != nil {
		pulse = t.alerts.silence
	}
	return pulse.NextDeadline(t.pending(limit), t.arrivals.blanks)
}

// stoppedBy reports whether a live series has been silent for too long at a wall time.
func (t *seriesState) stoppedBy(wall int64) bool {
	a, heard := &t.arrivals, t.heard()
	if wall-heard <= max(int64(t.monitor.Window.Idle), a.patience, a.wait) {
		return false
	}
	o := t.outlook(heard + liveWithin)
	if a.wait = math.MaxInt64; o.Applies && o.LastRow > heard-liveWithin && o.LastRow <= heard+liveWithin {
		a.wait = o.Time - o.LastRow
	}
	return wall-heard > a.wait
}

// stoppedAtEnd returns the series of a monitor that were silent by the time that the last of them ended.
func (m *monitor) stoppedAtEnd() map[*seriesState]detect.SilenceDeadline {
	stopped, end := map[*seriesState]detect.SilenceDeadline{}, int64(math.MinInt64)
	for _, t := range m.seriesByKey {
		if o := t.outlook(math.MaxInt64); o.Applies {
			stopped[t], end = o, max(end, o.Confirmed)
		}
	}
	for t, o := range stopped {
		if o.Time >= end {
			delete(stopped, t)
		}
	}
	return stopped
}

// raiseSilence has the last of a track's windows that is waiting carry a silence, or else a snapshot of no rows.
func (e *Engine) raiseSilence(t *seriesState, o detect.SilenceDeadline) {
	q := &e.queue
	if n := len(q.jobs); n == 0 || q.jobs[n-1].series != t {
		q.jobs = append(q.jobs, job{series: t})
	}
	q.jobs[len(q.jobs)-1].stop = &o
	t.arrivals.deadline = o.Time
	e.markDirty(t)
}

// run returns the job's snapshot, with its alerts.
func (j *job) run(ctx context.Context, workers int) (s *arrowio.Snapshot) {
	if j.Rows.Len() > 0 {
		s = j.fit(ctx, workers)
	} else {
		s = j.notice()
	}
	if j.stop != nil {
		var events detect.Events
		w := j.series.ensureAlerts()
		w.silence.Raise(*j.stop, &events)
		w.dirty = true
		report(s, &events, "", j.series.monitor.Name)
	}
	j.conclude(s)
	return s
}

// notice returns the snapshot of a silence that no window carries. It spans the time that the series had to send.
func (j *job) notice() *arrowio.Snapshot {
	j.Start, j.End, j.Index = j.stop.LastRow, j.stop.Time, -1
	s := j.snapshot()
	s.Status, s.Reason = arrowio.StatusInsufficient, "the series is silent"
	return s
}
