package kafkaio

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/heartbeat"
	"github.com/segmentio/kafka-go/protocol/joingroup"
	"github.com/segmentio/kafka-go/protocol/leavegroup"
	"github.com/segmentio/kafka-go/protocol/offsetcommit"
	"github.com/segmentio/kafka-go/protocol/syncgroup"
)

// ErrNotAssigned says that the group has not confirmed this member as the owner of a task.
var ErrNotAssigned = errors.New("the task is not assigned to this instance")

// GroupOptions describe a consumer group that shares out numbered tasks.
type GroupOptions struct {
	ID string
	// Tasks names a topic that has a partition for each of the first Count tasks.
	Tasks string
	Count int
	// Routers returns how many further tasks there are now, one for each partition of Input. When it returns more than
	// before, the group shares out its tasks again.
	Routers        func() int
	Input          string
	SessionTimeout time.Duration
}

// Group is this process's membership. Its heartbeats run on their own, however slow the tasks are.
type Group struct {
	client *Client
	opts   GroupOptions
	// memberID is used only by the goroutine that keeps the membership, and by Leave once that has ended.
	memberID   string
	generation atomic.Pointer[generation]
	// changed has a value when Next has a generation to return, and failed when it has an error.
	changed chan struct{}
	failed  chan error
	stop    context.CancelFunc
	running sync.WaitGroup
}

// generation is this member's part in one sharing of the tasks.
type generation struct {
	id       int32
	memberID string
	tasks    []int
}

// Join starts to join a group in the background. Next waits for the result.
func (c *Client) Join(opts GroupOptions) *Group {
	ctx, stop := context.WithCancel(context.Background())
	g := &Group{client: c, opts: opts, changed: make(chan struct{}, 1), failed: make(chan error, 1), stop: stop}
	g.generation.Store(new(generation))
	g.running.Go(func() { g.failed <- g.keepMembership(ctx) })
	return g
}

// Next waits for a new generation, and returns this member's tasks in it.
func (g *Group) Next(ctx context.Context) (tasks []int, err error) {
	select {
	case <-g.changed:
		return slices.Clone(g.generation.Load().tasks), nil
	case err := <-g.failed:
		return nil, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// keepMembership joins one generation after another, until ctx ends or there is a permanent error.
func (g *Group) keepMembership(ctx context.Context) error {
	for {
		routers := g.opts.Routers()
		err := g.join(ctx, routers)
		if err == nil {
			err = g.sendHeartbeats(ctx, routers)
		}
		switch {
		case ctx.Err() != nil || IsPermanent(err):
			return err
		case errors.Is(err, kafka.UnknownMemberId):
			g.memberID = ""
		case err == nil, endsGeneration(err), errors.Is(err, kafka.MemberIDRequired):
		default:
			if g.client.OnRetry != nil && !isTransient(err) {
				g.client.OnRetry(err)
			}
			g.client.forgetRoutes()
			_ = Sleep(ctx, maxBackoff)
		}
	}
}

// join makes one attempt to get this member's tasks in the next generation. The member whom the coordinator names as
// the leader shares out the tasks of all.
func (g *Group) join(ctx context.Context, routers int) error {
	address, err := g.client.coordinator(ctx, groupKey(g.opts.ID))
	if err != nil {
		return err
	}
	subscription, err := encodeSubscription(g.opts, routers, g.generation.Load().tasks)
	if err != nil {
		return err
	}
	timeout := int32(g.opts.SessionTimeout.Milliseconds())
	joined, err := call[*joingroup.Response](ctx, g.client, address, &joingroup.Request{
		GroupID: g.opts.ID, MemberID: g.memberID, SessionTimeoutMS: timeout, RebalanceTimeoutMS: timeout, ProtocolType: "consumer",
		Protocols: []joingroup.RequestProtocol{{Name: assignmentProtocol, Metadata: subscription}},
	})
	if err != nil {
		return err
	}
	if joined.MemberID != "" {
		g.memberID = joined.MemberID
	}
	if err := errorFromCode(joined.ErrorCode, "join group %q", g.opts.ID); err != nil {
		return err
	}
	assignments, err := assignAll(joined.Members) // Only the leader is told of the members.
	if err != nil {
		return err
	}
	synced, err := call[*syncgroup.Response](ctx, g.client, address, &syncgroup.Request{
		GroupID: g.opts.ID, GenerationID: joined.GenerationID, MemberID: g.memberID, Assignments: assignments,
	})
	if err != nil {
		return err
	}
	if err := errorFromCode(synced.ErrorCode, "join group %q", g.opts.ID); err != nil {
		return err
	}
	tasks, err := decodeAssignment(g.opts, synced.Assignments)
	if err != nil {
		return err
	}
	g.generation.Store(&generation{id: joined.GenerationID, memberID: g.memberID, tasks: tasks})
	select {
	case g.changed <- struct{}{}:
	default:
	}
	return nil
}

// sendHeartbeats returns when the generation ends, or the number of routers has changed.
func (g *Group) sendHeartbeats(ctx context.Context, routers int) error {
	for g.opts.Routers() == routers {
		if err := Sleep(ctx, min(g.opts.SessionTimeout/10, time.Second)); err != nil {
			return err
		}
		if err := g.heartbeat(ctx, g.generation.Load()); err != nil {
			return err
		}
	}
	return nil
}

func (g *Group) heartbeat(ctx context.Context, in *generation) error {
	req := &heartbeat.Request{GroupID: g.opts.ID, GenerationID: in.id, MemberID: in.memberID}
	return callCoordinator(ctx, g.client, groupKey(g.opts.ID), req, func(res *heartbeat.Response) error {
		return errorFromCode(res.ErrorCode, "confirm membership of group %q", g.opts.ID)
	})
}

// generationOwning returns the latest generation if it gave this member the task.
func (g *Group) generationOwning(task int) (*generation, error) {
	latest := g.generation.Load()
	if !slices.Contains(latest.tasks, task) {
		return nil, ErrNotAssigned
	}
	return latest, nil
}

func endsGeneration(err error) bool {
	return errors.Is(err, kafka.RebalanceInProgress) || errors.Is(err, kafka.IllegalGeneration) || errors.Is(err, kafka.UnknownMemberId)
}

// asNotAssigned turns the codes of a past or ending generation into ErrNotAssigned.
func asNotAssigned(err error) error {
	if endsGeneration(err) {
		return ErrNotAssigned
	}
	return err
}

// Confirm asks the coordinator whether this member owns a task now. A process that wakes from a long pause
// still believes that it does.
func (g *Group) Confirm(ctx context.Context, task int) error {
	latest, err := g.generationOwning(task)
	if err != nil {
		return err
	}
	return asNotAssigned(g.heartbeat(ctx, latest))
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
	latest, err := g.generationOwning(task)
	if err != nil {
		return err
	}
	topic := offsetcommit.RequestTopic{Name: offsets.Topic}
	for id, next := range offsets.Next {
		topic.Partitions = append(topic.Partitions, offsetcommit.RequestPartition{
			PartitionIndex: id, CommittedOffset: next, CommittedLeaderEpoch: -1, CommittedMetadata: offsets.Note,
		})
	}
	req := &offsetcommit.Request{
		GroupID: g.opts.ID, GenerationID: latest.id, MemberID: latest.memberID, RetentionTimeMs: -1, Topics: []offsetcommit.RequestTopic{topic},
	}
	return callCoordinator(ctx, g.client, groupKey(g.opts.ID), req, func(res *offsetcommit.Response) (err error) {
		for _, t := range res.Topics {
			for _, r := range t.Partitions {
				err = moreSerious(err, errorFromCode(r.ErrorCode, "commit the offsets of group %q", g.opts.ID))
			}
		}
		return asNotAssigned(err)
	})
}

// leaveTimeout is how long Leave tries to tell the coordinator, which otherwise waits for the session to end.
const leaveTimeout = 3 * time.Second

// Leave hands this member's tasks to the others.
func (g *Group) Leave() {
	g.stop()
	g.running.Wait()
	if g.memberID == "" {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), leaveTimeout)
	defer cancel()
	req := &leavegroup.Request{GroupID: g.opts.ID, MemberID: g.memberID}
	_ = callCoordinator(ctx, g.client, groupKey(g.opts.ID), req, func(res *leavegroup.Response) error {
		return errorFromCode(res.ErrorCode, "leave group %q", g.opts.ID)
	})
}
