package parse

import (
	"regexp"
	"strings"
)

var wildcards = strings.NewReplacer(`\\\*`, `\*`, `\\\?`, `\?`, `\*`, `.*`, `\?`, `.`)

// Wildcards returns an expression that matches the labels which match any of some patterns. In a pattern, * stands for
// any text and ? for any one character, unless a backslash comes before it.
func Wildcards(patterns []string) *regexp.Regexp {
	quoted := make([]string, len(patterns))
	for i, pattern := range patterns {
		quoted[i] = wildcards.Replace(regexp.QuoteMeta(Label(pattern)))
	}
	return regexp.MustCompile(`(?s)^(?:` + strings.Join(quoted, "|") + `)$`)
}
