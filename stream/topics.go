package stream

import (
	"cmp"
	"context"
	"strconv"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

const (
	// minDefaultTasks is the fewest fitters that a deployment with a shuffle gets, unless kafka.tasks is set.
	minDefaultTasks = 6
	// internalMessageBytes is the max.message.bytes with which the state and shuffle topics are created.
	// minInternalMessageBytes is the least that works, and is also assumed where the setting is hidden.
	internalMessageBytes    = 8 << 20
	minInternalMessageBytes = kafkaio.DefaultBatchLimit
	// internalSegmentBytes is their segment.bytes. It is small because Kafka frees space only in whole segments, and
	// never compacts the open one, whose size therefore adds to every restore.
	internalSegmentBytes = 64 << 20
	// deadLetterHeaderBytes is what a dead letter may need besides the message that it holds.
	deadLetterHeaderBytes = 64 << 10
)

// topics are those of a deployment. The state topic has a partition for each fitter, and one for the planner
// and the routers.
// The shuffle topic has one for each fitter.
type topics struct {
	input, output, deadLetter, state, shuffle kafkaio.Topic
	// alerts has no name unless it is configured.
	alerts kafkaio.Topic
}

func (t *topics) fitters() int { return t.state.Partitions - 1 }

func (t *topics) isRouter(task int) bool { return task > t.fitters() }

// routedPartition returns the input partition that a router reads.
func (t *topics) routedPartition(task int) int32 { return int32(task - t.state.Partitions) }

func (t *topics) countFitters(tasks []int) (n int32) {
	for _, task := range tasks {
		if task != plannerTask && !t.isRouter(task) {
			n++
		}
	}
	return n
}

// internalName names the internal topics and the transactional IDs.
func internalName(cfg *config.Config, suffix string) string {
	return cfg.Kafka.Group + "." + cfg.Input.Topic + "." + suffix
}

// plainTopic describes a topic with the cluster's default partitions and settings.
func plainTopic(cfg *config.Config, name string) kafkaio.Topic {
	return kafkaio.Topic{Name: name, Replicas: cfg.Kafka.ReplicationFactor}
}

// deadLetterTopic describes a topic that can hold the input's largest message. It adds room for headers as long as
// that stays within internalMessageBytes.
func deadLetterTopic(cfg *config.Config, inputLimit int) kafkaio.Topic {
	t := plainTopic(cfg, cfg.Output.DeadLetterTopic)
	limit := max(inputLimit, min(inputLimit+deadLetterHeaderBytes, internalMessageBytes))
	t.Settings = map[string]string{"cleanup.policy": "delete", "max.message.bytes": strconv.Itoa(limit)}
	return t
}

// stateTopic describes the state topic. Its partitions fix the number of tasks for the life of the deployment.
func stateTopic(cfg *config.Config, inputPartitions int) kafkaio.Topic {
	fitters := inputPartitions
	if cfg.Input.Partitioning == config.PartitionAny {
		fitters = cmp.Or(cfg.Kafka.Tasks, max(inputPartitions, minDefaultTasks))
	}
	t := plainTopic(cfg, internalName(cfg, "state"))
	t.Partitions = fitters + 1
	t.Settings = map[string]string{
		"cleanup.policy":    "compact",
		"max.message.bytes": strconv.Itoa(internalMessageBytes),
		"segment.bytes":     strconv.Itoa(internalSegmentBytes),
		// Without transactions, the records of an unfinished commit must not displace those before them.
		"min.compaction.lag.ms": "60000",
		// A restore reads every tombstone, and needs them only for as long as it runs.
		"delete.retention.ms": "3600000",
	}
	t.Needs = []string{"cleanup.policy"}
	return t
}

// shuffleTopic keeps records until the fitters delete them, however long that takes.
func shuffleTopic(cfg *config.Config, fitters int) kafkaio.Topic {
	t := plainTopic(cfg, internalName(cfg, "shuffle"))
	t.Partitions = fitters
	t.Settings = map[string]string{
		"cleanup.policy":    "delete",
		"max.message.bytes": strconv.Itoa(internalMessageBytes),
		"segment.bytes":     strconv.Itoa(internalSegmentBytes),
		"retention.ms":      "-1",
		"retention.bytes":   "-1",
	}
	return t
}

// visitTopics calls open for each topic that the service needs, and reports whether the shuffle is among them. Run
// passes a function that creates the topic, and Check one that only looks. Either returns the topic as it is or
// would be, because later topics depend on earlier ones.
func visitTopics(ctx context.Context, cfg *config.Config, client *kafkaio.Client, open func(want kafkaio.Topic) kafkaio.Topic) (t topics, shuffling bool) {
	t.input = open(plainTopic(cfg, cfg.Input.Topic))
	t.output = open(plainTopic(cfg, cfg.Output.Topic))
	if cfg.Output.AlertsTopic != "" {
		t.alerts = open(plainTopic(cfg, cfg.Output.AlertsTopic))
	}
	t.deadLetter = open(deadLetterTopic(cfg, client.BatchLimit(cfg.Input.Topic)))
	t.state = open(stateTopic(cfg, max(t.input.Partitions, 1)))
	t.shuffle = shuffleTopic(cfg, t.fitters())
	partitionsDiffer := t.input.Partitions > 0 && t.input.Partitions != t.fitters()
	shuffling = cfg.Input.Partitioning == config.PartitionAny || partitionsDiffer
	if !shuffling {
		// An error can be ignored here, as each fitter asks again before every commit.
		shuffling, _ = mustShuffle(ctx, client, &t)
	}
	if shuffling {
		t.shuffle = open(t.shuffle)
	}
	return t, shuffling
}

// mustShuffle reports whether a deployment that has read its input directly can do so no longer. That is so if the
// input has gained partitions, which moves the producer's keys and would part series from their state. It is also
// so if the shuffle topic exists, which is how instances tell each other of the change.
func mustShuffle(ctx context.Context, client *kafkaio.Client, t *topics) (bool, error) {
	counts, err := client.Partitions(ctx, t.input.Name, t.shuffle.Name)
	return counts[t.input.Name] > t.fitters() || counts[t.shuffle.Name] > 0, err
}

// prepareTopics creates the missing topics, and returns a permanent error if a topic's settings would lose data.
func (s *service) prepareTopics(ctx context.Context) (err error) {
	var shuffling bool
	s.topics, shuffling = visitTopics(ctx, s.cfg, s.client, func(want kafkaio.Topic) (got kafkaio.Topic) {
		if err == nil {
			got, err = s.client.EnsureTopic(ctx, want)
		}
		return got
	})
	if err != nil {
		return err
	}
	s.shuffling.Store(shuffling)
	for _, f := range s.topics.checkSettings(s.cfg, s.client, shuffling) {
		if f.Level == Failure {
			return kafkaio.Permanentf("%s", f.Text)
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
		_, err = s.client.EnsureTopic(ctx, s.topics.shuffle)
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

// newGroupAdvice ends the errors about state that cannot be used.
const newGroupAdvice = "use a new kafka.group to start afresh"
