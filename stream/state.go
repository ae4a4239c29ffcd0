package stream

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// stateVersion is the stored format of the keys below, the checkpoint and the shuffle's messages. The engine's
// records carry a version of their own. Format 2 only adds to format 1, in which task 0 routed all of the input: the
// comment on planner explains how a deployment passes from one to the other.
const (
	stateVersion        = 2
	singleRouterVersion = 1
)

func isKnownVersion(version int) bool {
	return singleRouterVersion <= version && version <= stateVersion
}

// The first byte of a state record's key says what it holds.
const (
	checkpointKey = "c" // the checkpoint, which ends every commit of a fitter or the planner
	entryPrefix   = "e" // a record of a fitter's engine, or the shuffle partition to which the planner has pinned a series
	routerPrefix  = "r" // the checkpoint of the router of the input partition whose number follows
	// barrierKey is that of the tombstone which precedes a restore. To format 1 it deletes an entry that never existed.
	barrierKey = entryPrefix + "\xff\xffbarrier"
)

// ownerHeader holds committer.ownerNumber, on state records that were written without a transaction.
const ownerHeader = "owner"

// checkpoint records how far a task has read. It is stored as JSON.
type checkpoint struct {
	Version int `json:"version"`
	// Fitters is the number of fitting tasks, which decides where each series goes and so must never change.
	Fitters int `json:"fitters"`
	// Input is the position of a router or a fitter in its input partition. Once a fitter reads the shuffle, this is
	// where the router took over, or nil if it never read the input.
	Input *position `json:"input,omitempty"`
	// Shuffle is a fitter's position in its shuffle partition, or nil while it reads the input.
	Shuffle *position `json:"shuffle,omitempty"`
	// Merged has a fitter's position for each router, once it has come to their messages. Shuffle is then the lowest.
	Merged []mergePosition `json:"merged,omitempty"`
	// Sources are the planner's: where the routers start in the input's partitions.
	Sources []position `json:"sources,omitempty"`
	// Spelling is the spellingVersion for which the planner has made its pins.
	Spelling int `json:"spelling,omitempty"`
}

// position is the first message of a partition that is not finished.
type position struct {
	Offset int64 `json:"offset"`
	// Row counts the rows of that message that are finished.
	Row int `json:"row,omitempty"`
	// Sent has, by offset, the rows that the router of format 1 had sent ahead of their messages.
	Sent map[int64]rowSet `json:"sent,omitempty"`
}

// mergePosition is how far a fitter has got with the rows of one router.
type mergePosition struct {
	// Offset is that of the router's first unfinished message in the shuffle, and Through is its progress before that.
	Offset  int64 `json:"offset"`
	Through int64 `json:"through"`
	// Fitted has, by offset, the rows that are finished of that message and later ones.
	Fitted map[int64]rowSet `json:"fitted,omitempty"`
}

// taskState is a task's partition of the state topic, read back.
type taskState struct {
	checkpoint *checkpoint // nil before the first commit
	entries    map[string][]byte
	routers    map[int32]position // by input partition; only the planner's partition has any

	// pending has the latest value of each entry since the last checkpoint, which counts only once another follows it.
	// Compaction leaves only the last checkpoint, so that may be the whole partition. ignored has the keys that a former
	// owner wrote, and owner is the highest owner number so far. See committer for why.
	pending map[string][]byte
	ignored map[string]bool
	owner   int64
}

func newTaskState() *taskState {
	return &taskState{entries: map[string][]byte{}, routers: map[int32]position{}, pending: map[string][]byte{}, ignored: map[string]bool{}}
}

// apply takes the next record of the partition.
func (st *taskState) apply(r kafkaio.Record) error {
	if r.Fault != nil {
		return fmt.Errorf("offset %d: %w", r.Offset, r.Fault)
	}
	if partition, isRouter := bytes.CutPrefix(r.Key, []byte(routerPrefix)); isRouter {
		return st.applyRouter(string(partition), r)
	}
	key, isEntry := bytes.CutPrefix(r.Key, []byte(entryPrefix))
	if !isEntry && string(r.Key) != checkpointKey {
		return fmt.Errorf("offset %d holds a record that this release did not write", r.Offset)
	}
	switch {
	case st.isFromFormerOwner(r):
		if isEntry {
			st.ignored[string(key)] = true
		}
	case !isEntry:
		return st.applyCheckpoint(r)
	case r.Value == nil && st.entries[string(key)] == nil:
		// There is nothing to delete, so the tombstone is not kept. A partition can hold millions of them.
		delete(st.pending, string(key))
	default:
		st.pending[string(key)] = bytes.Clone(r.Value)
	}
	return nil
}

// isFromFormerOwner also keeps track of the highest owner number.
func (st *taskState) isFromFormerOwner(r kafkaio.Record) bool {
	text := r.Header(ownerHeader)
	if text == nil {
		return false
	}
	owner, err := strconv.ParseInt(string(text), 10, 64)
	if err != nil {
		return false
	}
	st.owner = max(st.owner, owner)
	return owner < st.owner
}

func (st *taskState) applyCheckpoint(r kafkaio.Record) (err error) {
	for key, value := range st.pending {
		if value == nil {
			delete(st.entries, key)
		} else {
			st.entries[key] = value
		}
	}
	st.pending = map[string][]byte{}
	st.checkpoint, err = parseCheckpoint(r)
	return err
}

func (st *taskState) applyRouter(partition string, r kafkaio.Record) error {
	c, err := parseCheckpoint(r)
	if err != nil {
		return err
	}
	id, err := strconv.ParseInt(partition, 10, 32)
	if err != nil || c.Input == nil {
		return fmt.Errorf("the checkpoint at offset %d is damaged", r.Offset)
	}
	st.routers[int32(id)] = *c.Input
	return nil
}

func parseCheckpoint(r kafkaio.Record) (*checkpoint, error) {
	c := new(checkpoint)
	err := json.Unmarshal(r.Value, c)
	// The version comes before err, as a later format may not parse.
	if c.Version > stateVersion {
		return nil, fmt.Errorf("a later release wrote it, in format %d where this one reads %d; upgrade this instance", c.Version, stateVersion)
	}
	if err != nil || !c.valid() {
		return nil, fmt.Errorf("the checkpoint at offset %d is damaged", r.Offset)
	}
	return c, nil
}

func (c *checkpoint) valid() bool {
	for _, p := range c.Sources {
		if !p.valid() {
			return false
		}
	}
	for _, p := range c.Merged {
		if p.Offset < 0 || c.Shuffle == nil {
			return false
		}
	}
	hasPosition := c.Input != nil || c.Shuffle != nil || len(c.Sources) > 0
	return isKnownVersion(c.Version) && hasPosition && c.Input.valid() && c.Shuffle.valid()
}

// valid accepts a position that is absent.
func (p *position) valid() bool { return p == nil || (p.Offset >= 0 && p.Row >= 0) }

// repairRecords returns the valid value, or a tombstone, for each key with a record that did not count. They must
// be written before compaction makes those records final.
func (st *taskState) repairRecords() (records []kafkaio.Message) {
	for key := range st.pending {
		st.ignored[key] = true
	}
	for key := range st.ignored {
		records = append(records, entryRecord([]byte(key), st.entries[key]))
	}
	return records
}

func entryRecord(key, value []byte) kafkaio.Message {
	return kafkaio.Message{Key: append([]byte(entryPrefix), key...), Value: value}
}

// statePartition returns where a task keeps its state. The number of partitions is fixed and that of routers is not,
// so routers share the planner's.
func (s *service) statePartition(task int) kafkaio.Partition {
	if s.topics.isRouter(task) {
		task = plannerTask
	}
	return kafkaio.Partition{Topic: s.topics.state.Name, ID: int32(task)}
}

// readLatestState is readState that is sure to miss nothing which was written before the call.
func (s *service) readLatestState(ctx context.Context, task int) (*taskState, int64, error) {
	barrier, err := s.client.Barrier(ctx, s.statePartition(task), kafkaio.Message{Key: []byte(barrierKey)})
	if err != nil {
		return nil, 0, err
	}
	return s.readState(ctx, task, barrier+1)
}

// awaitState returns another task's state once done accepts it.
func (s *service) awaitState(ctx context.Context, task int, done func(*taskState) bool) (*taskState, error) {
	const firstPause, maxPause = 10 * time.Millisecond, 2 * time.Second
	for pause := firstPause; ; pause = min(pause*3/2, maxPause) {
		st, _, err := s.readState(ctx, task, 0)
		if err != nil || done(st) {
			return st, err
		}
		if err := kafkaio.Sleep(ctx, pause); err != nil {
			return nil, err
		}
	}
}

// readState reads a task's whole partition of the state topic, at least up to minEnd. It also returns the offset at
// which that ended.
func (s *service) readState(ctx context.Context, task int, minEnd int64) (*taskState, int64, error) {
	st := newTaskState()
	partition := s.statePartition(task)
	end, err := s.client.Scan(ctx, partition, minEnd, func(r kafkaio.Record) error {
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
