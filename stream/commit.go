package stream

import (
	"context"
	"encoding/json"
	"errors"
	"strconv"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// errOvertaken tells a task without transactions that it has a new owner.
var errOvertaken = errors.New("another instance has written this task's state")

// committer gathers what a task has done, and commits it all at once.
//
// # Committing
//
// A task writes nothing to Kafka as it works. Its output (snapshots, alerts, dead letters or shuffled rows) and the
// changes to its state pile up here. About once in kafka.commit_interval they are written in one Kafka transaction,
// together with a checkpoint that says how far the task has read. So the output, the state and the position always
// agree: a read-committed consumer sees all of a commit or none of it. The group's offsets are in the transaction
// too, but a task that has a checkpoint never restores from them. They let Kafka's tools show the lag, and let
// other tasks see this one's progress.
//
// A task does not try to repair a failed commit, whose outcome it may not even know. It throws away everything in
// memory and is acquired again, just as if it had moved to another instance. Counters and observers are told of
// work only after it has been committed, so work that is done twice is counted once.
//
// # Taking a task over
//
// The consumer group decides which instance should run a task, but it cannot be relied on to stop the last one. An
// instance that was frozen or cut off wakes up still believing that the task is its own. The lock is therefore the
// task's transactional ID, and acquireTask takes three steps, in this order.
//
// First it asks the group's coordinator whether this instance has the task now. That is not needed for correctness,
// but it keeps an instance that has just woken from fencing the rightful owner. Second it takes the transactional
// ID. Kafka then finishes or aborts any transaction that the last owner left open, and refuses all its later
// writes. Only then, third, does it read the state, which nobody else can change any more. If it read first, the
// last owner could commit once more in between, and both would publish the same windows.
//
// Fencing stops a former owner's writes, but does not make a read fresh: a broker that has lost the partition without
// knowing it would serve a state from before the last commits. So the read starts with a write to that partition,
// which only its true leader can acknowledge, and goes on until it has passed that write.
//
// If two instances do contend for a task, each fences the other and starts again from the last commit, until the
// group settles the matter. That costs time and repeats no output.
//
// # Without transactions
//
// Under kafka.guarantee: at_least_once there is no lock, and a commit takes several requests. The output goes
// first, then the state records with the checkpoint last, then the group's offsets. A crash part of the way through
// may repeat output but cannot lose any, and a restore ignores state records that no checkpoint follows.
//
// Before each commit the task checks that the group still assigns it here, and that its state partition ends where
// it left it. A former owner can still slip a commit in just after that check. So each state record carries its
// writer's ownerNumber, which is higher for a later owner, and a restore ignores a record whose number is lower
// than one before it. Compaction knows nothing of these rules, and would keep an ignored record in place of the
// valid one. The first commit after a restore therefore writes the valid values of those keys again (see
// taskState.repairRecords). Routers share a partition and have no state but their position, so they do without these
// rules: a position that is out of date only repeats rows.
type committer struct {
	*service
	task int
	// stateLog is the task's partition of the state topic.
	stateLog kafkaio.Partition
	producer *kafkaio.Producer

	// These two serve only commits without transactions. ownerNumber is the offset at which stateLog ended when the
	// task was acquired, and stateEnd is where it ends now unless another instance has written to it.
	ownerNumber, stateEnd int64

	// The rest is what has been gathered since lastCommit. It is dirty if there is anything to commit, which may be
	// no more than a new position.
	output       kafkaio.Outbox
	pendingBytes int // the size of the commit, with an estimate for what is not yet encoded
	stateRecords []kafkaio.Message
	counts       counts
	work         *hooks.Work
	dirty        bool
	lastCommit   time.Time
}

// acquireTask takes a task from its last owner, and returns its state. The order of the steps matters: see
// committer.
func (s *service) acquireTask(ctx context.Context, task int) (*committer, *taskState, error) {
	if err := s.group.Confirm(ctx, task); err != nil {
		return nil, nil, err
	}
	transactionID := ""
	if s.cfg.Kafka.Guarantee == config.ExactlyOnce {
		transactionID = internalName(s.cfg, strconv.Itoa(task))
	}
	producer, err := s.client.NewProducer(ctx, transactionID)
	if err != nil {
		return nil, nil, err
	}
	producer.Compress = []string{s.topics.shuffle.Name}
	st, end, err := s.readLatestState(ctx, task)
	if err != nil {
		return nil, nil, err
	}
	c := &committer{
		service: s, task: task, stateLog: s.statePartition(task), producer: producer, ownerNumber: end, stateEnd: end,
		output: kafkaio.Outbox{}, work: s.stats.observers.NewWork(task),
	}
	if !s.topics.isRouter(task) {
		c.stateRecords = st.repairRecords()
	}
	return c, st, nil
}

// send adds a message to the next commit.
func (c *committer) send(topic kafkaio.Topic, partition int32, m kafkaio.Message) {
	c.output.Add(kafkaio.Partition{Topic: topic.Name, ID: partition}, m)
	c.pendingBytes += len(m.Key) + len(m.Value)
	c.dirty = true
}

// saveEntry adds an entry of the task's state to the next commit. A nil value deletes the entry.
func (c *committer) saveEntry(key, value []byte) {
	c.stateRecords = append(c.stateRecords, entryRecord(key, value))
	c.dirty = true
}

// commitIsDueIn returns how long until the next commit, if there is anything to commit.
func (c *committer) commitIsDueIn() time.Duration {
	if c.pendingBytes >= c.commitSize.limit() {
		return 0
	}
	return c.cfg.Kafka.CommitInterval - time.Since(c.lastCommit)
}

func (c *committer) commitIsDue() bool { return c.dirty && c.commitIsDueIn() <= 0 }

// commitTimer fires when the next commit is due. It is nil if there is nothing to commit.
func (c *committer) commitTimer() <-chan time.Time {
	if !c.dirty {
		return nil
	}
	return time.After(c.commitIsDueIn())
}

// commit writes all that was gathered, with the checkpoint and the group's offsets. After an error the committer
// must not be used again.
func (c *committer) commit(ctx context.Context, point checkpoint, offsets kafkaio.Offsets) error {
	started := time.Now()
	point.Version = stateVersion
	point.Fitters = c.topics.fitters()
	value, err := json.Marshal(point)
	if err != nil {
		return err
	}
	key := checkpointKey
	if c.topics.isRouter(c.task) {
		key = routerPrefix + strconv.Itoa(int(c.topics.routedPartition(c.task)))
	}
	c.stateRecords = append(c.stateRecords, kafkaio.Message{Key: []byte(key), Value: value})
	if c.cfg.Kafka.Guarantee == config.ExactlyOnce {
		c.output[c.stateLog] = c.stateRecords
		err = c.producer.Commit(ctx, c.output, c.cfg.Kafka.Group, offsets)
	} else {
		err = c.commitWithoutTransaction(ctx, offsets)
	}
	c.commitSize.adapt(c.pendingBytes, time.Since(started))
	if err != nil {
		return err
	}
	c.reportCommitted(started)
	c.reset()
	return nil
}

// reportCommitted tells the counters and the observers of the work in a commit that has succeeded.
func (c *committer) reportCommitted(started time.Time) {
	c.counts.commits++
	c.stats.add(c.counts)
	if c.work != nil {
		c.work.CommitTime = time.Since(started)
		c.stats.observers.Commit(c.work)
		c.work = c.stats.observers.NewWork(c.task)
	}
}

func (c *committer) reset() {
	c.output = kafkaio.Outbox{}
	c.pendingBytes = 0
	c.stateRecords = nil
	c.counts = counts{}
	c.dirty = false
	c.lastCommit = time.Now()
}

// commitWithoutTransaction writes the output before the state, so that a crash between them repeats output and loses none.
func (c *committer) commitWithoutTransaction(ctx context.Context, offsets kafkaio.Offsets) error {
	if err := c.confirmOwner(ctx); err != nil {
		return err
	}
	if err := c.producer.Send(ctx, c.output); err != nil {
		return err
	}
	owner := []kafkaio.Header{{Key: ownerHeader, Value: strconv.AppendInt(nil, c.ownerNumber, 10)}}
	for i := range c.stateRecords {
		c.stateRecords[i].Headers = owner
	}
	if err := c.producer.Send(ctx, kafkaio.Outbox{c.stateLog: c.stateRecords}); err != nil {
		return err
	}
	c.stateEnd += int64(len(c.stateRecords))
	if len(offsets.Next) == 0 {
		return nil
	}
	return retryDuringRebalance(ctx, func() error { return c.group.CommitOffsets(ctx, c.task, offsets) })
}

// confirmOwner checks that the group still assigns the task here, and that nobody else has written its state.
func (c *committer) confirmOwner(ctx context.Context) error {
	if err := retryDuringRebalance(ctx, func() error { return c.group.Confirm(ctx, c.task) }); err != nil {
		return err
	}
	if c.topics.isRouter(c.task) {
		return nil
	}
	end, err := c.client.Offset(ctx, c.stateLog, kafkaio.End)
	if err == nil && end != c.stateEnd {
		return errOvertaken
	}
	return err
}

// retryDuringRebalance repeats a call until the group has settled. If the task has then gone to another instance,
// it is stopped, which ends ctx.
func retryDuringRebalance(ctx context.Context, call func() error) error {
	const pause = 50 * time.Millisecond
	for {
		if err := call(); !errors.Is(err, kafkaio.ErrNotAssigned) {
			return err
		}
		if err := kafkaio.Sleep(ctx, pause); err != nil {
			return err
		}
	}
}
