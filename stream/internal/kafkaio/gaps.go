package kafkaio

// offsetRange is the offsets from first to last, both included.
type offsetRange struct{ first, last int64 }

// ReadWithGaps is Read for a partition from which nothing should have been removed. Where offsets hold neither a
// record, nor a transaction's marker, nor an aborted record, it returns one record for them, with Missing set. It
// must not be mixed with Read.
func (c *Chunk) ReadWithGaps() (Record, bool) {
	if c.afterGap != nil {
		r := *c.afterGap
		c.afterGap = nil
		return r, true
	}
	expected := c.from
	r, ok := c.Read()
	found := r.Offset
	switch {
	case !ok:
		found = c.Next
		c.from = c.Next
	case r.Fault != nil:
		found = min(c.current.base, r.Offset) // A damaged batch may end before it starts.
	}
	missing := found - expected
	for ; len(c.hidden) > 0 && c.hidden[0].first < found; c.hidden = c.hidden[1:] {
		missing -= max(c.hidden[0].last+1-max(c.hidden[0].first, expected), 0)
	}
	if missing <= 0 {
		return r, ok
	}
	if ok {
		c.afterGap = new(r)
	}
	return Record{Offset: found - 1, UnixMilli: -1, Missing: missing}, true
}

// Finished reports whether ReadWithGaps is sure to return nothing more.
func (c *Chunk) Finished() bool { return c.afterGap == nil && c.from >= c.Next }
