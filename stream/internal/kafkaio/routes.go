package kafkaio

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/findcoordinator"
	"github.com/segmentio/kafka-go/protocol/metadata"
)

// coordinatorKey names a consumer group or a transactional ID, each of which has one broker as its coordinator.
type coordinatorKey struct {
	kind kafka.CoordinatorKeyType
	name string
}

func groupKey(name string) coordinatorKey {
	return coordinatorKey{kafka.CoordinatorKeyTypeConsumer, name}
}

func transactionKey(name string) coordinatorKey {
	return coordinatorKey{kafka.CoordinatorKeyTypeTransaction, name}
}

func hostPort(host string, port int32) string { return net.JoinHostPort(host, strconv.Itoa(int(port))) }

// forgetRoutes makes the next calls look up their leaders and coordinators again.
func (c *Client) forgetRoutes() {
	c.mu.Lock()
	defer c.mu.Unlock()
	clear(c.leaders)
	clear(c.coordinators)
}

// fetchMetadata asks the cluster about the topics, and remembers the brokers and the topics' leaders.
func (c *Client) fetchMetadata(ctx context.Context, topics ...string) (*metadata.Response, error) {
	// An empty list asks for no topic, where a nil one would ask for all.
	res, err := callAny[*metadata.Response](ctx, c, &metadata.Request{TopicNames: append([]string{}, topics...)})
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	addresses := map[int32]string{}
	for _, b := range res.Brokers {
		addresses[b.NodeID] = hostPort(b.Host, b.Port)
	}
	c.brokers = c.brokers[:1] // The broker that answered stays first.
	for _, address := range slices.Concat(c.opts.Brokers, slices.Collect(maps.Values(addresses))) {
		if !slices.Contains(c.brokers, address) {
			c.brokers = append(c.brokers, address)
		}
	}
	for _, t := range res.Topics {
		if t.ErrorCode != 0 {
			continue
		}
		leaders := make([]string, len(t.Partitions))
		for _, p := range t.Partitions {
			if p.PartitionIndex >= 0 && int(p.PartitionIndex) < len(leaders) {
				leaders[p.PartitionIndex] = addresses[p.LeaderID]
			}
		}
		c.leaders[t.Name] = leaders
	}
	return res, nil
}

func (c *Client) topicMetadata(ctx context.Context, topic string) (*metadata.ResponseTopic, error) {
	res, err := c.fetchMetadata(ctx, topic)
	if err != nil {
		return nil, err
	}
	if len(res.Topics) != 1 {
		return nil, outageError{errNotKafka}
	}
	return &res.Topics[0], errorFromCode(res.Topics[0].ErrorCode, "look up topic %q", topic)
}

// leader returns the address of a partition's leader, from the cache if it is there.
func (c *Client) leader(ctx context.Context, p Partition) (string, error) {
	cached := func() string {
		c.mu.Lock()
		defer c.mu.Unlock()
		if leaders := c.leaders[p.Topic]; int(p.ID) < len(leaders) {
			return leaders[p.ID]
		}
		return ""
	}
	if address := cached(); address != "" {
		return address, nil
	}
	if _, err := c.topicMetadata(ctx, p.Topic); err != nil {
		return "", err
	}
	if address := cached(); address != "" {
		return address, nil
	}
	return "", errorFromCode(int16(kafka.LeaderNotAvailable), "find the leader of %s", p)
}

// coordinator returns the address of a key's coordinator, from the cache if it is there.
func (c *Client) coordinator(ctx context.Context, key coordinatorKey) (string, error) {
	c.mu.Lock()
	address, ok := c.coordinators[key]
	c.mu.Unlock()
	if ok {
		return address, nil
	}
	res, err := callAny[*findcoordinator.Response](ctx, c, &findcoordinator.Request{Key: key.name, KeyType: int8(key.kind)})
	if err == nil {
		err = errorFromCode(res.ErrorCode, "find the coordinator of %q", key.name)
	}
	if errors.Is(err, kafka.GroupCoordinatorNotAvailable) {
		err = fmt.Errorf("%w; if this lasts on fewer than three brokers, lower their offsets.topic.replication.factor, "+
			"transaction.state.log.replication.factor and transaction.state.log.min.isr", err)
	}
	if err != nil {
		return "", err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.coordinators[key] = hostPort(res.Host, res.Port)
	return c.coordinators[key], nil
}

// callCoordinator sends a request to a coordinator, and retries while the call, or check on its response, gives a
// transient error.
func callCoordinator[Response protocol.Message](ctx context.Context, c *Client, key coordinatorKey, req protocol.Message, check func(Response) error) error {
	return c.retry(ctx, func() error {
		address, err := c.coordinator(ctx, key)
		if err != nil {
			return err
		}
		res, err := call[Response](ctx, c, address, req)
		if err != nil {
			return err
		}
		return check(res)
	})
}
