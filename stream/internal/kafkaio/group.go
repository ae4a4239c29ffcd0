package kafkaio

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/heartbeat"
	"github.com/segmentio/kafka-go/protocol/offsetcommit"
)

// ErrNotAssigned says that the group has not confirmed this member as the owner of a task.
var ErrNotAssigned = errors.New("the task is not assigned to this instance")

// GroupOptions describe a consumer group that shares out numbered tasks.
type GroupOptions struct {
	ID string
	// Tasks names a topic that has a partition for each task, and Count is how many those are.
	Tasks string
	Count int
	// Input is the input topic, and ReaderOf gives the task that reads each of its partitions. Those partitions are
	// assigned along with their task only so that Kafka's own tools show who reads them.
	Input          string
	ReaderOf       func(partition int) (task int)
	SessionTimeout time.Duration
}

// Group is this process's membership. Its heartbeats run on their own, however slow the tasks are.
type Group struct {
	client     *Client
	id         string
	members    *kafka.ConsumerGroup
	balancer   *balancer
	closeConns context.CancelFunc

	mu         sync.Mutex
	generation *kafka.Generation
}

// Join starts to join a group in the background. Next waits for the result.
func (c *Client) Join(opts GroupOptions) (*Group, error) {
	lifetime, closeConns := context.WithCancel(context.Background())
	g := &Group{client: c, id: opts.ID, balancer: &balancer{opts: opts}, closeConns: closeConns}
	dial := c.dialerUntil(lifetime)
	c.mu.Lock()
	brokers := slices.Clone(c.brokers)
	c.mu.Unlock()
	var err error
	g.members, err = kafka.NewConsumerGroup(kafka.ConsumerGroupConfig{
		ID: opts.ID, Brokers: brokers, Topics: []string{opts.Tasks, opts.Input},
		Dialer:            &kafka.Dialer{ClientID: clientID, Timeout: connectTimeout, DialFunc: dial, TLS: c.opts.TLS, SASLMechanism: c.opts.SASL},
		GroupBalancers:    []kafka.GroupBalancer{g.balancer},
		SessionTimeout:    opts.SessionTimeout,
		RebalanceTimeout:  opts.SessionTimeout,
		HeartbeatInterval: min(opts.SessionTimeout/10, time.Second),
		JoinGroupBackoff:  maxBackoff,
	})
	if err != nil {
		closeConns()
	}
	return g, err
}

// dialerUntil returns a dialer whose attempts and connections all end when lifetime does.
func (c *Client) dialerUntil(lifetime context.Context) func(context.Context, string, string) (net.Conn, error) {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		stopWatching := context.AfterFunc(lifetime, cancel)
		defer stopWatching()
		socket, err := c.opts.Dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return groupConn{socket, context.AfterFunc(lifetime, func() { _ = socket.Close() })}, nil
	}
}

// groupConn is a connection that is closed when its group is left. kafka-go offers no other way to interrupt a
// join.
type groupConn struct {
	net.Conn
	stopWatching func() bool
}

func (c groupConn) Close() error {
	c.stopWatching()
	return c.Conn.Close()
}

// Next waits for the next generation, and returns this member's tasks in it.
func (g *Group) Next(ctx context.Context) (tasks []int, err error) {
	var generation *kafka.Generation
	err = g.client.retry(ctx, func() (err error) {
		generation, err = g.members.Next(ctx)
		if err == nil {
			return nil
		}
		if code, ok := errors.AsType[kafka.Error](err); ok {
			err = errorFromCode(int16(code), "join group %q", g.id)
			if IsPermanent(err) {
				return err
			}
			return outageError{err}
		}
		return outageError{fmt.Errorf("cannot join group %q: %w", g.id, err)}
	})
	if err != nil {
		return nil, err
	}
	for _, p := range generation.Assignments[g.balancer.opts.Tasks] {
		tasks = append(tasks, p.ID)
	}
	g.balancer.owned.Store(&tasks)
	g.mu.Lock()
	defer g.mu.Unlock()
	g.generation = generation
	return tasks, nil
}

// generationOwning returns the latest generation if it gave this member the task.
func (g *Group) generationOwning(task int) (*kafka.Generation, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.generation != nil {
		for _, p := range g.generation.Assignments[g.balancer.opts.Tasks] {
			if p.ID == task {
				return g.generation, nil
			}
		}
	}
	return nil, ErrNotAssigned
}

// asNotAssigned turns the codes of a past or ending generation into ErrNotAssigned.
func asNotAssigned(err error) error {
	if errors.Is(err, kafka.RebalanceInProgress) || errors.Is(err, kafka.IllegalGeneration) || errors.Is(err, kafka.UnknownMemberId) {
		return ErrNotAssigned
	}
	return err
}

// Confirm asks the coordinator whether this member owns a task now. A process that wakes from a long pause
// still believes that it does.
func (g *Group) Confirm(ctx context.Context, task int) error {
	generation, err := g.generationOwning(task)
	if err != nil {
		return err
	}
	req := &heartbeat.Request{GroupID: g.id, GenerationID: generation.ID, MemberID: generation.MemberID}
	return callCoordinator(ctx, g.client, groupKey(g.id), req, func(res *heartbeat.Response) error {
		return asNotAssigned(errorFromCode(res.ErrorCode, "confirm membership of group %q", g.id))
	})
}

// CanJoin asks whether the cluster would let this client join a group, without disturbing the group.
func (c *Client) CanJoin(ctx context.Context, group string) error {
	req := &heartbeat.Request{GroupID: group, MemberID: "nobody"}
	return callCoordinator(ctx, c, groupKey(group), req, func(res *heartbeat.Response) error {
		if err := errorFromCode(res.ErrorCode, "join group %q", group); IsPermanent(err) {
			return err
		}
		return nil
	})
}

// CommitOffsets stores a task's offsets outside any transaction.
func (g *Group) CommitOffsets(ctx context.Context, task int, offsets Offsets) error {
	generation, err := g.generationOwning(task)
	if err != nil {
		return err
	}
	topic := offsetcommit.RequestTopic{Name: offsets.Topic}
	for id, next := range offsets.Next {
		topic.Partitions = append(topic.Partitions, offsetcommit.RequestPartition{PartitionIndex: id, CommittedOffset: next, CommittedLeaderEpoch: -1})
	}
	req := &offsetcommit.Request{
		GroupID: g.id, GenerationID: generation.ID, MemberID: generation.MemberID, RetentionTimeMs: -1, Topics: []offsetcommit.RequestTopic{topic},
	}
	return callCoordinator(ctx, g.client, groupKey(g.id), req, func(res *offsetcommit.Response) (err error) {
		for _, t := range res.Topics {
			for _, r := range t.Partitions {
				err = moreSerious(err, errorFromCode(r.ErrorCode, "commit the offsets of group %q", g.id))
			}
		}
		return asNotAssigned(err)
	})
}

// leaveTimeout is how long Leave tries to tell the coordinator, which otherwise waits for the session to end.
const leaveTimeout = 3 * time.Second

// Leave hands this member's tasks to the others.
func (g *Group) Leave() {
	timer := time.AfterFunc(leaveTimeout, g.closeConns)
	_ = g.members.Close()
	timer.Stop()
	g.closeConns()
}
