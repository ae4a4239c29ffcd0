package kafkaio

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/findcoordinator"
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

// leaderTrustTime is how long a leader is believed before it is looked up again.
const leaderTrustTime = time.Second

// leader is the broker that leads a partition. Its address is empty during an election.
type leader struct {
	address string
	epoch   int32
	// confirmedAt is when the cluster was asked. The broker had everything that was written before then.
	confirmedAt time.Time
}

// forgetRoutes makes the next calls look up their leaders and coordinators again.
func (c *Client) forgetRoutes() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for p, l := range c.leaders {
		l.confirmedAt = time.Time{}
		c.leaders[p] = l
	}
	clear(c.coordinators)
}

// leaderOf returns a partition's leader, from the cache if that is recent.
func (c *Client) leaderOf(ctx context.Context, p Partition) (leader, error) {
	cached := func() leader {
		c.mu.Lock()
		defer c.mu.Unlock()
		return c.leaders[p]
	}
	if l := cached(); l.address != "" && time.Since(l.confirmedAt) < leaderTrustTime {
		return l, nil
	}
	if _, err := c.topicMetadata(ctx, p.Topic); err != nil {
		return leader{}, err
	}
	if l := cached(); l.address != "" {
		return l, nil
	}
	return leader{}, errorFromCode(int16(kafka.LeaderNotAvailable), "find the leader of %s", p)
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
