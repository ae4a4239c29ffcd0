// Package stream is the Kafka service around the engine of package monitor.
//
// The work is cut into tasks, which a consumer group shares between instances. Task 0, the router, merges the
// input's partitions and writes the rows to a shuffle topic, each series to one partition. Every other task is a
// fitter: task N runs an engine over partition N-1 of the shuffle topic. If the producer already keeps each series
// in one partition, the router has nothing to do, and task N reads partition N-1 of the input itself.
//
// A task keeps its state and its position in its own partition of a compacted topic, and writes them in one
// transaction with its output. The comment on the committer type explains how a task commits, and how it passes
// from one instance to another.
package stream

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

const (
	routerTask = kafkaio.RouterTask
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
	census   columnCensus

	// Tests replace these. Otherwise dial is nil, and the rest are the constants of the same names.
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
	// gate lets a reload hold all tasks still while it changes cfg.Monitors, which only tasks may read.
	gate taskGate
	// fail stops the whole instance with an error.
	fail context.CancelCauseFunc
}

func newService(cfg *config.Config, log zerolog.Logger) *service {
	own := *cfg // A reload changes the copy.
	return &service{cfg: &own, log: log, warnings: newThrottledLog(log), heldBytes: heldBytes, backlogBytes: backlogBytes, stopGrace: stopGrace}
}

// run returns nil if parent ended it, and otherwise the reason why the instance stopped.
func (s *service) run(parent context.Context) error {
	ctx, fail := context.WithCancelCause(parent)
	defer fail(nil)
	s.fail = fail
	s.stats.observers = hooks.From(ctx)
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
	s.client.RetryTimeout = 0 // From here on the service waits out any outage.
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
	background.Go(func() { s.followOutput(ctx) })
	background.Go(func() { s.serveReloads(ctx) })
	background.Go(func() { s.stats.logProgress(ctx, s.log) })
	err = s.followGroup(ctx)
	s.fail(err)
	background.Wait()
	s.group.Leave()
	s.stats.withTotals(s.log.Info()).Msg("stopped")
	return err
}

// taskReading returns the task that reads a partition of the input.
func (s *service) taskReading(inputPartition int) int {
	if s.shuffling.Load() {
		return routerTask
	}
	return inputPartition + 1
}
