// Package spelling finds the name that a user probably meant.
package spelling

import "strings"

// Nearest returns the known name that is the fewest edits from name, ignoring case, and whether it is close enough
// to be a typing mistake: one edit, or one for every three letters.
func Nearest(name string, known []string) (nearest string, isTypo bool) {
	a := []rune(strings.ToLower(name))
	best := -1
	for _, k := range known {
		if d := distance(a, []rune(strings.ToLower(k))); best < 0 || d < best {
			nearest, best = k, d
		}
	}
	return nearest, best >= 0 && best <= max(1, len(a)/3)
}

// Related returns the known name that is the fewest edits from name, among those that are close to it, hold it or are
// a part of it. A producer often adds or drops a unit or a prefix, as in latency and fields.latency_ms.
func Related(name string, known []string) (related string, ok bool) {
	const maxExtraBytes, minPartBytes = 32, 3
	name = strings.ToLower(name)
	fewest := 0
	for _, k := range known {
		if k == "" || len(k) > len(name)+maxExtraBytes {
			continue
		}
		other := strings.ToLower(k)
		edits := distance([]rune(name), []rune(other))
		overlaps := min(len(name), len(other)) >= minPartBytes && (strings.Contains(other, name) || strings.Contains(name, other))
		isClose := edits <= (len(name)+1)/3
		if (overlaps || isClose) && (!ok || edits < fewest) {
			related, ok = k, true
			fewest = edits
		}
	}
	return related, ok
}

// distance counts the insertions, deletions, substitutions and swaps of neighbours that turn a into b. It keeps
// three rows of the usual table, as a swap looks two rows back.
func distance(a, b []rune) int {
	twoBack, previous, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range previous {
		previous[j] = j
	}
	for i := range a {
		row[0] = i + 1
		for j := range b {
			d := previous[j]
			if a[i] != b[j] {
				d++
			}
			swapped := i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j]
			if swapped {
				d = min(d, twoBack[j-1]+1)
			}
			row[j+1] = min(d, previous[j+1]+1, row[j]+1)
		}
		twoBack, previous, row = previous, row, twoBack
	}
	return previous[len(b)]
}
