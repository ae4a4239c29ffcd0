package window

import (
	"slices"
	"sort"
)

// span is the windows with indices in [from, to).
type span struct{ from, to int64 }

// spans is a set of windows, as sorted spans that do not touch.
type spans []span

// nextAbsent returns the first index from k on that is not in the set.
func (s spans) nextAbsent(k int64) int64 {
	i := sort.Search(len(s), func(i int) bool { return s[i].to > k })
	if i < len(s) && s[i].from <= k {
		return s[i].to
	}
	return k
}

// hasAnyFrom reports whether the set holds any index from k on.
func (s spans) hasAnyFrom(k int64) bool {
	return len(s) > 0 && s[len(s)-1].to > k
}

// add puts the indices in [from, to) in the set, joining the spans that they overlap or touch.
func (s *spans) add(from, to int64) {
	old := *s
	i := sort.Search(len(old), func(i int) bool { return old[i].to >= from })
	j := sort.Search(len(old), func(j int) bool { return old[j].from > to })
	if i < j {
		from, to = min(from, old[i].from), max(to, old[j-1].to)
	}
	*s = slices.Replace(old, i, j, span{from, to})
}
