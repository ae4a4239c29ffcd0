package stream

import (
	"context"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/monitor"
)

const reportInterval = time.Minute

// counts measure work. They reach the totals only when it is committed, so a task that starts again counts nothing
// twice.
type counts struct {
	rows int64
	// A row has one outcome for each monitor.
	used, filtered, missing, rejected int64
	snapshots, deadLetters, commits   int64
	// An input message is read if any of its rows could be decoded, and otherwise refused.
	readMessages, refusedMessages int64
}

func (c *counts) addRows(rows int, outcomes []monitor.Counts) {
	c.rows += int64(rows)
	for _, o := range outcomes {
		c.add(counts{used: int64(o.Used), filtered: int64(o.Filtered), missing: int64(o.Missing), rejected: int64(o.Rejected)})
	}
}

func (c *counts) add(more counts) {
	c.rows += more.rows
	c.used += more.used
	c.filtered += more.filtered
	c.missing += more.missing
	c.rejected += more.rejected
	c.snapshots += more.snapshots
	c.deadLetters += more.deadLetters
	c.commits += more.commits
	c.readMessages += more.readMessages
	c.refusedMessages += more.refusedMessages
}

// taskStats describes a task as of its last commit. It is ready once it has restored its state, and its lag is in
// offsets.
type taskStats struct {
	ready                bool
	series, bufferedRows int
	lag                  int64
	partitions           []hooks.Partition
}

// stats are an instance's counters and readiness.
type stats struct {
	mu     sync.Mutex
	totals counts
	tasks  map[int]taskStats // nil until the group has been joined
	ready  bool

	fitters atomic.Int32 // how many of the tasks are fitters

	restarts int
	stalls   stalls
	// endFailure has, for each task that has failed and not yet recovered, the end of its entry in stalls.
	endFailure                    map[int]func()
	refusedMessages, rejectedRows rejectionStreak
	health                        health

	log       zerolog.Logger
	observers hooks.Observers
}

func (s *stats) add(c counts) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.totals.add(c)
	s.refusedMessages.add(c.readMessages, c.refusedMessages)
	s.rejectedRows.add(c.used, c.rejected)
}

func (s *stats) fitterCount() int { return int(s.fitters.Load()) }

// assign replaces the set of tasks. Those that stay keep their figures.
func (s *stats) assign(tasks []int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	before := s.tasks
	s.tasks = map[int]taskStats{}
	for _, id := range tasks {
		s.tasks[id] = before[id]
	}
	for id := range before {
		if !slices.Contains(tasks, id) {
			s.endFailureOf(id)
			// The rejections may have been those of this task, which can no longer end the streak.
			s.refusedMessages.count = 0
			s.rejectedRows.count = 0
		}
	}
	s.report()
}

func (s *stats) setTask(id int, t taskStats) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tasks[id] = t
	if t.ready {
		s.endFailureOf(id)
	}
	s.report()
}

// noteFailure counts a task as stalled from now until it is ready again, or has left the instance.
func (s *stats) noteFailure(id int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.endFailure == nil {
		s.endFailure = map[int]func(){}
	}
	if s.endFailure[id] == nil {
		s.endFailure[id] = s.stalls.begin()
	}
}

// endFailureOf is called with s.mu held.
func (s *stats) endFailureOf(id int) {
	if end := s.endFailure[id]; end != nil {
		end()
		delete(s.endFailure, id)
	}
}

// report works out whether the instance is ready, and tells the observers its status. The caller holds s.mu.
func (s *stats) report() {
	wasReady := s.ready
	s.ready = s.sum().ready
	if s.ready && !wasReady {
		s.log.Info().Msg("ready")
	}
	status := hooks.Status{Ready: s.ready, Restarts: s.restarts, Stalled: s.health.stalled, RejectingAll: s.health.rejectingAll}
	for _, id := range slices.Sorted(maps.Keys(s.tasks)) {
		t := s.tasks[id]
		status.Tasks = append(status.Tasks, hooks.Task{ID: id, Ready: t.ready, Series: t.series, Rows: t.bufferedRows, Partitions: t.partitions})
	}
	s.observers.Status(status)
}

func (s *stats) countRestart() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.restarts++
	s.report()
}

// sum adds up the tasks. The caller holds s.mu.
func (s *stats) sum() taskStats {
	all := taskStats{ready: s.tasks != nil}
	for _, t := range s.tasks {
		all.ready = all.ready && t.ready
		all.series += t.series
		all.bufferedRows += t.bufferedRows
		all.lag += t.lag
	}
	return all
}

// read returns the totals, and the sum of the tasks, which is ready once all have restored their state.
func (s *stats) read() (counts, taskStats) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.totals, s.sum()
}

// withTotals adds the totals to a line of the log.
func (s *stats) withTotals(e *zerolog.Event) *zerolog.Event {
	c, _ := s.read()
	return e.Int64("rows", c.rows).Int64("used", c.used).Int64("filtered", c.filtered).Int64("missing", c.missing).
		Int64("rejected", c.rejected).Int64("snapshots", c.snapshots).Int64("dead_letters", c.deadLetters).Int64("commits", c.commits)
}

// logProgress logs the totals once in each reportInterval in which they have changed, until ctx ends.
func (s *stats) logProgress(ctx context.Context) {
	var last counts
	for kafkaio.Sleep(ctx, reportInterval) == nil {
		if c, tasks := s.read(); c != last {
			last = c
			s.withTotals(s.log.Info()).Int("series", tasks.series).Int("buffered_rows", tasks.bufferedRows).Int64("lag", tasks.lag).Msg("progress")
		}
	}
}
