package window

// totalRows is the number of rows that a series of row windows has had.
func (s *Series) totalRows() int64 { return s.floor + int64(len(s.rows.Times)) }

// Trailing is the number of rows since the last row window, which no window has held yet. It is 0 for time windows.
func (s *Series) Trailing() int {
	if s.timeline != nil {
		return 0
	}
	return int(s.totalRows() % int64(s.spec.SlideRows))
}

func (s *Series) addToRowWindows(t int64, values []float64, room bool, emit func(Window)) Verdict {
	if !room && s.Load() < s.spec.SizeRows {
		return NoRoom
	}
	s.keep(t, values)
	if s.Trailing() > 0 {
		return Kept
	}

	n := s.rows.Len()
	first := max(n-s.spec.SizeRows, 0)
	start, end := timeRange(s.rows.Times[first:])
	back := s.lookback(first)
	emit(Window{
		Start: start, End: end, Index: s.totalRows(),
		Rows: s.rows.Slice(first-back, n), Lookback: back,
	})

	// Keep only the rows that the next window needs.
	next := max(n-s.spec.SizeRows+s.spec.SlideRows, 0)
	next -= s.lookback(next)
	s.copyNewRowsToTail()
	s.rows.drop(next)
	s.floor += int64(next)
	return Kept
}

// timeRange returns the earliest and the latest of some times, in one pass.
func timeRange(times []int64) (earliest, latest int64) {
	earliest, latest = times[0], times[0]
	for _, t := range times {
		earliest, latest = min(earliest, t), max(latest, t)
	}
	return earliest, latest
}
