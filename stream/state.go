package stream

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strconv"

	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// stateVersion covers the keys below, the checkpoint and the shuffle's messages. The engine's records carry
// a version of their own.
const stateVersion = 1

// The first byte of a state record's key says what it holds.
const (
	checkpointKey = "c" // the checkpoint, which ends every commit
	entryPrefix   = "e" // a fitter's engine record, or the router's task for a series
)

// ownerHeader numbers the holders of a task that has no transactions to fence them.
const ownerHeader = "owner"

// checkpoint is how far a task has read.
type checkpoint struct {
	Version int `json:"version"`
	Fitters int `json:"fitters"`
	// Input is a fitter's position in its input partition. Once it reads the shuffle, this is where the router
	// took over, or nil if it never read the input.
	Input *position `json:"input,omitempty"`
	// Shuffle is a fitter's position in its shuffle partition, or nil while it reads the input.
	Shuffle *position `json:"shuffle,omitempty"`
	// Sources are the router's positions in the input's partitions.
	Sources []position `json:"sources,omitempty"`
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

	// Without transactions a commit can be cut short, or come from a former holder. Such records don't count.
	pending []kafkaio.Message
	ignored map[string]bool
	owner   int64
}

func newTaskState() *taskState {
	return &taskState{entries: map[string][]byte{}, ignored: map[string]bool{}}
}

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
	if c.Version > stateVersion {
		return fmt.Errorf("a later release wrote it, in format %d where this one reads %d; upgrade this instance", c.Version, stateVersion)
	}
	valid := err == nil && c.Version == stateVersion && c.Input.valid() && c.Shuffle.valid()
	for _, p := range c.Sources {
		valid = valid && p.valid()
	}
	if !valid || c.Input == nil && c.Shuffle == nil && c.Sources == nil {
		return fmt.Errorf("the checkpoint at offset %d is damaged", r.Offset)
	}
	st.checkpoint = c
	return nil
}

func (p *position) valid() bool { return p == nil || p.Offset >= 0 && p.Row >= 0 }

// repairRecords returns the records that undo those that did not count, before compaction can make them final.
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
