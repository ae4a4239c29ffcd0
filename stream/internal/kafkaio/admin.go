package kafkaio

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/createtopics"
	"github.com/segmentio/kafka-go/protocol/describeconfigs"
	"github.com/segmentio/kafka-go/protocol/metadata"
)

// Connect checks that a bootstrap broker answers, and returns the addresses that the brokers advertise.
func (c *Client) Connect(ctx context.Context) (advertised []string, err error) {
	err = c.retry(ctx, func() error {
		advertised, err = c.discover(ctx)
		return err
	})
	return advertised, err
}

// Ping makes one attempt to reach the broker at address.
func (c *Client) Ping(ctx context.Context, address string) error {
	_, err := call[*metadata.Response](ctx, c, address, &metadata.Request{TopicNames: []string{}})
	return err
}

// Partitions returns how many partitions each topic has now: none if it does not exist or may not be seen.
func (c *Client) Partitions(ctx context.Context, topics ...string) (map[string]int, error) {
	counts := map[string]int{}
	return counts, c.retry(ctx, func() error {
		res, err := c.fetchMetadata(ctx, topics...)
		if err != nil {
			return err
		}
		for _, t := range res.Topics {
			counts[t.Name] = len(t.Partitions)
		}
		return nil
	})
}

// Topic describes a topic. Zero partitions or replicas stand for the cluster's default.
type Topic struct {
	Name       string
	Partitions int
	Replicas   int
	Settings   map[string]string
	// Needs names the settings without which the topic must not be created. Refused is set by EnsureTopic and
	// CanCreate, to the others that the cluster would not take.
	Needs, Refused []string
}

// LookupTopic returns a topic, or ErrNoTopic. Its settings are nil if the cluster does not show them.
func (c *Client) LookupTopic(ctx context.Context, name string) (Topic, error) {
	topic := Topic{Name: name}
	// Kafka counts an unknown topic as a transient error, so it is kept from retry.
	var missing error
	err := c.retry(ctx, func() error {
		t, err := c.topicMetadata(ctx, name)
		if errors.Is(err, ErrNoTopic) {
			missing = err
			return nil
		}
		if err != nil {
			return err
		}
		topic.Partitions = len(t.Partitions)
		if topic.Partitions > 0 {
			topic.Replicas = len(t.Partitions[0].ReplicaNodes)
		}
		topic.Settings, err = c.topicSettings(ctx, name)
		return err
	})
	return topic, errors.Join(err, missing)
}

// topicSettings returns a topic's configuration, or nil if the cluster will not show it. It remembers the topic's
// max.message.bytes for BatchLimit.
func (c *Client) topicSettings(ctx context.Context, topic string) (map[string]string, error) {
	res, err := callAny[*describeconfigs.Response](ctx, c, &describeconfigs.Request{
		Resources: []describeconfigs.RequestResource{{ResourceType: int8(kafka.ResourceTypeTopic), ResourceName: topic}},
	})
	if errors.Is(err, kafka.UnsupportedVersion) {
		return nil, nil
	}
	if err != nil || len(res.Resources) != 1 {
		return nil, err
	}
	code := res.Resources[0].ErrorCode
	if err := errorFromCode(code, "read the settings of topic %q", topic); isTransient(err) {
		return nil, err
	}
	if code != 0 {
		return nil, nil
	}
	settings := map[string]string{}
	for _, e := range res.Resources[0].ConfigEntries {
		settings[e.ConfigName] = e.ConfigValue
	}
	c.learnLimit(topic, settings)
	return settings, nil
}

// EnsureTopic creates a topic unless it exists, and returns its actual partitions and settings.
func (c *Client) EnsureTopic(ctx context.Context, want Topic) (Topic, error) {
	topic, err := c.LookupTopic(ctx, want.Name)
	if !errors.Is(err, ErrNoTopic) {
		return topic, err
	}
	want, err = c.CanCreate(ctx, want)
	if err == nil {
		err = c.create(ctx, want, false)
	}
	if err != nil {
		return topic, err
	}
	// Brokers learn of a new topic one by one, so here ErrNoTopic is retried.
	err = c.retry(ctx, func() error {
		topic, err = c.LookupTopic(ctx, want.Name)
		return err
	})
	topic.Refused = want.Refused
	return topic, err
}

// CanCreate asks whether the cluster would create a topic. If the cluster refuses its settings, each that is not needed
// is tried by itself, and the topic is returned with only those that pass.
func (c *Client) CanCreate(ctx context.Context, want Topic) (Topic, error) {
	err := c.create(ctx, want, true)
	if !refusesSettings(err) {
		return want, err
	}
	accepted := want
	accepted.Settings = map[string]string{}
	for _, name := range want.Needs {
		accepted.Settings[name] = want.Settings[name]
	}
	if err := c.create(ctx, accepted, true); err != nil {
		return want, err
	}
	for _, name := range slices.Sorted(maps.Keys(want.Settings)) {
		accepted.Settings[name] = want.Settings[name]
		err := c.create(ctx, accepted, true)
		if refusesSettings(err) {
			delete(accepted.Settings, name)
			accepted.Refused = append(accepted.Refused, name)
		} else if err != nil {
			return want, err
		}
	}
	return accepted, nil
}

func refusesSettings(err error) bool {
	return errors.Is(err, kafka.PolicyViolation) || errors.Is(err, kafka.InvalidConfiguration) || errors.Is(err, kafka.InvalidRequest)
}

// create asks the controller to create a topic. It is no error if another instance has just done so.
func (c *Client) create(ctx context.Context, want Topic, dryRun bool) error {
	t := createtopics.RequestTopic{Name: want.Name, NumPartitions: -1, ReplicationFactor: -1}
	if want.Partitions > 0 {
		t.NumPartitions = int32(want.Partitions)
	}
	if want.Replicas > 0 {
		t.ReplicationFactor = int16(want.Replicas)
	}
	for _, name := range slices.Sorted(maps.Keys(want.Settings)) {
		t.Configs = append(t.Configs, createtopics.RequestConfig{Name: name, Value: want.Settings[name]})
	}
	req := &createtopics.Request{Topics: []createtopics.RequestTopic{t}, TimeoutMs: brokerTimeoutMs, ValidateOnly: dryRun}
	return c.retry(ctx, func() error {
		cluster, err := callAny[*metadata.Response](ctx, c, &metadata.Request{TopicNames: []string{}})
		if err != nil {
			return err
		}
		i := slices.IndexFunc(cluster.Brokers, func(b metadata.ResponseBroker) bool { return b.NodeID == cluster.ControllerID })
		if i < 0 {
			return errorFromCode(int16(kafka.NotController), "create topic %q", want.Name)
		}
		res, err := call[*createtopics.Response](ctx, c, hostPort(cluster.Brokers[i].Host, cluster.Brokers[i].Port), req)
		if err != nil || len(res.Topics) != 1 || kafka.Error(res.Topics[0].ErrorCode) == kafka.TopicAlreadyExists {
			return err
		}
		return errorFromCode(res.Topics[0].ErrorCode, "create topic %q%s", want.Name, inParentheses(res.Topics[0].ErrorMessage))
	})
}
