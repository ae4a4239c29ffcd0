package stream

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// checkRetryTimeout leaves a new cluster time to set up its coordinators.
const checkRetryTimeout = 15 * time.Second

// Check diagnoses the connection, the permissions and the topics that Run needs, and says what Run would do to the
// saved state. It changes nothing, and does not disturb running instances. It returns an error if the cluster cannot be reached at all.
func Check(ctx context.Context, cfg *config.Config) ([]Finding, error) {
	client, err := newClient(cfg, nil)
	if err != nil {
		return nil, err
	}
	defer client.Close()
	brokers, err := client.Connect(ctx)
	if err != nil {
		return nil, err
	}
	c := &checker{cfg: cfg, client: client}
	reached := false
	for _, address := range brokers {
		if c.addResult(pingAdvertised(ctx, client, address), "broker %s answers", address) {
			reached = true
		}
	}
	if !reached {
		return c.findings, ctx.Err()
	}
	client.RetryTimeout = checkRetryTimeout
	t, shuffling := visitTopics(ctx, cfg, client, func(want kafkaio.Topic) kafkaio.Topic { return c.checkTopic(ctx, want) })
	c.findings = append(c.findings, t.checkSettings(cfg, client, shuffling)...)
	c.addResult(client.CanJoin(ctx, cfg.Kafka.Group), "group %q may be joined", cfg.Kafka.Group)
	if cfg.Kafka.Guarantee == config.ExactlyOnce {
		var err error
		for task := 0; task < t.state.Partitions && err == nil; task++ {
			err = client.CanTransact(ctx, internalName(cfg, strconv.Itoa(task)))
		}
		c.addResult(err, "transactions are allowed")
	}
	if c.stateReadable {
		c.checkSavedState(ctx, t)
	}
	if c.inputReadable {
		c.checkRecentMessage(ctx)
		c.checkLostOffsets(ctx)
	}
	return c.findings, ctx.Err()
}

// checker gathers the findings of Check.
type checker struct {
	findings
	cfg           *config.Config
	client        *kafkaio.Client
	inputReadable bool
	stateReadable bool
}

// checkTopic checks that a topic may be used, or else created. It returns the topic as it is, or as it would be.
func (c *checker) checkTopic(ctx context.Context, want kafkaio.Topic) kafkaio.Topic {
	got, err := c.client.LookupTopic(ctx, want.Name)
	switch {
	case errors.Is(err, kafkaio.ErrNoTopic):
		err = c.client.CanCreate(ctx, want)
		if err == nil && want.Name == c.cfg.Input.Topic {
			c.add(Warning, "topic %q does not exist and will be created empty; check input.topic if you expected rows", want.Name)
		} else {
			c.addResult(err, "topic %q will be created", want.Name)
		}
		return want
	case err != nil:
		c.add(Failure, "%v", err)
		return want
	}
	denied, err := c.client.Denied(ctx, want.Name, c.neededOperations(want.Name)...)
	if len(denied) > 0 {
		err = fmt.Errorf("topic %q may not be used; grant %v on it", want.Name, denied)
	}
	usable := c.addResult(err, "topic %q has %s with %s", want.Name, plural(got.Partitions, "partition"), plural(got.Replicas, "replica"))
	if usable && got.Settings == nil {
		c.add(Warning, "the settings of topic %q cannot be checked; grant DescribeConfigs on it", want.Name)
	}
	if usable && want.Name == c.cfg.Input.Topic {
		c.inputReadable = true
	}
	if usable && want.Name == internalName(c.cfg, "state") {
		c.stateReadable = true
	}
	return got
}

func plural(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}

func (c *checker) neededOperations(topic string) []kafkaio.Operation {
	switch topic {
	case c.cfg.Input.Topic:
		return []kafkaio.Operation{kafkaio.Read}
	case internalName(c.cfg, "state"):
		return []kafkaio.Operation{kafkaio.Read, kafkaio.Write}
	case internalName(c.cfg, "shuffle"):
		return []kafkaio.Operation{kafkaio.Read, kafkaio.Write, kafkaio.Delete}
	}
	return []kafkaio.Operation{kafkaio.Write}
}

// checkRecentMessage decodes a recent input message, which shows a wrong column name before the service runs.
func (c *checker) checkRecentMessage(ctx context.Context) {
	last, p, err := recentInTopic(ctx, c.client, c.cfg.Input.Topic)
	if err != nil {
		c.add(Failure, "%v", err)
		return
	}
	decoder, err := newInputDecoder(c.cfg)
	if err != nil {
		c.add(Failure, "%v", err)
		return
	}
	if last == nil {
		return
	}
	if b, _, err := decodeInput(ctx, decoder, *last); err != nil {
		c.add(Warning, "the message at offset %d of %s would be rejected: %v", last.Offset, p, err)
	} else {
		c.add(OK, "a recent input message has the configured columns, and %s", plural(b.Rows, "row"))
	}
}

// recentInTopic returns a record from near the end of a topic's first partition that has one, or nil if none has.
func recentInTopic(ctx context.Context, client *kafkaio.Client, topic string) (*kafkaio.Record, kafkaio.Partition, error) {
	ends, err := client.Offsets(ctx, topic, kafkaio.End)
	for id, end := range ends {
		p := kafkaio.Partition{Topic: topic, ID: int32(id)}
		if last, err := recentRecord(ctx, client, p, end); last != nil || err != nil {
			return last, p, err
		}
	}
	return nil, kafkaio.Partition{}, err
}

// recentRecord returns a record from near the end of a partition, or nil if there is none.
func recentRecord(ctx context.Context, client *kafkaio.Client, p kafkaio.Partition, end int64) (*kafkaio.Record, error) {
	// The very last offsets may hold transaction markers.
	const offsetsBack = 5
	start, err := client.Offset(ctx, p, kafkaio.Start)
	if err != nil {
		return nil, err
	}
	chunk, err := client.Fetch(ctx, p, max(start, end-offsetsBack), 0)
	if err != nil {
		return nil, err
	}
	var last *kafkaio.Record
	for r, ok := chunk.Read(); ok; r, ok = chunk.Read() {
		last = &r
	}
	return last, nil
}
