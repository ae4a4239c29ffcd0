package window

// Regrid moves a series of time windows to a spec with another size or slide, and keeps its rows and its time. Windows
// carry on from the end of the last one that closed, so every row that no window has had yet will be in one. If the
// size has grown, the first windows lack the older rows that the series had already dropped.
func (s *Series) Regrid(spec *Spec) {
	old := s.spec
	line := s.timeline
	firstEndingAfter := func(oldWindow int64) int64 { return spec.firstWindowAt(old.windowEnd(oldWindow)) }

	var closed spans
	for _, c := range line.closed {
		from, to := firstEndingAfter(c.from-1), firstEndingAfter(c.to-1)
		if c.from > line.next {
			// The span is ahead of the clock. Windows that start before it must stay open for the rows before it.
			from = spec.lastWindowAt(old.windowStart(c.from)-1) + 1
		}
		from = max(from, spec.firstOpenWindow(-maxTime))
		to = min(to, spec.lastWindowAt(maxTime)+1)
		if from < to {
			closed.add(from, to)
		}
	}
	line.closed = closed
	line.next = max(firstEndingAfter(line.next-1), spec.firstOpenWindow(-maxTime))
	s.spec = spec
}
