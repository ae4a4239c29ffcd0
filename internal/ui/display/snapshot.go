package display

import (
	"strings"

	"github.com/ballast-stream/ballast/arrowio"
)

// IsRegression reports whether a snapshot holds the parameters of a regression.
func IsRegression(s *arrowio.Snapshot) bool {
	return len(s.Params) > 0 && s.Params[0].Name == "intercept"
}

// EpisodeName returns the kind of an episode, followed by the name of its rule or column if it has one.
func EpisodeName(e arrowio.Episode) string { return strings.TrimSpace(e.Kind + " " + e.Name) }
