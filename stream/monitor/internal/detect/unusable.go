package detect

import (
	"slices"
	"sort"
)

// maxSpans bounds the spans of an UnusableTimes.
const maxSpans = 16

type span struct{ first, last int64 }

// UnusableTimes holds the times of rows that came without a usable value, as spans in order. A series that sends them
// is not silent.
type UnusableTimes []span

// Add notes a time. To stay small it closes the narrowest hole, which is the least likely to be a silence.
func (b *UnusableTimes) Add(t int64) {
	i := sort.Search(len(*b), func(i int) bool { return (*b)[i].last >= t })
	if i < len(*b) && (*b)[i].first <= t {
		return
	}
	s := slices.Insert(*b, i, span{t, t})
	if len(s) > maxSpans {
		hole := func(i int) uint64 { return uint64(s[i].first - s[i-1].last) }
		narrowest := 1
		for i := 2; i < len(s); i++ {
			if hole(i) <= hole(narrowest) {
				narrowest = i
			}
		}
		s[narrowest-1].last = s[narrowest].last
		s = slices.Delete(s, narrowest, narrowest+1)
	}
	*b = s
}

// DropBefore forgets the spans that end before t.
func (b *UnusableTimes) DropBefore(t int64) {
	*b = slices.DeleteFunc(*b, func(s span) bool { return s.last < t })
}

// quietFrom returns the last sign of life after a row at t, before nothing comes for longer than allowed.
func (b UnusableTimes) quietFrom(t, allowed int64) int64 {
	for _, s := range b {
		if s.last > t && (s.first <= t || uint64(s.first-t) <= uint64(allowed)) {
			t = s.last
		}
	}
	return t
}
