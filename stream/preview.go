package stream

import (
	"cmp"
	"context"
	"slices"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// restorePreview is what would come of restoring every task with some configuration.
type restorePreview struct {
	// series counts the series that each monitor would carry on with.
	series map[string]int
	// notes say what would be dropped or changed.
	notes []string
}

// previewRestore restores one task after another, and throws the engines away. It takes no task from its owner and
// writes nothing. Its error is the one that would stop the service.
func (s *service) previewRestore(ctx context.Context, cfg *config.Config) (restorePreview, error) {
	trial := &service{cfg: cfg, client: s.client, topics: s.topics}
	preview := restorePreview{series: map[string]int{}}
	for task := range s.topics.state.Partitions {
		st, _, err := trial.readState(ctx, task, 0)
		if err != nil {
			return preview, cmp.Or(context.Cause(ctx), err)
		}
		if task == plannerTask {
			continue
		}
		engine, err := restoreEngine(cfg, st)
		if err != nil {
			return preview, err
		}
		for name, n := range engine.SeriesByMonitor() {
			preview.series[name] += n
		}
		preview.notes = append(preview.notes, engine.Notes()...)
	}
	slices.Sort(preview.notes)
	preview.notes = slices.Compact(preview.notes)
	return preview, nil
}

// checkSavedState says what the configuration would do to the saved state.
func (c *checker) checkSavedState(ctx context.Context, t topics) {
	preview, err := (&service{client: c.client, topics: t}).previewRestore(ctx, c.cfg)
	if err != nil {
		c.add(Failure, "%v", err)
		return
	}
	for _, m := range c.cfg.Monitors {
		if n := preview.series[m.Name]; n > 0 {
			c.add(OK, "monitor %q carries on with the saved state of %d series", m.Name, n)
		} else {
			c.add(OK, "monitor %q has no saved state, and starts with the rows that are not yet read", m.Name)
		}
	}
	for _, note := range preview.notes {
		c.add(Warning, "%s", note)
	}
}

// checkLostOffsets fails if input.on_lost_offsets would stop the service, as the group's place is no longer in the input.
func (c *checker) checkLostOffsets(ctx context.Context) {
	if c.cfg.Input.OnLostOffsets != config.LostStop {
		return
	}
	topic := c.cfg.Input.Topic
	// The starts are asked for first, so that a running instance cannot seem to be behind them.
	starts, err := c.client.Offsets(ctx, topic, kafkaio.Start)
	if err != nil {
		c.add(Failure, "%v", err)
		return
	}
	committed, err := c.client.Committed(ctx, c.cfg.Kafka.Group, topic, len(starts))
	if err != nil {
		c.add(Failure, "%v", err)
		return
	}
	for id, offset := range committed {
		next := offset.Next
		if next >= 0 && next < starts[id] {
			c.add(Failure, "Kafka has deleted offsets %d to %d of %s unread; set input.on_lost_offsets to continue to go on without them",
				next, starts[id]-1, kafkaio.Partition{Topic: topic, ID: int32(id)})
		}
	}
}
