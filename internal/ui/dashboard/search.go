package dashboard

import (
	"regexp"
	"slices"
	"strings"
)

// search is a parsed query. A series must pass every test. assets/report.js does the same in a report.
type search []func(*entry) bool

// searchTerm is a run of characters up to a space that is not in quotes.
var searchTerm = regexp.MustCompile(`(?:[^\s"]|"[^"]*"?)+`)

// parseSearch reads a query, in any letter case. A term with = or * must match a whole pair such as host=web-17, or a
// whole value, and its * stands for any text. Any other term may be anywhere in a pair or in the series' state.
func parseSearch(query string) (s search) {
	for _, term := range searchTerm.FindAllString(strings.ToLower(strings.ToValidUTF8(query, "\uFFFD")), -1) {
		// A name that was copied from the page has a comma after each pair.
		term = strings.ReplaceAll(strings.TrimSuffix(term, ","), `"`, "")
		if !strings.ContainsAny(term, "=*") {
			s = append(s, func(e *entry) bool {
				return strings.Contains(e.stateWords(), term) || slices.ContainsFunc(e.pairs, func(pair string) bool { return strings.Contains(pair, term) })
			})
			continue
		}
		if !strings.Contains(term, "=") {
			term = "*=" + term
		}
		pattern, err := regexp.Compile("^" + strings.ReplaceAll(regexp.QuoteMeta(term), `\*`, ".*") + "$")
		s = append(s, func(e *entry) bool { return err == nil && slices.ContainsFunc(e.pairs, pattern.MatchString) })
	}
	return s
}

func (s search) matches(e *entry) bool {
	return !slices.ContainsFunc(s, func(passes func(*entry) bool) bool { return !passes(e) })
}

// stateWords returns the words that find a series by its state.
func (e *entry) stateWords() string {
	words := e.Badge + " " + states[e.State].text
	if len(e.open) > 0 {
		words += " alerting"
	}
	return words
}
