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
	_, cfg = newMemoryBudget(cfg) // This lowers the limits on messages, as Run does.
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
		tasks := t.state.Partitions
		if shuffling {
			tasks += t.input.Partitions
		}
		var err error
		for task := 0; task < tasks && err == nil; task++ {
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
		want, err = c.client.CanCreate(ctx, want)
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

// checkRecentMessage decodes the last input messages, which shows a wrong format or column name before the service runs.
func (c *checker) checkRecentMessage(ctx context.Context) {
	records, err := recentRecords(ctx, c.client, c.cfg.Input.Topic, trialMessages, trialBytes)
	if err != nil {
		c.add(Failure, "%v", err)
		return
	}
	t, err := tryDecoding(ctx, c.cfg, records)
	if err != nil {
		c.add(Failure, "%v", err)
		return
	}
	if t.refused > 0 {
		c.add(Warning, "%d of the last %s would be rejected, whole or in part: %v", t.refused, plural(len(records), "input message"), t.lastRefusal)
	}
	for _, name := range t.census.absent {
		c.add(Warning, "%s", t.census.complaint(name))
	}
	if t.census.complete.Load() {
		c.add(OK, "recent input messages have the configured columns, and %s", plural(t.rows, "row"))
	}
}
