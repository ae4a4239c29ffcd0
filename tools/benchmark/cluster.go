package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	partitions = 6
	// adminTimeoutMillis is how long the broker may take to create or delete topics.
	adminTimeoutMillis = 20_000
)

// A cluster is a connection to Kafka, with a prefix for the topics and groups of one part of the benchmark.
type cluster struct {
	*bench
	client *kgo.Client
	prefix string
	names  int
}

// withCluster calls work, and then deletes the topics that it and its programs have made.
func (b *bench) withCluster(work func(*cluster) error) (err error) {
	c := &cluster{bench: b, prefix: fmt.Sprint("benchmark-", time.Now().UnixNano(), "-")}
	c.client, err = c.newClient()
	if err != nil {
		return err
	}
	defer c.client.Close()
	err = work(c)
	return errors.Join(err, c.deleteTopics())
}

func (c *cluster) newClient(opts ...kgo.Opt) (*kgo.Client, error) {
	return kgo.NewClient(append(opts, kgo.SeedBrokers(c.kafka), kgo.DisableClientMetrics())...)
}

// newName returns a name for a topic or a group that has not been used.
func (c *cluster) newName() string {
	c.names++
	return fmt.Sprint(c.prefix, c.names)
}

// createTopic returns the name of a new topic.
func (c *cluster) createTopic() (string, error) {
	topic := kmsg.CreateTopicsRequestTopic{Topic: c.newName(), NumPartitions: partitions, ReplicationFactor: -1}
	req := &kmsg.CreateTopicsRequest{TimeoutMillis: adminTimeoutMillis, Topics: []kmsg.CreateTopicsRequestTopic{topic}}
	res, err := req.RequestWith(c.ctx, c.client)
	if err == nil {
		err = kerr.ErrorForCode(res.Topics[0].ErrorCode)
	}
	if err != nil {
		return "", fmt.Errorf("cannot create topic %q: %w", topic.Topic, err)
	}
	return topic.Topic, nil
}

// deleteTopics also runs after an interrupt, as the topics hold gigabytes.
func (c *cluster) deleteTopics() error {
	ctx := context.WithoutCancel(c.ctx)
	all, err := new(kmsg.MetadataRequest).RequestWith(ctx, c.client)
	if err != nil {
		return err
	}
	req := &kmsg.DeleteTopicsRequest{TimeoutMillis: adminTimeoutMillis}
	for _, t := range all.Topics {
		if t.Topic != nil && strings.HasPrefix(*t.Topic, c.prefix) {
			req.TopicNames = append(req.TopicNames, *t.Topic)
			req.Topics = append(req.Topics, kmsg.DeleteTopicsRequestTopic{Topic: t.Topic})
		}
	}
	_, err = req.RequestWith(ctx, c.client)
	return err
}
