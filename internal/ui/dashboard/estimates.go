package dashboard

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/ui/display"
)

// estimateRow is a row of a table. Words, if there are any, say in plain language what Name stands for.
type estimateRow struct{ Words, Name, Estimate, Interval, Note string }

func footnotes(s *arrowio.Snapshot) (notes []string) {
	notes = append(notes, "Fitted as: "+cmp.Or(display.Family(s), strings.ReplaceAll(s.Model, "_", " "))+".")
	if len(s.Quantiles) > 0 && display.IsRegression(s) {
		notes = append(notes, "Quantiles are for the covariates of the last row.")
	}
	if s.Status == arrowio.StatusOK && s.Reason != "" {
		notes = append(notes, "Note: "+s.Reason)
	}
	return notes
}

func estimateRows(s *arrowio.Snapshot) (rows []estimateRow) {
	for _, q := range s.Quantiles {
		row := newEstimateRow(q.Name, q.Estimate, q.Lower, q.Upper)
		row.Words = quantileWords(q.P)
		rows = append(rows, row)
	}
	if s.Family != "" && len(rows) > 0 && !display.IsRegression(s) {
		return rows // The parameters change with the family, and its modes say more than they do.
	}
	for _, p := range s.Params {
		rows = append(rows, newEstimateRow(p.Name, p.Estimate, p.Lower, p.Upper))
	}
	return rows
}

// quantileWords is, for example, "95% of rows up to".
func quantileWords(p float64) string { return fmt.Sprintf("%.6g%% of rows up to", 100*p) }

func observedRows(s *arrowio.Snapshot) (rows []estimateRow) {
	for _, q := range s.Observed {
		row := newEstimateRow("observed "+q.Name, q.Estimate, q.Lower, q.Upper)
		row.Words = quantileWords(q.P)
		if q.TooFewRows {
			row.Note = "or wider: too few rows"
			row.Interval = cmp.Or(row.Interval, row.Estimate)
		}
		rows = append(rows, row)
	}
	return rows
}

func ruleRows(s *arrowio.Snapshot) (rows []estimateRow) {
	for _, r := range s.Rules {
		rows = append(rows, estimateRow{Name: "rule " + r.Name, Estimate: fmt.Sprintf("%.0f%% likely", 100*r.Probability)})
	}
	return rows
}

func newEstimateRow(name string, estimate, lower, upper float64) estimateRow {
	if lower == upper {
		return estimateRow{Name: name, Estimate: display.Interval(estimate, lower, upper)}
	}
	format := func(x float64) string { return display.Number(x, upper-lower) }
	if isCount(estimate) && isCount(lower) && isCount(upper) {
		format = func(x float64) string { return fmt.Sprintf("%.0f", x) }
	}
	return estimateRow{Name: name, Estimate: format(estimate), Interval: format(lower) + " to " + format(upper)}
}

// isCount reports whether x is a whole number that is short enough to write out.
func isCount(x float64) bool { return x == math.Trunc(x) && math.Abs(x) < 1e9 }
