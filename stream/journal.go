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

// commitBytes is the output past which a task commits without waiting for the interval.
const commitBytes = 8 << 20

var errOvertaken = errors.New("another instance has written this task's state")

// committer gathers what a task has done, and commits it all at once.
type committer struct {
	*service
	task     int
	stateLog kafkaio.Partition
	producer *kafkaio.Producer
	// ownerNumber and end are where the state partition ended at the restore, and where it should end now.
	ownerNumber, stateEnd int64

	output       kafkaio.Outbox
	stateRecords []kafkaio.Message
	outputBytes  int
	counts       counts
	work         *hooks.Work
	dirty        bool
	lastCommit   time.Time
}

// acquireTask takes a task from its last holder, and returns its state.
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
	st, end, err := s.readState(ctx, task)
	if err != nil {
		return nil, nil, err
	}
	return &committer{
		service: s, task: task, stateLog: s.statePartition(task), producer: producer, ownerNumber: end, stateEnd: end,
		output: kafkaio.Outbox{}, stateRecords: st.repairRecords(), work: s.stats.observers.NewWork(task),
	}, st, nil
}

func (s *service) statePartition(task int) kafkaio.Partition {
	return kafkaio.Partition{Topic: s.topics.state.Name, ID: int32(task)}
}

func (s *service) readState(ctx context.Context, task int) (*taskState, int64, error) {
	st, partition := newTaskState(), s.statePartition(task)
	end, err := s.client.Scan(ctx, partition, func(r kafkaio.Record) error {
		if err := st.apply(r); err != nil {
			return kafkaio.Permanentf("cannot restore the state in %s: %w, or %s", partition, err, newGroupAdvice)
		}
		return nil
	})
	if c := st.checkpoint; err == nil && c != nil && c.Fitters != s.topics.fitters() {
		err = kafkaio.Permanentf("topic %q has %d partitions, but its state was saved with %d; %s",
			partition.Topic, s.topics.state.Partitions, c.Fitters+1, newGroupAdvice)
	}
	return st, end, err
}

func (c *committer) send(topic kafkaio.Topic, partition int32, m kafkaio.Message) {
	c.output.Add(kafkaio.Partition{Topic: topic.Name, ID: partition}, m)
	c.outputBytes += len(m.Key) + len(m.Value)
	c.dirty = true
}

func (c *committer) saveEntry(key, value []byte) {
	c.stateRecords = append(c.stateRecords, entryRecord(key, value))
	c.dirty = true
}

// nextCommit returns how long until the next commit is due, and false if there is nothing to commit.
func (c *committer) nextCommit() (time.Duration, bool) {
	if c.outputBytes >= commitBytes {
		return 0, true
	}
	return max(c.cfg.Kafka.CommitInterval-time.Since(c.lastCommit), 0), c.dirty
}

// commit writes all that was gathered, with the checkpoint. The group's offsets follow the checkpoint, so
// that lag shows in Kafka's tools.
func (c *committer) commit(ctx context.Context, point checkpoint, offsets kafkaio.Offsets) error {
	started := time.Now()
	point.Version, point.Fitters = stateVersion, c.topics.fitters()
	value, err := json.Marshal(point)
	if err != nil {
		return err
	}
	c.stateRecords = append(c.stateRecords, kafkaio.Message{Key: []byte(checkpointKey), Value: value})
	if c.cfg.Kafka.Guarantee == config.ExactlyOnce {
		c.output[c.stateLog] = c.stateRecords
		err = c.producer.Commit(ctx, c.output, c.cfg.Kafka.Group, offsets)
	} else {
		err = c.commitWithoutTransaction(ctx, offsets)
	}
	if err != nil {
		return err
	}
	c.counts.commits++
	c.stats.add(c.counts)
	if c.work != nil {
		c.work.CommitTime = time.Since(started)
		c.stats.observers.Commit(c.work)
		c.work = c.stats.observers.NewWork(c.task)
	}
	c.output, c.stateRecords, c.outputBytes, c.counts, c.dirty, c.lastCommit = kafkaio.Outbox{}, nil, 0, counts{}, false, time.Now()
	return nil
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
	return retryDuringRebalance(ctx, func() error { return c.group.CommitOffsets(ctx, c.task, offsets) })
}

func (c *committer) confirmOwner(ctx context.Context) error {
	if err := retryDuringRebalance(ctx, func() error { return c.group.Confirm(ctx, c.task) }); err != nil {
		return err
	}
	end, err := c.client.Offset(ctx, c.stateLog, kafkaio.End)
	if err == nil && end != c.stateEnd {
		return errOvertaken
	}
	return err
}

// retryDuringRebalance repeats a call until the group has settled. If the task is lost, ctx ends.
func retryDuringRebalance(ctx context.Context, call func() error) error {
	for {
		if err := call(); !errors.Is(err, kafkaio.ErrNotAssigned) {
			return err
		}
		if err := kafkaio.Sleep(ctx, 50*time.Millisecond); err != nil {
			return err
		}
	}
}
