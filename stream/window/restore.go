package window

import (
	"errors"
	"math"
	"slices"
)

var errDamaged = errors.New("its saved rows and window state do not agree")

// Restore rebuilds a series from its last State and Tail, and all its Chunks in order of ID, none of them empty.
// It ignores chunks that an interrupted save left behind. The spec may differ from the saved series' in its
// grace, its lookback and the length of row windows.
func Restore(spec *Spec, cp Checkpoint) (*Series, error) {
	s := New(spec)
	// No series has this floor, so the first checkpoint looks for rows and chunks to drop.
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
		outOfRange := slices.ContainsFunc(all.Times, func(t int64) bool { return t >= maxTime })
		if outOfRange || held != int64(all.Len()) {
			return nil, errDamaged
		}
	}
	if held > int64(all.Len()) {
		return nil, errDamaged
	}
	s.rows = all.Slice(all.Len()-int(held), all.Len()).Clone()
	for _, c := range chunks {
		rowsAfter -= c.Rows.Len()
		s.saved.chunks = append(s.saved.chunks, savedChunk{c.ID, s.topRank(c.Rows, rowsAfter)})
	}
	return s, nil
}
