package monitor

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
	"github.com/ballast-stream/ballast/stream/window"
)

// Rows that are missing or outside the model's support are in no window, so intake counts them for each slide, and the
// job of the window that ends with that slide hands the count to the series' detect.MissingDetector.
//
// When no usable rows come at all, no window would close. So a run of unusable rows closes the windows that it has
// passed, and a slide that ends no window gets a job of its own. That job gives a snapshot only while the detector has
// an episode to show, as a column that is often empty would otherwise give one for every slide.

const (
	// maxMissingSlides bounds the counts that a series holds.
	maxMissingSlides = 256
	// missingIndex is the window index of a slide that has only unusable rows.
	missingIndex = -2
)

// missingCount counts the unusable rows of one slide.
type missingCount struct {
	// end is when the slide ends. It is 0 for row windows.
	end int64
	// first and last are the earliest and the latest of the rows' times.
	first, last int64
	rows        int64
}

// missingRows is what intake notes about a series' unusable rows until a job takes it.
type missingRows struct {
	// slides are in order. Row windows have at most one.
	slides []missingCount
	// The run is the unusable rows since the last usable one. It has the time of its first and of its latest row.
	runRows, runFirst, runLatest int64
	// countedUsable is how many of the usable rows since the last row window have been given to jobs already.
	countedUsable int64
}

func (r *missingRows) isEmpty() bool {
	return len(r.slides) == 0 && r.runRows == 0 && r.countedUsable == 0
}

// saveOrLoad shows each saved field to c. The order is part of the saved format.
func (r *missingRows) saveOrLoad(c detect.Codec) {
	const maxRows = 1 << 53
	detect.SaveOrLoadList(c, &r.slides, maxMissingSlides, func(slide *missingCount) {
		for _, field := range []*int64{&slide.end, &slide.first, &slide.last, &slide.rows} {
			c.Int(field)
		}
		c.Require(slide.rows > 0 && slide.rows < maxRows)
	})
	for _, field := range []*int64{&r.runRows, &r.runFirst, &r.runLatest, &r.countedUsable} {
		c.Int(field)
	}
	c.Require(r.countedUsable >= 0 && r.countedUsable < maxRows)
}

// add counts a row in the slide that has a given end. If there are too many slides, the latest makes way, as that is
// the one most likely to come from a wrong clock.
func (r *missingRows) add(t, end int64) {
	i, found := slices.BinarySearchFunc(r.slides, end, func(c missingCount, end int64) int { return cmp.Compare(c.end, end) })
	if !found {
		r.slides = slices.Insert(r.slides, i, missingCount{end: end, first: t, last: t})
	}
	slide := &r.slides[i]
	slide.first, slide.last = min(slide.first, t), max(slide.last, t)
	slide.rows++
	r.slides = r.slides[:min(len(r.slides), maxMissingSlides)]
}

// takeThrough removes and returns the earliest count, if its slide ends at or before a time.
func (r *missingRows) takeThrough(end int64) (_ missingCount, ok bool) {
	if len(r.slides) == 0 || r.slides[0].end > end {
		return missingCount{}, false
	}
	count := r.slides[0]
	r.slides = slices.Delete(r.slides, 0, 1)
	return count, true
}

// countMissingRow counts an unusable row of a series, and queues the jobs that a run of them has made due.
func (e *Engine) countMissingRow(ctx context.Context, series *seriesState, t int64) {
	m, r := series.monitor, &series.missing
	if r.runRows == 0 {
		r.runFirst, r.runLatest = t, t
	}
	// One row alone cannot show that time has passed, as its clock may be wrong.
	now := min(t, r.runLatest)
	r.runRows++
	r.runLatest = t

	if !m.hasTimeWindows() {
		r.add(t, 0)
		if r.runRows%int64(m.spec.SlideRows) == 0 {
			usable := max(int64(series.windows.Trailing())-r.countedUsable, 0)
			r.countedUsable += usable
			count, _ := r.takeThrough(0)
			e.queue.pushMissing(series, count, usable)
		}
		return
	}
	slide := int64(m.spec.Slide)
	r.add(t, t-(t%slide+slide)%slide+slide)
	// Usable rows may only be lagging behind, so they get as long as they would before the series counted as idle.
	if now-r.runFirst >= int64(m.Window.Idle) {
		passed := now - int64(m.spec.Grace)
		if series.windows.Due(passed + 1) {
			e.closeWindowsBefore(ctx, series, passed+1)
		}
		e.queue.pushMissingThrough(series, passed)
	}
}

// pushMissingThrough adds a job for each counted slide of a time window that ends at or before a time.
func (q *queue) pushMissingThrough(series *seriesState, end int64) {
	for series.monitor.hasTimeWindows() {
		count, ok := series.missing.takeThrough(end)
		if !ok {
			return
		}
		q.pushMissing(series, count, 0)
	}
}

func (q *queue) pushMissing(series *seriesState, count missingCount, usable int64) {
	w := window.Window{Start: count.first, End: count.last, Index: missingIndex}
	if m := series.monitor; m.hasTimeWindows() {
		w.Start, w.End = count.end-int64(m.spec.Slide), count.end
	}
	q.waiting = append(q.waiting, job{series: series, Window: w, missing: count, usableAdjustment: usable})
}

// takeMissing returns the count for the job of a window that has just closed, and what that job must add to its number
// of new rows. Earlier slides get their own jobs first.
func (q *queue) takeMissing(series *seriesState, w window.Window) (_ missingCount, usableAdjustment int64) {
	r := &series.missing
	if series.monitor.hasTimeWindows() {
		q.pushMissingThrough(series, w.End-int64(series.monitor.spec.Slide))
		count, _ := r.takeThrough(w.End)
		return count, 0
	}
	count, _ := r.takeThrough(0)
	usableAdjustment = -r.countedUsable
	r.countedUsable = 0
	return count, usableAdjustment
}

// watchMissing gives the detector the job's new rows: those that can be fitted, those that were found unusable only
// once they were rates, and those that intake counted. It returns a note for the snapshot while the episode lasts.
func (j *job) watchMissing(s *arrowio.Snapshot, usable window.Rows, unsupported int) (note string) {
	m := j.series.monitor
	missing := j.missing.rows + int64(unsupported)
	rows := missing + max(int64(usable.Len())+j.usableAdjustment, 0)
	if !m.Alerts.Enabled || rows == 0 {
		return ""
	}
	t := j.End
	switch {
	case j.missing.rows > 0:
		t = j.missing.last
	case usable.Len() > 0:
		t = usable.Times[usable.Len()-1]
	}
	alerts := j.series.ensureAlerts()
	alerts.dirty = true
	var events detect.Events
	alerts.missing.Observe(&m.detection, t, missing, rows, &events)
	isReported := len(events.Ended) > 0 || len(alerts.missing.OpenEpisodes()) > 0
	j.reportEvents(s, &events, m.missingName(), m.missingSubject())
	if !isReported || missing == 0 {
		return ""
	}
	return fmt.Sprintf("%d of %d new rows were missing or rejected", missing, rows)
}

// missingSnapshot returns the snapshot of a slide that ends no window, or nil if there is nothing to say of it.
func (j *job) missingSnapshot() *arrowio.Snapshot {
	s := j.newSnapshot()
	s.Status = arrowio.StatusInsufficient
	cameLate := j.series.monitor.hasTimeWindows() && j.End <= j.series.ensureAlerts().scoredThrough
	if !cameLate {
		s.Reason = j.watchMissing(s, window.Rows{}, 0)
	}
	if s.Reason == "" {
		return nil
	}
	return s
}

// missingName returns the name of the alerts about missing rows, which is empty if there are several value columns.
func (m *monitor) missingName() string {
	if len(m.Value) > 1 {
		return ""
	}
	return m.Value[0]
}

func (m *monitor) missingSubject() string {
	if len(m.Value) > 1 {
		return "a value"
	}
	return m.detectorSubject(0)
}

// countUnsupported returns the number of a window's prepared rows that the model cannot fit.
func (m *monitor) countUnsupported(rows window.Rows) int {
	supported, _ := m.supportedRows(rows)
	return rows.Len() - supported.Len()
}
