package stream

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// stateVersion is the stored format of the keys below, the checkpoint and the shuffle's messages. The engine's
// records carry a version of their own.
const stateVersion = 1

// The first byte of a state record's key says what it holds.
const (
	checkpointKey = "c" // the checkpoint, which ends every commit
	entryPrefix   = "e" // a record of a fitter's engine, or the shuffle partition to which the router has pinned a series
)

// ownerHeader holds committer.ownerNumber, on state records that were written without a transaction.
const ownerHeader = "owner"

// checkpoint records how far a task has read. It is stored as JSON.
type checkpoint struct {
	Version int `json:"version"`
	// Fitters is the number of fitting tasks, which decides where each series goes and so must never change.
	Fitters int `json:"fitters"`
	// Input is a fitter's position in its input partition. Once it reads the shuffle, this is where the router
	// took over, or nil if it never read the input.
	Input *position `json:"input,omitempty"`
	// Shuffle is a fitter's position in its shuffle partition, or nil while it reads the input.
	Shuffle *position `json:"shuffle,omitempty"`
	// Sources are the router's positions in the input's partitions.
	Sources []position `json:"sources,omitempty"`
	// Spelling is the spellingVersion for which the router has made its pins.
	Spelling int `json:"spelling,omitempty"`
}

// position is the first message of a partition that is not finished.
type position struct {
	Offset int64 `json:"offset"`
	// Row counts the rows of that message that a fitter has finished.
	Row int `json:"row,omitempty"`
	// Sent has, by offset, a bit for each row that the router has sent ahead of its message.
	Sent map[int64][]byte `json:"sent,omitempty"`
}

// taskState is a task's partition of the state topic, read back.
type taskState struct {
	checkpoint *checkpoint // nil before the first commit
	entries    map[string][]byte

	// pending are the entries since the last checkpoint, which count only once another follows them. ignored has the
	// keys that a former owner wrote, and owner is the highest owner number so far. See committer for why.
	pending []kafkaio.Message
	ignored map[string]bool
	owner   int64
}

func newTaskState() *taskState {
	return &taskState{entries: map[string][]byte{}, ignored: map[string]bool{}}
}

// apply takes the next record of the partition.
func (st *taskState) apply(r kafkaio.Record) error {
	if r.Fault != nil {
		return fmt.Errorf("offset %d: %w", r.Offset, r.Fault)
	}
	key, isEntry := bytes.CutPrefix(r.Key, []byte(entryPrefix))
	if !isEntry && string(r.Key) != checkpointKey {
		return fmt.Errorf("offset %d holds a record that this release did not write", r.Offset)
	}
	if owner, err := strconv.ParseInt(string(r.Header(ownerHeader)), 10, 64); err == nil {
		if owner < st.owner {
			if isEntry {
				st.ignored[string(key)] = true
			}
			return nil
		}
		st.owner = owner
	}
	if isEntry {
		st.pending = append(st.pending, kafkaio.Message{Key: bytes.Clone(key), Value: bytes.Clone(r.Value)})
		return nil
	}
	for _, m := range st.pending {
		if m.Value == nil {
			delete(st.entries, string(m.Key))
		} else {
			st.entries[string(m.Key)] = m.Value
		}
	}
	st.pending = nil
	return st.applyCheckpoint(r)
}

func (st *taskState) applyCheckpoint(r kafkaio.Record) error {
	c := new(checkpoint)
	err := json.Unmarshal(r.Value, c)
	// The version comes before err, as a later format may not parse.
	if c.Version > stateVersion {
		return fmt.Errorf("a later release wrote it, in format %d where this one reads %d; upgrade this instance", c.Version, stateVersion)
	}
	if err != nil || !c.valid() {
		return fmt.Errorf("the checkpoint at offset %d is damaged", r.Offset)
	}
	st.checkpoint = c
	return nil
}

func (c *checkpoint) valid() bool {
	for _, p := range c.Sources {
		if !p.valid() {
			return false
		}
	}
	hasPosition := c.Input != nil || c.Shuffle != nil || c.Sources != nil
	return c.Version == stateVersion && hasPosition && c.Input.valid() && c.Shuffle.valid()
}

// valid accepts a position that is absent.
func (p *position) valid() bool { return p == nil || (p.Offset >= 0 && p.Row >= 0) }

// repairRecords returns the valid value, or a tombstone, for each key with a record that did not count. They must
// be written before compaction makes those records final.
func (st *taskState) repairRecords() (records []kafkaio.Message) {
	for _, m := range st.pending {
		st.ignored[string(m.Key)] = true
	}
	for key := range st.ignored {
		records = append(records, entryRecord([]byte(key), st.entries[key]))
	}
	return records
}

func entryRecord(key, value []byte) kafkaio.Message {
	return kafkaio.Message{Key: append([]byte(entryPrefix), key...), Value: value}
}

func (s *service) statePartition(task int) kafkaio.Partition {
	return kafkaio.Partition{Topic: s.topics.state.Name, ID: int32(task)}
}

// readState reads a task's whole partition of the state topic. It also returns the offset at which that ended.
func (s *service) readState(ctx context.Context, task int) (*taskState, int64, error) {
	st := newTaskState()
	partition := s.statePartition(task)
	end, err := s.client.Scan(ctx, partition, func(r kafkaio.Record) error {
		if err := st.apply(r); err != nil {
			return kafkaio.Permanentf("cannot restore the state in %s: %w, or %s", partition, err, newGroupAdvice)
		}
		return nil
	})
	if err != nil {
		return nil, 0, err
	}
	if c := st.checkpoint; c != nil && c.Fitters != s.topics.fitters() {
		return nil, 0, kafkaio.Permanentf("topic %q has %d partitions, but its state was saved with %d; %s",
			partition.Topic, s.topics.state.Partitions, c.Fitters+1, newGroupAdvice)
	}
	return st, end, nil
}
