// Package stream is the Kafka service around the engine.
//
// The work is cut into tasks, which a consumer group shares between instances. Task 0, the router, merges
// the input's partitions and deals the rows by series into a shuffle topic. Every other task, a fitter, runs
// an engine over one partition of that topic, or of the input itself if the producer keeps series apart.
//
// A task keeps its state and its position in its own partition of a compacted topic, and writes them in one
// transaction with its output. Its transactional ID is its lock: whoever takes the ID fences the last
// holder, and only then reads the state. So correctness never rests on what the group believes.
package stream

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

const (
	routerTask = 0
	// stopGrace is how long a task that is told to stop may take to finish its step and commit.
	stopGrace = 5 * time.Second
	// heldBytes is the router's memory for rows that wait for other partitions.
	heldBytes = 128 << 20
	// backlogBytes is how far the router may run ahead of the fitters.
	backlogBytes = 1 << 30
)

// Run runs one instance of the service until ctx ends; it then commits what it has done, leaves the group
// and returns nil. It outlasts outages of Kafka, and returns an error only if Kafka cannot be reached at the
// start, or for a fault that needs an operator.
func Run(ctx context.Context, cfg *config.Config, log zerolog.Logger) error {
	return newService(cfg, log).run(ctx)
}

// service is what the tasks of an instance share.
type service struct {
	cfg      *config.Config
	log      zerolog.Logger
	warnings *throttledLog

	// Tests change these.
	dial                    dialer
	heldBytes, backlogBytes int
	stopGrace               time.Duration

	client    *kafkaio.Client
	group     *kafkaio.Group
	topics    topics
	stats     stats
	idleClock idleClock
	// shuffling turns on, for good, once the fitters must read the shuffle topic.
	shuffling atomic.Bool
	fail      context.CancelCauseFunc
}

func newService(cfg *config.Config, log zerolog.Logger) *service {
	return &service{cfg: cfg, log: log, warnings: newThrottledLog(log), heldBytes: heldBytes, backlogBytes: backlogBytes, stopGrace: stopGrace}
}

func (s *service) run(parent context.Context) error {
	ctx, fail := context.WithCancelCause(parent)
	defer fail(nil)
	s.fail, s.stats.observers = fail, hooks.From(ctx)
	err := s.connectAndServe(ctx)
	if cause := context.Cause(ctx); kafkaio.IsPermanent(cause) {
		return cause
	}
	if parent.Err() != nil {
		return nil
	}
	return err
}

func (s *service) connectAndServe(ctx context.Context) (err error) {
	if s.client, err = connect(ctx, s.cfg, s.dial); err != nil {
		return err
	}
	defer s.client.Close()
	s.client.OnRetry = s.warnings.retrying
	if err := s.prepareTopics(ctx); err != nil {
		return err
	}
	s.client.RetryTimeout = 0
	s.idleClock.start(s.cfg)
	s.group, err = s.client.Join(kafkaio.GroupOptions{
		ID: s.cfg.Kafka.Group, SessionTimeout: s.cfg.Kafka.SessionTimeout,
		Tasks: s.topics.state.Name, Count: s.topics.state.Partitions, Input: s.topics.input.Name, ReaderOf: s.taskReading,
	})
	if err != nil {
		return err
	}
	s.log.Info().Str("group", s.cfg.Kafka.Group).Str("input", s.topics.input.Name).Str("output", s.topics.output.Name).
		Str("guarantee", s.cfg.Kafka.Guarantee).Bool("shuffle", s.shuffling.Load()).Int("tasks", s.topics.fitters()).Msg("started")

	var background sync.WaitGroup
	background.Go(func() { s.watchRouter(ctx) })
	background.Go(func() { s.stats.logProgress(ctx, s.log) })
	err = s.followGroup(ctx)
	s.fail(err)
	background.Wait()
	s.group.Leave()
	s.stats.withTotals(s.log.Info()).Msg("stopped")
	return err
}

func (s *service) taskReading(inputPartition int) int {
	if s.shuffling.Load() {
		return routerTask
	}
	return inputPartition + 1
}

// followGroup keeps the assigned tasks running. Those that stay run on through a rebalance.
func (s *service) followGroup(ctx context.Context) error {
	type running struct {
		stop context.CancelFunc
		done chan struct{}
	}
	tasks := map[int]running{}
	keepOnly := func(assigned []int) {
		for id, t := range tasks {
			if !slices.Contains(assigned, id) {
				t.stop()
				delete(tasks, id)
				defer func() { <-t.done }()
			}
		}
	}
	defer keepOnly(nil)
	for {
		assigned, err := s.group.Next(ctx)
		if err != nil {
			return err
		}
		slices.Sort(assigned)
		s.log.Info().Ints("tasks", assigned).Msg("assigned")
		keepOnly(assigned)
		s.stats.assign(assigned, s.log)
		for _, id := range assigned {
			if _, ok := tasks[id]; !ok {
				taskCtx, stop := context.WithCancel(ctx)
				t := running{stop, make(chan struct{})}
				tasks[id] = t
				go func() {
					defer close(t.done)
					s.supervise(taskCtx, id)
				}()
			}
		}
	}
}

// errRestart asks for a task to start again from its last commit, with no fault to report.
var errRestart = errors.New("the task must start again")

// supervise starts a task again from its last commit after any fault that may pass.
func (s *service) supervise(ctx context.Context, id int) {
	const minPause, maxPause = 20 * time.Millisecond, 5 * time.Second
	for pause := minPause; ; {
		started := time.Now()
		err := s.runTask(ctx, id)
		s.stats.setTask(id, taskStats{}, s.log)
		switch {
		case ctx.Err() != nil:
			return
		case kafkaio.IsPermanent(err):
			s.fail(err)
			return
		case errors.Is(err, errRestart), errors.Is(err, kafkaio.ErrNotAssigned):
			pause = 100 * time.Millisecond
		case kafkaio.IsFenced(err), errors.Is(err, errOvertaken):
			s.log.Info().Int("task", id).Msg("task was taken over, or its transaction timed out; uncommitted work is dropped")
		default:
			s.stats.countRestart(s.log)
			s.log.Warn().Int("task", id).Err(err).Msg("task starts again from its last commit")
		}
		if time.Since(started) > maxPause {
			pause = minPause
		}
		if kafkaio.Sleep(ctx, pause) != nil {
			return
		}
		pause = min(2*pause, maxPause)
	}
}

// runTask gives a task two contexts: stop asks it to commit and return, and ctx ends stopGrace later.
func (s *service) runTask(stop context.Context, id int) error {
	ctx, cancel := context.WithCancel(context.WithoutCancel(stop))
	defer cancel()
	defer context.AfterFunc(stop, func() {
		_ = kafkaio.Sleep(ctx, s.stopGrace)
		cancel()
	})()
	if id == routerTask {
		return s.runRouter(ctx, stop)
	}
	return s.runFitter(ctx, stop, id)
}
