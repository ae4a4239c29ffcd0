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

// A silence is found in one of three ways, which all give the same alert.
//
// If the series sends again after a gap, its detect.SilenceDetector sees the gap in the event times when a job scores
// the rows. That needs nothing from this file but the times of unusable rows, which show that the sender was alive.
//
// If the series does not send again, no job will ever see a gap. So CloseIdle asks the detector how long it would let
// the next row take, and raises the silence once that much wall time has passed.
//
// At the end of a file there is no wall time to wait for. There a series is silent if its next row was overdue
// before the monitor's other series ended.

// liveWithin is how near to the wall clock a series' event time must be for that clock to tell that it has stopped.
// Other series are backfills or simulations, which end without anything being wrong.
const liveWithin = int64(24 * time.Hour)

// arrivals is what intake notes about a series' rows, so that silence can be found before any window has them.
type arrivals struct {
	// unusable holds the event times of rows with no usable value, and lastUnusableWall the wall time of the last.
	unusable         detect.UnusableTimes
	lastUnusableWall int64
	// raisedDeadline is the event time of a silence that has been raised, until the next row comes. Otherwise it is 0.
	raisedDeadline int64
	// minWait is the least wall time that makes a silence, for a sender that has been seen to hold its rows back.
	minWait int64
	// cachedWait is the wall time that makes a silence at the series' pace, or 0 if that has not been worked out since
	// the last row. It is not saved.
	cachedWait int64
}

// isEmpty reports whether there is nothing to save, as is true of most series.
func (a *arrivals) isEmpty() bool {
	return len(a.unusable) == 0 && a.lastUnusableWall == 0 && a.raisedDeadline == 0 && a.minWait == 0
}

// lastHeardWall returns the wall time of the last row, usable or not.
func (series *seriesState) lastHeardWall() int64 {
	return max(series.lastRowWall, series.arrivals.lastUnusableWall)
}

// noteArrival notes a row, usable or not. It must be called before the row's wall time is recorded.
func (series *seriesState) noteArrival(eventTime, wall int64) {
	a := &series.arrivals
	if a.raisedDeadline != 0 && eventTime < a.raisedDeadline {
		// The row was made in time but sent late, so the silence was false. Wait twice as long from now on.
		a.minWait = min(2*(wall-series.lastHeardWall()), liveWithin)
	}
	a.raisedDeadline = 0
	a.cachedWait = 0
}

// noteUnusableRow takes a row that a monitor could not use as a sign of life, and counts it. Such a row starts no
// new series.
func (e *Engine) noteUnusableRow(ctx context.Context, m *monitor, key []byte, eventTime, wall int64) {
	series := m.seriesByKey[string(key)]
	if series == nil || !m.Alerts.Enabled || eventTime == arrowio.NoTime {
		return
	}
	series.noteArrival(eventTime, wall)
	series.arrivals.unusable.Add(eventTime)
	series.arrivals.lastUnusableWall = wall
	e.countMissingRow(ctx, series, eventTime)
	e.markDirty(series)
}

// takeUnusableTimes returns a copy of the unusable rows' times for a window's job, and drops those that no later job
// needs.
func (series *seriesState) takeUnusableTimes(w window.Window) detect.UnusableTimes {
	times := slices.Clone(series.arrivals.unusable)
	if n := w.Rows.Len(); len(times) > 0 && n > 1 {
		// The detector judges a gap only at the second row after it, so the window's last gap is left to the next job.
		series.arrivals.unusable.DropBefore(w.Rows.Times[n-2])
	}
	return times
}

// unscoredTimes returns the event times, up to latest, of the rows that no window has had yet. They are in the order
// in which jobs would score them.
func (series *seriesState) unscoredTimes(latest int64) []int64 {
	times := series.windows.Rows().Times
	if !series.monitor.hasTimeWindows() {
		trailing := times[max(len(times)-series.windows.Trailing(), 0):]
		return slices.DeleteFunc(slices.Clone(trailing), func(t int64) bool { return t > latest })
	}
	earliest := int64(math.MinInt64)
	if series.alerts != nil {
		earliest = series.alerts.scoredThrough
	}
	times = slices.DeleteFunc(slices.Clone(times), func(t int64) bool { return t < earliest || t > latest })
	slices.Sort(times)
	return times
}

// silenceDeadline says when the series becomes silent if it sends no more, ignoring rows with times after latest.
// No job of the series may be waiting, as the rows of such a job may be neither scored nor held by the windows.
func (series *seriesState) silenceDeadline(latest int64) detect.SilenceDeadline {
	alreadyRaised := series.arrivals.raisedDeadline != 0
	if alreadyRaised || !series.monitor.detectsSilence() {
		return detect.SilenceDeadline{}
	}
	var detector detect.SilenceDetector
	if series.alerts != nil {
		detector = series.alerts.silence
	}
	return detector.NextDeadline(series.unscoredTimes(latest), series.arrivals.unusable)
}

// liveSilenceDeadline is silenceDeadline without the rows whose times are far ahead of the wall clock.
func (series *seriesState) liveSilenceDeadline() detect.SilenceDeadline {
	return series.silenceDeadline(series.lastHeardWall() + liveWithin)
}

func (m *monitor) detectsSilence() bool {
	return m.Alerts.Enabled && !m.rowNumbers && raises(&m.Alerts, detect.Silence)
}

// isSilentAt reports whether the series is live and has, at a wall time, sent nothing for too long.
func (series *seriesState) isSilentAt(wall int64) bool {
	a := &series.arrivals
	lastHeard := series.lastHeardWall()
	waited := wall - lastHeard
	if waited <= max(int64(series.monitor.Window.Idle), a.minWait, a.cachedWait) {
		return false
	}
	deadline := series.liveSilenceDeadline()
	isLive := deadline.LastRow > lastHeard-liveWithin && deadline.LastRow <= lastHeard+liveWithin
	if deadline.Applies && isLive {
		a.cachedWait = deadline.Time - deadline.LastRow
	} else {
		a.cachedWait = math.MaxInt64
	}
	return waited > a.cachedWait
}

// silentAtEndOfInput returns the series whose next row was overdue before the last of the monitor's series ended.
func (m *monitor) silentAtEndOfInput() map[*seriesState]detect.SilenceDeadline {
	deadlines := map[*seriesState]detect.SilenceDeadline{}
	endOfInput := int64(math.MinInt64)
	for _, series := range m.seriesByKey {
		if deadline := series.silenceDeadline(endOfTime); deadline.Applies {
			deadlines[series] = deadline
			endOfInput = max(endOfInput, deadline.Confirmed)
		}
	}
	for series, deadline := range deadlines {
		if deadline.Time >= endOfInput {
			delete(deadlines, series)
		}
	}
	return deadlines
}

// raiseSilence queues a silence alert. It goes out with the last of the series' windows that have just been closed
// or, if there are none, in a snapshot of its own.
func (e *Engine) raiseSilence(series *seriesState, deadline detect.SilenceDeadline) {
	e.queue.lastJobOf(series).silence = &deadline
	series.arrivals.raisedDeadline = deadline.Time
	e.markDirty(series)
}

// silenceSnapshot returns the snapshot of a job that has no window. It spans the time from the series' last row to
// the moment when the next was overdue.
func (j *job) silenceSnapshot() *arrowio.Snapshot {
	j.Start = j.silence.LastRow
	j.End = j.silence.Time
	j.Index = -1
	s := j.newSnapshot()
	s.Status = arrowio.StatusInsufficient
	s.Reason = "the series is silent"
	return s
}

// reportSilence adds the alert that raiseSilence queued to the job's snapshot.
func (j *job) reportSilence(s *arrowio.Snapshot) {
	alerts := j.series.ensureAlerts()
	j.flushSpikes(s)
	var events detect.Events
	alerts.silence.Raise(*j.silence, &events)
	alerts.dirty = true
	j.reportEvents(s, &events, "", j.series.monitor.Name)
}
