package display

import (
	"fmt"
	"math"
	"strconv"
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

// Family says what model auto chose, with the share and the median of each mode if there are several.
func Family(s *arrowio.Snapshot) string {
	family := strings.ReplaceAll(s.Family, "_", " ")
	if len(s.Components) < 2 {
		return family
	}
	modes := make([]string, len(s.Components))
	for i, c := range s.Components {
		modes[i] = fmt.Sprintf("%.0f%% near %s", 100*c.Share, Number(c.Median, 0))
	}
	return family + ": " + strings.Join(modes, ", ")
}

// Observed writes the estimate of an observed quantile. It is one of the rows, so a whole number gets no decimals.
func Observed(q arrowio.ObservedQuantile) string {
	if q.Estimate == math.Trunc(q.Estimate) {
		return strconv.FormatFloat(q.Estimate, 'g', 10, 64)
	}
	return Number(q.Estimate, q.Upper-q.Lower)
}

// EpisodeName returns the kind of an episode, followed by the name of its rule or column if it has one.
func EpisodeName(e arrowio.Episode) string { return strings.TrimSpace(e.Kind + " " + e.Name) }
