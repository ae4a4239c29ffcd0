package datafile

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/charset"
	"github.com/ballast-stream/ballast/internal/input/parse"
	"github.com/ballast-stream/ballast/internal/input/spelling"
)

// wanted lists the columns to read, each once.
type wanted struct {
	names []string
	// time and number are the indexes of the time column and of a column of numbers, or -1.
	time, number int
}

func newWanted(cols arrowio.Columns) wanted {
	var w wanted
	for _, name := range slices.Concat([]string{cols.Time}, cols.Numbers, cols.Labels, cols.Either) {
		if name != "" && !slices.Contains(w.names, name) {
			w.names = append(w.names, name)
		}
	}
	w.time = slices.Index(w.names, cols.Time)
	w.number = -1
	if len(cols.Numbers) > 0 {
		w.number = slices.Index(w.names, cols.Numbers[0])
	}
	return w
}

// cleanName returns a column's name as the user sees it.
func cleanName(raw []byte) string {
	if !utf8.Valid(raw) {
		text, _ := charset.Western(raw)
		raw = []byte(text)
	}
	return parse.Label(string(raw))
}

// looseName maps "Latency (ms)", "latency-ms" and "LatencyMs" to the same text as latency_ms.
func looseName(name string) string {
	loose := strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || strings.ContainsRune("_-()[]#", r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFC.String(name))
	if loose == "" {
		return name
	}
	return loose
}

// matches returns the indexes in have of name or, if there are none, of the names with the same looseName.
func matches(name string, have []string) []int {
	var found []int
	for i, h := range have {
		if h == name {
			found = append(found, i)
		}
	}
	if found != nil {
		return found
	}
	loose := looseName(name)
	for i, h := range have {
		if looseName(h) == loose {
			found = append(found, i)
		}
	}
	return found
}

// locate returns the index in have of each wanted column.
func (w wanted) locate(have []string) ([]int, error) {
	indexes := make([]int, len(w.names))
	for i, name := range w.names {
		found := matches(name, have)
		switch {
		case len(found) == 0:
			return nil, noColumn(name, have)
		case len(found) > 1:
			return nil, fmt.Errorf("columns %d and %d could both be %q; rename one", found[0]+1, found[1]+1, name)
		}
		indexes[i] = found[0]
	}
	return indexes, nil
}

// noColumn returns the error for an absent column, with the names that are present and the likeliest of them.
func noColumn(name string, have []string) error {
	const maxListed = 20
	var list []string
	for _, h := range have[:min(len(have), maxListed)] {
		list = append(list, quote(h))
	}
	if len(have) > maxListed {
		list = append(list, fmt.Sprintf("and %d more", len(have)-maxListed))
	}
	if near, slip := spelling.Nearest(name, have); slip {
		return fmt.Errorf("no column %q; did you mean %s? The columns are %s", name, quote(near), strings.Join(list, ", "))
	}
	return fmt.Errorf("no column %q; name one of %s", name, strings.Join(list, ", "))
}
