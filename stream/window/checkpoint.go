package window

import (
	"errors"
	"math"
	"slices"
)

const (
	// chunkValues bounds the size of a chunk.
	chunkValues = 2048
	// tailRows is the number of rows that are worth a chunk. Fewer wait in the tail, so a slow series
	// does not cost a record for each row.
	tailRows = 32
)

// Chunk is rows that are saved once and never changed.
type Chunk struct {
	ID   int64
	Rows Rows
}

// Checkpoint is what has changed in a series since its last one. Its rows are only lent.
type Checkpoint struct {
	// State and Tail, the few rows that are in no chunk yet, replace those of the last checkpoint.
	State []int64
	Tail  Rows
	// Chunks are new, and Dropped names the earlier ones that are no longer needed.
	Chunks  []Chunk
	Dropped []int64
}

// journal knows which rows have been saved, and where.
type journal struct {
	tail   Rows
	chunks []savedChunk
	// The chunks that count have IDs in [firstID, nextID).
	firstID, nextID int64
	// floor is the series' at the last checkpoint.
	floor int64
	// stale is set when saved rows that were dropped might be above the floor again.
	stale bool
}

type savedChunk struct{ id, topRank int64 }

// Checkpoint returns the changes since the last call. Their size follows the new rows, not the window.
func (s *Series) Checkpoint() Checkpoint {
	if s.journal == nil {
		s.journal = &journal{stale: true}
	}
	j := s.journal
	var cp Checkpoint
	var fresh Rows
	switch {
	case j.stale:
		cp.Dropped, j.chunks = s.Saved(), nil
		fresh, j.firstID = s.rows, j.nextID
	case j.floor != s.floor:
		s.note()
		cp.Dropped, fresh = j.dropBelow(s.floor), s.live(j.tail)
	case j.tail.Len() == 0:
		fresh = s.latest()
	default:
		s.note()
		fresh = j.tail
	}
	size := max(chunkValues/s.spec.Width, 1)
	for fresh.Len() >= min(tailRows, size) {
		n := min(size, fresh.Len())
		chunk := Chunk{j.nextID, fresh.Slice(0, n)}
		fresh = fresh.Slice(n, fresh.Len())
		cp.Chunks = append(cp.Chunks, chunk)
		j.chunks = append(j.chunks, savedChunk{chunk.ID, s.topRank(chunk.Rows, fresh.Len())})
		j.nextID++
	}
	if j.stale || fresh.Len() != j.tail.Len() {
		j.tail = fresh.Clone()
	}
	j.floor, j.stale, s.unnoted = s.floor, false, 0
	cp.Tail, cp.State = j.tail, s.state()
	return cp
}

func (s *Series) latest() Rows { return s.rows.Slice(s.rows.Len()-s.unnoted, s.rows.Len()) }

// note gives the journal the latest rows. It must come before they are sorted or dropped.
func (s *Series) note() {
	if j := s.journal; j != nil && !j.stale {
		j.tail.extend(s.latest())
	}
	s.unnoted = 0
}

func (j *journal) dropBelow(floor int64) (ids []int64) {
	j.chunks = slices.DeleteFunc(j.chunks, func(c savedChunk) bool {
		if c.topRank < floor {
			ids = append(ids, c.id)
		}
		return c.topRank < floor
	})
	return ids
}

// Saved returns the IDs of the chunks that checkpoints have added and not dropped.
func (s *Series) Saved() []int64 {
	if s.journal == nil {
		return nil
	}
	ids := make([]int64, len(s.journal.chunks))
	for i, c := range s.journal.chunks {
		ids[i] = c.id
	}
	return ids
}

// topRank returns the highest rank in rows, after which the series has had later more.
func (s *Series) topRank(rows Rows, later int) int64 {
	if s.line != nil {
		return slices.Max(rows.Times)
	}
	return s.count() - int64(later) - 1
}

// live returns those of the latest rows that have not been dropped. It may overwrite its argument.
func (s *Series) live(latest Rows) Rows {
	if s.line == nil {
		return latest.Slice(max(latest.Len()-s.rows.Len(), 0), latest.Len())
	}
	kept := latest.Slice(0, 0)
	for i, t := range latest.Times {
		if t >= s.floor {
			kept.Append(t, latest.Row(i))
		}
	}
	return kept
}

var errDamaged = errors.New("its saved rows and window state do not agree")

// Restore rebuilds a series from its last State and Tail, and all its Chunks in order of ID, none of them empty.
// It ignores chunks that an interrupted save left behind. The spec may differ from the saved series' in its
// grace, its lookback and the length of row windows.
func Restore(spec *Spec, cp Checkpoint) (*Series, error) {
	s := New(spec)
	s.journal = &journal{tail: cp.Tail.Clone(), floor: math.MinInt64}
	held, ok := s.setState(cp.State)
	if !ok {
		return nil, errDamaged
	}
	chunks := slices.DeleteFunc(slices.Clone(cp.Chunks), func(c Chunk) bool {
		return c.ID < s.journal.firstID || c.ID >= s.journal.nextID
	})
	all := Rows{Width: spec.Width}
	for _, c := range append(chunks, Chunk{Rows: cp.Tail}) {
		all.extend(c.Rows)
	}
	later := all.Len()
	if s.line != nil {
		all = s.live(all)
		ok = held == int64(all.Len()) && !slices.ContainsFunc(all.Times, func(t int64) bool { return t >= maxTime })
	}
	if !ok || held > int64(all.Len()) {
		return nil, errDamaged
	}
	s.rows = all.Slice(all.Len()-int(held), all.Len()).Clone()
	for _, c := range chunks {
		later -= c.Rows.Len()
		s.journal.chunks = append(s.journal.chunks, savedChunk{c.ID, s.topRank(c.Rows, later)})
	}
	return s, nil
}
