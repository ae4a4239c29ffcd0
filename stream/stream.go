// Package stream is the Kafka service around the engine of package monitor.
//
// The work is cut into tasks, which a consumer group shares between instances. A router reads one partition of the
// input, and writes the rows to a shuffle topic, each series to one partition. A fitter runs an engine over one partition
// of the shuffle topic, whose rows its merger first puts back in order. The planner tells the routers, once, where to
// start. If the producer already keeps each series in one partition, there are no routers, and each fitter reads a
// partition of the input itself.
//
// Task 0 is the planner. Task N is the fitter of partition N-1, and the routers have the numbers after the last fitter.
//
// A task keeps its state and its position in a compacted topic, and writes them in one transaction with its output.
// The comment on the committer type explains how a task commits, and how it passes from one instance to another.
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
	plannerTask = 0
	// stopGrace is how long a task that is told to stop may take to finish its step and commit.
	stopGrace = 5 * time.Second
	// backlogBytes is how far the routers may run ahead of the fitters.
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
	dial                                       dialer
	backlogBytes                               int
	stopGrace, troubleTime, transactionTimeout time.Duration

	client     *kafkaio.Client
	group      *kafkaio.Group
	topics     topics
	stats      stats
	memory     *memoryBudget
	commitSize commitSize
	inputWatch inputWatch
	idleClock  idleClock
	// shuffling turns on, for good, once the fitters must read the shuffle topic.
	shuffling atomic.Bool
	// gate lets a reload hold all tasks still while it changes cfg.Monitors, which only tasks may read.
	gate taskGate
	// fail stops the whole instance with an error.
	fail context.CancelCauseFunc
}

func newService(cfg *config.Config, log zerolog.Logger) *service {
	s := &service{
		log: log, warnings: newThrottledLog(log),
		backlogBytes: backlogBytes, stopGrace: stopGrace, troubleTime: troubleTime, transactionTimeout: kafkaio.DefaultTransactionTimeout,
	}
	s.stats.log = log
	s.memory, s.cfg = newMemoryBudget(cfg) // s.cfg is a copy of cfg, which a reload may change.
	return s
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

func (s *service) connectAndServe(ctx context.Context) error {
	if err := s.prepare(ctx); err != nil {
		return err
	}
	defer s.client.Close()
	s.group = s.client.Join(kafkaio.GroupOptions{
		ID: s.cfg.Kafka.Group, SessionTimeout: s.cfg.Kafka.SessionTimeout,
		Tasks: s.topics.state.Name, Count: s.topics.state.Partitions, Input: s.topics.input.Name, Routers: s.routerCount,
	})
	s.log.Info().Str("group", s.cfg.Kafka.Group).Str("input", s.topics.input.Name).Str("output", s.topics.output.Name).
		Str("guarantee", s.cfg.Kafka.Guarantee).Bool("shuffle", s.shuffling.Load()).Int("tasks", s.topics.fitters()).
		Int("message_bytes", s.cfg.Limits.MessageBytes).Int("decoded_bytes", s.cfg.Limits.DecodedBytes).Msg("started")
	if advice := s.memory.loweredAdvice; advice != "" {
		s.log.Warn().Msg("the instance's " + advice)
	}

	var background sync.WaitGroup
	background.Go(func() { s.watchTopics(ctx) })
	background.Go(func() { s.watchHealth(ctx) })
	background.Go(func() { s.followOutput(ctx) })
	background.Go(func() { s.serveReloads(ctx) })
	background.Go(func() { s.stats.logProgress(ctx) })
	err := s.followGroup(ctx)
	s.fail(err)
	background.Wait()
	s.group.Leave()
	s.stats.withTotals(s.log.Info()).Msg("stopped")
	return err
}

// prepare connects, creates the missing topics, and sets up all that depends on them. If it succeeds, the caller must
// close the client.
func (s *service) prepare(ctx context.Context) (err error) {
	s.client, err = connect(ctx, s.cfg, func(opts *kafkaio.Options) {
		opts.Dial = s.dial
		opts.TransactionTimeout = s.transactionTimeout
	})
	if err != nil {
		return err
	}
	s.client.OnRetry = s.warnings.retrying
	if err := s.prepareTopics(ctx); err != nil {
		s.client.Close()
		return err
	}
	s.client.RetryTimeout = 0 // From here on the service waits out any outage.
	s.client.OnCall = s.stats.stalls.begin
	s.client.OnNewLeader = func(p kafkaio.Partition) {
		if p.Topic == s.topics.input.Name {
			s.noteInputOutage() // Producers may take a while to find the new leader.
		}
	}
	s.idleClock.start(s.cfg)
	s.inputWatch.start(s.topics.input.Partitions)
	s.memory.sizeBuffers(s.inputWatch.partitionCount(), s.topics.fitters())
	s.commitSize.start(s.memory.commitBytes, s.transactionTimeout)
	return nil
}
