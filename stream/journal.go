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

// journal gathers what a task has done, and commits it all at once.
type journal struct {
	*service
	task      int
	partition kafkaio.Partition
	producer  *kafkaio.Producer
	// owner and end are where the state partition ended at the restore, and where it should end now.
	owner, end int64

	out       kafkaio.Outbox
	records   []kafkaio.Message
	bytes     int
	counts    counts
	work      *hooks.Work
	dirty     bool
	committed time.Time
}

// openJournal takes a task from its last holder, and returns its state.
func (s *service) openJournal(ctx context.Context, task int) (*journal, *state, error) {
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
	return &journal{
		service: s, task: task, partition: s.statePartition(task), producer: producer, owner: end, end: end,
		out: kafkaio.Outbox{}, records: st.repairs(), work: s.stats.observers.NewWork(task),
	}, st, nil
}

func (s *service) statePartition(task int) kafkaio.Partition {
	return kafkaio.Partition{Topic: s.topics.state.Name, ID: int32(task)}
}

func (s *service) readState(ctx context.Context, task int) (*state, int64, error) {
	st, partition := newState(), s.statePartition(task)
	end, err := s.client.Scan(ctx, partition, func(r kafkaio.Record) error {
		if err := st.read(r); err != nil {
			return kafkaio.Refusef("cannot restore the state in %s: %w, or %s", partition, err, startAfresh)
		}
		return nil
	})
	if c := st.checkpoint; err == nil && c != nil && c.Fitters != s.topics.fitters() {
		err = kafkaio.Refusef("topic %q has %d partitions, but its state was saved with %d; %s",
			partition.Topic, s.topics.state.Partitions, c.Fitters+1, startAfresh)
	}
	return st, end, err
}

func (j *journal) send(topic kafkaio.Topic, partition int32, m kafkaio.Message) {
	j.out.Add(kafkaio.Partition{Topic: topic.Name, ID: partition}, m)
	j.bytes += len(m.Key) + len(m.Value)
	j.dirty = true
}

func (j *journal) save(key, value []byte) {
	j.records = append(j.records, entry(key, value))
	j.dirty = true
}

// commitIn returns how long until the next commit is due, and false if there is nothing to commit.
func (j *journal) commitIn() (time.Duration, bool) {
	if j.bytes >= commitBytes {
		return 0, true
	}
	return max(j.cfg.Kafka.CommitInterval-time.Since(j.committed), 0), j.dirty
}

// commit writes all that was gathered, with the checkpoint. The group's offsets follow the checkpoint, so
// that lag shows in Kafka's tools.
func (j *journal) commit(ctx context.Context, c checkpoint, offsets kafkaio.Offsets) error {
	started := time.Now()
	c.Version, c.Fitters = stateVersion, j.topics.fitters()
	value, err := json.Marshal(c)
	if err != nil {
		return err
	}
	j.records = append(j.records, kafkaio.Message{Key: []byte(checkpointKey), Value: value})
	if j.cfg.Kafka.Guarantee == config.ExactlyOnce {
		j.out[j.partition] = j.records
		err = j.producer.Commit(ctx, j.out, j.cfg.Kafka.Group, offsets)
	} else {
		err = j.commitInSteps(ctx, offsets)
	}
	if err != nil {
		return err
	}
	j.counts.commits++
	j.stats.add(j.counts)
	if j.work != nil {
		j.work.CommitTime = time.Since(started)
		j.stats.observers.Commit(j.work)
		j.work = j.stats.observers.NewWork(j.task)
	}
	j.out, j.records, j.bytes, j.counts, j.dirty, j.committed = kafkaio.Outbox{}, nil, 0, counts{}, false, time.Now()
	return nil
}

// commitInSteps writes the output before the state, so that a crash between them repeats output and loses none.
func (j *journal) commitInSteps(ctx context.Context, offsets kafkaio.Offsets) error {
	if err := j.stillOwner(ctx); err != nil {
		return err
	}
	if err := j.producer.Send(ctx, j.out); err != nil {
		return err
	}
	owner := []kafkaio.Header{{Key: ownerHeader, Value: strconv.AppendInt(nil, j.owner, 10)}}
	for i := range j.records {
		j.records[i].Headers = owner
	}
	if err := j.producer.Send(ctx, kafkaio.Outbox{j.partition: j.records}); err != nil {
		return err
	}
	j.end += int64(len(j.records))
	return throughRebalance(ctx, func() error { return j.group.CommitOffsets(ctx, j.task, offsets) })
}

func (j *journal) stillOwner(ctx context.Context) error {
	if err := throughRebalance(ctx, func() error { return j.group.Confirm(ctx, j.task) }); err != nil {
		return err
	}
	end, err := j.client.Offset(ctx, j.partition, kafkaio.End)
	if err == nil && end != j.end {
		return errOvertaken
	}
	return err
}

// throughRebalance repeats a call until the group has settled. If the task is lost, ctx ends.
func throughRebalance(ctx context.Context, call func() error) error {
	for {
		if err := call(); !errors.Is(err, kafkaio.ErrNotAssigned) {
			return err
		}
		if err := kafkaio.Sleep(ctx, 50*time.Millisecond); err != nil {
			return err
		}
	}
}
