package window

import (
	"errors"
	"math"
	"slices"
)

const (
	// maxChunkValues bounds the size of a chunk.
	maxChunkValues = 2048
	// minChunkRows is the number of rows that are worth a chunk. Fewer wait in the tail, so a slow series
	// does not cost a record for each row.
	minChunkRows = 32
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

// savedRows knows which rows have been saved, and where.
type savedRows struct {
	tail   Rows
	chunks []savedChunk
	// The chunks that count have IDs in [firstID, nextID).
	firstID, nextID int64
	// floor is the series' at the last checkpoint.
	floor int64
	// rewriteAll is set when saved rows that were dropped might be above the floor again.
	rewriteAll bool
}

type savedChunk struct{ id, topRank int64 }

// Checkpoint returns the changes since the last call. Their size follows the new rows, not the window.
func (s *Series) Checkpoint() Checkpoint {
	if s.saved == nil {
		s.saved = &savedRows{rewriteAll: true}
	}
	saved := s.saved
	var cp Checkpoint
	var unchunked Rows
	switch {
	case saved.rewriteAll:
		cp.Dropped, saved.chunks = s.Saved(), nil
		unchunked, saved.firstID = s.rows, saved.nextID
	case saved.floor != s.floor:
		s.copyNewRowsToTail()
		cp.Dropped, unchunked = saved.dropBelow(s.floor), s.withoutDropped(saved.tail)
	case saved.tail.Len() == 0:
		unchunked = s.newRows()
	default:
		s.copyNewRowsToTail()
		unchunked = saved.tail
	}
	chunkRows := max(maxChunkValues/s.spec.Width, 1)
	for unchunked.Len() >= min(minChunkRows, chunkRows) {
		n := min(chunkRows, unchunked.Len())
		chunk := Chunk{saved.nextID, unchunked.Slice(0, n)}
		unchunked = unchunked.Slice(n, unchunked.Len())
		cp.Chunks = append(cp.Chunks, chunk)
		saved.chunks = append(saved.chunks, savedChunk{chunk.ID, s.topRank(chunk.Rows, unchunked.Len())})
		saved.nextID++
	}
	if saved.rewriteAll || unchunked.Len() != saved.tail.Len() {
		saved.tail = unchunked.Clone()
	}
	saved.floor, saved.rewriteAll, s.newRowCount = s.floor, false, 0
	cp.Tail, cp.State = saved.tail, s.encodeState()
	return cp
}

func (s *Series) newRows() Rows { return s.rows.Slice(s.rows.Len()-s.newRowCount, s.rows.Len()) }

// copyNewRowsToTail gives the journal the latest rows. It must come before they are sorted or dropped.
func (s *Series) copyNewRowsToTail() {
	if saved := s.saved; saved != nil && !saved.rewriteAll {
		saved.tail.extend(s.newRows())
	}
	s.newRowCount = 0
}

func (sr *savedRows) dropBelow(floor int64) (ids []int64) {
	sr.chunks = slices.DeleteFunc(sr.chunks, func(c savedChunk) bool {
		if c.topRank < floor {
			ids = append(ids, c.id)
		}
		return c.topRank < floor
	})
	return ids
}

// Saved returns the IDs of the chunks that checkpoints have added and not dropped.
func (s *Series) Saved() []int64 {
	if s.saved == nil {
		return nil
	}
	ids := make([]int64, len(s.saved.chunks))
	for i, c := range s.saved.chunks {
		ids[i] = c.id
	}
	return ids
}

// topRank returns the highest rank in rows, after which the series has had later more.
func (s *Series) topRank(rows Rows, rowsAfter int) int64 {
	if s.timeline != nil {
		return slices.Max(rows.Times)
	}
	return s.totalRows() - int64(rowsAfter) - 1
}

// withoutDropped returns those of the latest rows that have not been dropped. It may overwrite its argument.
func (s *Series) withoutDropped(latest Rows) Rows {
	if s.timeline == nil {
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
	s.saved = &savedRows{tail: cp.Tail.Clone(), floor: math.MinInt64}
	held, ok := s.decodeState(cp.State)
	if !ok {
		return nil, errDamaged
	}
	chunks := slices.DeleteFunc(slices.Clone(cp.Chunks), func(c Chunk) bool {
		return c.ID < s.saved.firstID || c.ID >= s.saved.nextID
	})
	all := Rows{Width: spec.Width}
	for _, c := range append(chunks, Chunk{Rows: cp.Tail}) {
		all.extend(c.Rows)
	}
	rowsAfter := all.Len()
	if s.timeline != nil {
		all = s.withoutDropped(all)
		ok = held == int64(all.Len()) && !slices.ContainsFunc(all.Times, func(t int64) bool { return t >= maxTime })
	}
	if !ok || held > int64(all.Len()) {
		return nil, errDamaged
	}
	s.rows = all.Slice(all.Len()-int(held), all.Len()).Clone()
	for _, c := range chunks {
		rowsAfter -= c.Rows.Len()
		s.saved.chunks = append(s.saved.chunks, savedChunk{c.ID, s.topRank(c.Rows, rowsAfter)})
	}
	return s, nil
}
