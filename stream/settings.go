package stream

import (
	"strconv"
	"strings"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// safeReplicas is the number of replicas beyond which more are not asked for.
const safeReplicas = 3

// checkSettings finds the settings of the topics that would lose data or stop the service. A setting that the
// cluster does not show is taken to be right.
func (t *topics) checkSettings(cfg *config.Config, client *kafkaio.Client, shuffling bool) (found findings) {
	if policy := cleanupPolicy(t.state); policy != "" && policy != "compact" {
		found.add(Failure, "topic %q has cleanup.policy=%s, which would delete saved state; set it to compact", t.state.Name, policy)
	}
	if t.fitters() < 1 {
		found.add(Failure, "topic %q has one partition; create it with one more than the number of tasks", t.state.Name)
	}
	internal := []kafkaio.Topic{t.state}
	unkeyed := []kafkaio.Topic{t.deadLetter}
	if shuffling {
		internal = append(internal, t.shuffle)
		unkeyed = append(unkeyed, t.shuffle)
		found = append(found, t.checkShuffleSettings(cfg)...)
	}
	for _, topic := range unkeyed {
		if isCompacted(topic) {
			found.add(Failure, "topic %q is compacted, but its messages have no unique key; set its cleanup.policy to delete", topic.Name)
		}
	}
	if isCompacted(t.input) {
		found.add(Warning, "topic %q is compacted, so Kafka may remove messages before they are read; set its cleanup.policy to delete", t.input.Name)
	}
	for _, topic := range append(internal, t.deadLetter) {
		if len(topic.Refused) > 0 {
			found.add(Warning, "the cluster refuses to set %s for topic %q, which goes without", strings.Join(topic.Refused, " and "), topic.Name)
		}
	}
	if isCompacted(t.alerts) {
		found.add(Warning, "topic %q is compacted, so it keeps only the last alert of each series; set its cleanup.policy to delete", t.alerts.Name)
	}
	for _, topic := range internal {
		if limit := client.BatchLimit(topic.Name); limit < minInternalMessageBytes {
			found.add(Failure, "topic %q has max.message.bytes=%d, too little for its records; set it to %d", topic.Name, limit, internalMessageBytes)
		}
	}
	return append(found, t.checkReplicas(append(internal, t.output, t.deadLetter, t.alerts))...)
}

func cleanupPolicy(topic kafkaio.Topic) string { return topic.Settings["cleanup.policy"] }

func isCompacted(topic kafkaio.Topic) bool { return strings.Contains(cleanupPolicy(topic), "compact") }

// checkReplicas checks the topics that the service writes to. Zero replicas stand for a number that is not known.
func (t *topics) checkReplicas(written []kafkaio.Topic) (found findings) {
	for _, topic := range written {
		inSync, _ := strconv.Atoi(topic.Settings["min.insync.replicas"])
		if topic.Replicas > 0 && inSync > topic.Replicas {
			found.add(Warning, "topic %q has %d replicas but min.insync.replicas=%d, so writes may fail; lower that setting", topic.Name, topic.Replicas, inSync)
		}
	}
	if t.state.Replicas > 0 && t.state.Replicas < min(t.input.Replicas, safeReplicas) {
		found.add(Warning, "topic %q has %d replicas, fewer than the input; add replicas, and set kafka.replication_factor", t.state.Name, t.state.Replicas)
	}
	return found
}

func (t *topics) checkShuffleSettings(cfg *config.Config) (found findings) {
	if t.shuffle.Partitions != t.fitters() {
		found.add(Failure, "topic %q has %d partitions and %q has %d, which must be one more; %s",
			t.shuffle.Name, t.shuffle.Partitions, t.state.Name, t.state.Partitions, newGroupAdvice)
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
