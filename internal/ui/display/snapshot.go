package display

import (
	"strings"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/posterior"
)

// IsRegression reports whether a snapshot holds the parameters of a regression.
func IsRegression(s *arrowio.Snapshot) bool {
	return len(s.Params) > 0 && s.Params[0].Name == posterior.Intercept
}

// IsSkewed reports whether a snapshot's model has no parameter that is the mean of the values.
func IsSkewed(s *arrowio.Snapshot) bool {
	model, ok := posterior.Lookup(s.Model)
	return ok && posterior.TraitsOf(model).Skewed
}

// EpisodeName returns the kind of an episode, followed by the name of its rule or column if it has one.
func EpisodeName(e arrowio.Episode) string { return strings.TrimSpace(e.Kind + " " + e.Name) }
