package stream

import (
	"cmp"
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/kafkaio"
)

const (
	minDefaultTasks = 6
	// internalLimit is the max.message.bytes of the internal topics, and minInternalLimit the least that works.
	internalLimit    = 8 << 20
	minInternalLimit = 1_000_000
	// headerRoom is what a dead letter may need besides the message that it holds.
	headerRoom = 64 << 10
)

// topics are those of a deployment. The state topic has a partition for each task, the router included.
// The shuffle topic has one for each fitter.
type topics struct {
	input, output, deadLetter, state, shuffle kafkaio.Topic
	// alerts has no name unless it is configured.
	alerts kafkaio.Topic
}

func (t *topics) fitters() int { return t.state.Partitions - 1 }

// internalName names the internal topics and the transactional IDs.
func internalName(cfg *config.Config, suffix string) string {
	return cfg.Kafka.Group + "." + cfg.Input.Topic + "." + suffix
}

func plainTopic(cfg *config.Config, name string) kafkaio.Topic {
	return kafkaio.Topic{Name: name, Replicas: cfg.Kafka.ReplicationFactor}
}

func deadLetterTopic(cfg *config.Config, inputLimit int) kafkaio.Topic {
	t := plainTopic(cfg, cfg.Output.DeadLetterTopic)
	t.Settings = map[string]string{"cleanup.policy": "delete", "max.message.bytes": strconv.Itoa(max(inputLimit, min(inputLimit+headerRoom, internalLimit)))}
	return t
}

func stateTopic(cfg *config.Config, inputPartitions int) kafkaio.Topic {
	fitters := inputPartitions
	if cfg.Input.Partitioning == config.PartitionAny {
		fitters = cmp.Or(cfg.Kafka.Tasks, max(inputPartitions, minDefaultTasks))
	}
	t := plainTopic(cfg, internalName(cfg, "state"))
	t.Partitions = fitters + 1
	t.Settings = map[string]string{
		"cleanup.policy":    "compact",
		"max.message.bytes": strconv.Itoa(internalLimit),
		// The open segment is never compacted, so its size adds to every restore.
		"segment.bytes": strconv.Itoa(64 << 20),
		// Without transactions, the records of an unfinished commit must not displace those before them.
		"min.compaction.lag.ms": "60000",
	}
	return t
}

// shuffleTopic keeps records until the fitters delete them, however long that takes.
func shuffleTopic(cfg *config.Config, fitters int) kafkaio.Topic {
	t := plainTopic(cfg, internalName(cfg, "shuffle"))
	t.Partitions = fitters
	t.Settings = map[string]string{
		"cleanup.policy":    "delete",
		"max.message.bytes": strconv.Itoa(internalLimit),
		"segment.bytes":     strconv.Itoa(64 << 20),
		"retention.ms":      "-1",
		"retention.bytes":   "-1",
	}
	return t
}

// visitTopics passes each topic that the service needs to open, which returns it as it is or would be.
// It reports whether the shuffle is among them.
func visitTopics(ctx context.Context, cfg *config.Config, client *kafkaio.Client, open func(want kafkaio.Topic) kafkaio.Topic) (t topics, shuffling bool) {
	t.input = open(plainTopic(cfg, cfg.Input.Topic))
	t.output = open(plainTopic(cfg, cfg.Output.Topic))
	if cfg.Output.AlertsTopic != "" {
		t.alerts = open(plainTopic(cfg, cfg.Output.AlertsTopic))
	}
	t.deadLetter = open(deadLetterTopic(cfg, client.BatchLimit(cfg.Input.Topic)))
	t.state = open(stateTopic(cfg, max(t.input.Partitions, 1)))
	t.shuffle = shuffleTopic(cfg, t.fitters())
	shuffling = cfg.Input.Partitioning == config.PartitionAny || t.input.Partitions > 0 && t.input.Partitions != t.fitters()
	if !shuffling {
		shuffling, _ = mustShuffle(ctx, client, &t) // An outage here is made up for by the check before each commit.
	}
	if shuffling {
		t.shuffle = open(t.shuffle)
	}
	return t, shuffling
}

// mustShuffle reports whether a deployment that has read its input directly can do so no longer. Added
// partitions move the producer's keys, and so would part series from their state.
func mustShuffle(ctx context.Context, client *kafkaio.Client, t *topics) (bool, error) {
	counts, err := client.Partitions(ctx, t.input.Name, t.shuffle.Name)
	return counts[t.input.Name] > t.fitters() || counts[t.shuffle.Name] > 0, err
}

func (s *service) prepareTopics(ctx context.Context) (err error) {
	var shuffling bool
	s.topics, shuffling = visitTopics(ctx, s.cfg, s.client, func(want kafkaio.Topic) (got kafkaio.Topic) {
		if err == nil {
			got, err = s.client.Ensure(ctx, want)
		}
		return got
	})
	if err != nil {
		return err
	}
	s.shuffling.Store(shuffling)
	for _, f := range s.topics.review(s.cfg, s.client, shuffling) {
		if f.Level == Failure {
			return kafkaio.Refusef("%s", f.Text)
		}
		s.log.Warn().Msg(f.Text)
	}
	return nil
}

// updateShuffling turns the shuffle on if it has become necessary, and reports whether it is on.
func (s *service) updateShuffling(ctx context.Context) (bool, error) {
	if s.shuffling.Load() {
		return true, nil
	}
	must, err := mustShuffle(ctx, s.client, &s.topics)
	if err == nil && must {
		_, err = s.client.Ensure(ctx, s.topics.shuffle)
	}
	if err != nil || !must {
		return false, err
	}
	if s.shuffling.CompareAndSwap(false, true) {
		s.log.Warn().Msg(shuffleNotice)
	}
	return true, nil
}

const shuffleNotice = "rows go through the shuffle although input.partitioning is by_series, as the input has gained partitions " +
	"or the group has shuffled before; every series keeps its state, and only a new kafka.group reads directly again"

// review finds the settings that would lose data or stop the service. Hidden settings pass.
func (t *topics) review(cfg *config.Config, client *kafkaio.Client, shuffling bool) (found findings) {
	policy := func(topic kafkaio.Topic) string { return topic.Settings["cleanup.policy"] }
	if p := policy(t.state); p != "" && p != "compact" {
		found.add(Failure, "topic %q has cleanup.policy=%s, which would delete saved state; set it to compact", t.state.Name, p)
	}
	if t.fitters() < 1 {
		found.add(Failure, "topic %q has one partition; create it with one more than the number of tasks", t.state.Name)
	}
	internal, unkeyed := []kafkaio.Topic{t.state}, []kafkaio.Topic{t.deadLetter}
	if shuffling {
		internal, unkeyed = append(internal, t.shuffle), append(unkeyed, t.shuffle)
		found = append(found, t.reviewShuffle(cfg)...)
	}
	for _, topic := range unkeyed {
		if strings.Contains(policy(topic), "compact") {
			found.add(Failure, "topic %q is compacted, but its messages have no unique key; set its cleanup.policy to delete", topic.Name)
		}
	}
	for _, topic := range internal {
		if limit := client.BatchLimit(topic.Name); limit < minInternalLimit {
			found.add(Failure, "topic %q has max.message.bytes=%d, too little for its records; set it to %d", topic.Name, limit, internalLimit)
		}
	}
	for _, topic := range append(internal, t.output, t.deadLetter, t.alerts) {
		if n, _ := strconv.Atoi(topic.Settings["min.insync.replicas"]); topic.Replicas > 0 && n > topic.Replicas {
			found.add(Warning, "topic %q has %d replicas but min.insync.replicas=%d, so writes may fail; lower that setting", topic.Name, topic.Replicas, n)
		}
	}
	if t.state.Replicas > 0 && t.state.Replicas < min(t.input.Replicas, 3) {
		found.add(Warning, "topic %q has %d replicas, fewer than the input; add replicas, and set kafka.replication_factor", t.state.Name, t.state.Replicas)
	}
	return found
}

func (t *topics) reviewShuffle(cfg *config.Config) (found findings) {
	if t.shuffle.Partitions != t.fitters() {
		found.add(Failure, "topic %q has %d partitions and %q has %d, which must be one more; %s",
			t.shuffle.Name, t.shuffle.Partitions, t.state.Name, t.state.Partitions, startAfresh)
	}
	for _, name := range []string{"retention.ms", "retention.bytes"} {
		if value, ok := t.shuffle.Settings[name]; ok && value != "-1" {
			found.add(Warning, "topic %q has %s=%s, so a long stop could lose rows; set it to -1", t.shuffle.Name, name, value)
		}
	}
	if cfg.Input.Partitioning == config.PartitionBySeries {
		found.add(Warning, "%s", shuffleNotice)
	} else if cfg.Kafka.Tasks > 0 && cfg.Kafka.Tasks != t.fitters() {
		found.add(Warning, "kafka.tasks is %d, but the group was started with %d and keeps them; to change it, use a new kafka.group", cfg.Kafka.Tasks, t.fitters())
	}
	return found
}

const startAfresh = "use a new kafka.group to start afresh"

// startOffsets returns where a task with no saved position starts in each of n partitions.
func (s *service) startOffsets(ctx context.Context, topic string, n int, edge kafkaio.Edge) ([]int64, error) {
	offsets, err := s.client.Committed(ctx, s.cfg.Kafka.Group, topic, n)
	if err != nil {
		return nil, err
	}
	edges, err := s.client.Offsets(ctx, topic, edge)
	if err != nil {
		return nil, err
	}
	if len(edges) < n {
		return nil, fmt.Errorf("topic %q has %d partitions, where %d were expected", topic, len(edges), n)
	}
	for i := range offsets {
		if offsets[i] < 0 {
			offsets[i] = edges[i]
		}
	}
	return offsets, nil
}

func (s *service) inputEdge() kafkaio.Edge {
	if s.cfg.Input.Start == config.StartLatest {
		return kafkaio.End
	}
	return kafkaio.Start
}
