// Package spelling finds the name that a user probably meant.
package spelling

import "strings"

// Nearest returns the known name that is the fewest edits from name, ignoring case, and whether it is
// close enough to be a slip of the hand.
func Nearest(name string, known []string) (nearest string, slip bool) {
	a := []rune(strings.ToLower(name))
	best := -1
	for _, k := range known {
		if d := distance(a, []rune(strings.ToLower(k))); best < 0 || d < best {
			nearest, best = k, d
		}
	}
	return nearest, best >= 0 && best <= max(1, len(a)/3)
}

// distance counts insertions, deletions, substitutions and swaps of neighbours.
func distance(a, b []rune) int {
	older, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range last {
		last[j] = j
	}
	for i := range a {
		row[0] = i + 1
		for j := range b {
			d := last[j]
			if a[i] != b[j] {
				d++
			}
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				d = min(d, older[j-1]+1)
			}
			row[j+1] = min(d, last[j+1]+1, row[j]+1)
		}
		older, last, row = last, row, older
	}
	return last[len(b)]
}
