package window

import (
	"slices"
)

const (
	// maxChunkValues bounds the size of a chunk.
	maxChunkValues = 2048
	// minChunkRows is the fewest rows that are worth a chunk. Fewer wait in the tail, so that a slow series does
	// not cost a record for each row.
	minChunkRows = 32
)

// Chunk is rows that are saved once and never changed.
type Chunk struct {
	ID   int64
	Rows Rows
}

// Checkpoint is what has changed in a series since its last checkpoint. Its rows share memory with the series, so
// store them before the series next changes.
type Checkpoint struct {
	// State and Tail, the few rows that are in no chunk yet, replace those of the last checkpoint.
	State []int64
	Tail  Rows
	// Chunks are new, and Dropped names the earlier ones that are no longer needed.
	Chunks  []Chunk
	Dropped []int64
}

// savedRows records which of a series' rows have been saved, and where.
//
// Saving a whole window at every commit would cost too much, so rows are saved in order of arrival, in chunks that
// never change. The rows that do not yet fill a chunk are the tail, which is saved again each time. A chunk is dropped
// once all its rows are below the series' floor. Until then it may hold rows that the series has dropped, and Restore
// leaves those out by comparing them with the floor.
type savedRows struct {
	tail   Rows
	chunks []savedChunk
	// Only chunks with IDs in [firstID, nextID) belong to the series. Others are left from an interrupted save.
	firstID, nextID int64
	// floor is the series' floor at the last checkpoint.
	floor int64
	// rewriteAll makes the next checkpoint drop every chunk and save all rows again.
	rewriteAll bool
}

// savedChunk is a chunk with the highest rank among its rows. Series.floor says what a rank is.
type savedChunk struct{ id, topRank int64 }

// Checkpoint returns the changes since the last call. Their size depends on the number of new rows, not on the size
// of the window.
func (s *Series) Checkpoint() Checkpoint {
	if s.saved == nil {
		s.saved = &savedRows{rewriteAll: true}
	}
	saved := s.saved
	var cp Checkpoint
	var unchunked Rows
	switch {
	case saved.rewriteAll:
		cp.Dropped = s.Saved()
		saved.chunks = nil
		saved.firstID = saved.nextID
		unchunked = s.rows
	case saved.floor != s.floor: // Rows have been dropped.
		s.copyNewRowsToTail()
		cp.Dropped = saved.dropBelow(s.floor)
		unchunked = s.withoutDropped(saved.tail)
	case saved.tail.Len() == 0: // The new rows can be cut into chunks where they are, with no copy.
		unchunked = s.newRows()
	default:
		s.copyNewRowsToTail()
		unchunked = saved.tail
	}
	cp.Chunks, unchunked = s.cutChunks(unchunked)
	if saved.rewriteAll || unchunked.Len() != saved.tail.Len() {
		saved.tail = unchunked.Clone()
	}
	saved.floor = s.floor
	saved.rewriteAll = false
	s.newRowCount = 0
	cp.Tail = saved.tail
	cp.State = s.encodeState()
	return cp
}

// cutChunks makes chunks of the latest rows and records them as saved. It returns the rows that are too few for one.
func (s *Series) cutChunks(rows Rows) (chunks []Chunk, rest Rows) {
	chunkRows := max(maxChunkValues/s.spec.Width, 1)
	for rows.Len() >= min(minChunkRows, chunkRows) {
		n := min(chunkRows, rows.Len())
		chunk := Chunk{s.saved.nextID, rows.Slice(0, n)}
		rows = rows.Slice(n, rows.Len())
		chunks = append(chunks, chunk)
		s.saved.chunks = append(s.saved.chunks, savedChunk{chunk.ID, s.topRank(chunk.Rows, rows.Len())})
		s.saved.nextID++
	}
	return chunks, rows
}

func (s *Series) newRows() Rows { return s.rows.Slice(s.rows.Len()-s.newRowCount, s.rows.Len()) }

// copyNewRowsToTail must be called before the rows are sorted or dropped, after which the new ones are no longer
// the last.
func (s *Series) copyNewRowsToTail() {
	if saved := s.saved; saved != nil && !saved.rewriteAll {
		saved.tail.extend(s.newRows())
	}
	s.newRowCount = 0
}

// dropBelow forgets the chunks whose rows are all below floor, and returns their IDs.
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

// topRank returns the highest rank among rows. rowsAfter is the number of rows that arrived after them.
func (s *Series) topRank(rows Rows, rowsAfter int) int64 {
	if s.timeline != nil {
		return slices.Max(rows.Times)
	}
	return s.totalRows() - int64(rowsAfter) - 1
}

// withoutDropped takes the latest rows in order of arrival, and returns those that the series still holds. It may
// overwrite its argument.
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
