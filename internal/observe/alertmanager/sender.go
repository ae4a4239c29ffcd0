// Package alertmanager keeps Prometheus' Alertmanager told of the episodes that an instance has open.
//
// Alertmanager stores no alerts on disk, and drops each at the end time that it was last given. So an open episode is
// sent at once, and again every resendInterval, each time with an end that lies one lifetime ahead. That lifetime
// carries it over a restart or a takeover, after which the task's new owner finds it in the saved state and goes on
// sending it. An episode that ends is sent once more, with the present as its end. One whose task moves away is just no
// longer sent. Nor are those of an instance that has lost touch with Kafka, as their tasks may have moved without its
// knowledge. Their lifetime carries them over a short outage.
//
// A commit only updates a set in memory. Each Alertmanager has a goroutine that compares that set with what it has
// delivered, so there is no queue to overflow, and a slow Alertmanager holds up neither the tasks nor another one.
package alertmanager

import (
	"context"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/observe/episodes"
)

const (
	resendInterval = 30 * time.Second
	lifetime       = 5 * time.Minute
	// rebalanceTime is allowed, after the session timeout, for another instance to get a task and restore it.
	rebalanceTime = 30 * time.Second
	// minPause lies between two rounds of requests. After failures the pause grows, up to maxPause.
	minPause = 250 * time.Millisecond
	maxPause = 8 * time.Second
	// stopTimeout is the time that a stopping instance has to deliver what its last commits changed.
	stopTimeout = 2 * time.Second
)

// Sender is a hooks.Observer that sends episodes while Run runs, and a prometheus.Collector of how that goes.
type Sender struct {
	*deliveryMetrics
	open         episodes.Set
	contact      kafkaContact
	destinations []*destination
}

// New returns a sender to the Alertmanagers of the configuration, which must have some. It fails if a file that they
// need cannot be read.
func New(cfg *config.Config, link Linker, log zerolog.Logger) (*Sender, error) {
	client, err := NewClient(*cfg.Output.Alertmanager)
	if err != nil {
		return nil, err
	}
	s := &Sender{deliveryMetrics: newDeliveryMetrics()}
	s.contact.takeoverTime = cfg.Kafka.SessionTimeout + rebalanceTime
	for _, url := range cfg.Output.Alertmanager.URLs {
		s.destinations = append(s.destinations, &destination{
			url: url, client: client, describer: newDescriber(cfg.Input.Series, link), open: &s.open, contact: &s.contact,
			metrics: s.forURL(url), log: log.With().Str("alertmanager", url).Logger(),
			changed: make(chan struct{}, 1), ended: map[string]endedEpisode{},
		})
	}
	return s, nil
}

// Status implements hooks.Observer.
func (s *Sender) Status(status hooks.Status) {
	s.open.DropMovedTasks(status)
	s.contact.noteStall(status.Stalled)
}

// Commit implements hooks.Observer.
func (s *Sender) Commit(w *hooks.Work) {
	now := time.Now()
	s.contact.noteCommit(now)
	changes := s.open.Commit(w)
	if !changes.Began && len(changes.Ended) == 0 {
		return
	}
	for _, d := range s.destinations {
		d.noteChange(changes.Ended, now)
	}
}

// Run sends alerts until ctx ends, and then tries once more to deliver what is left.
func (s *Sender) Run(ctx context.Context) {
	var running sync.WaitGroup
	for _, d := range s.destinations {
		running.Go(func() { d.run(ctx) })
	}
	running.Wait()
}
