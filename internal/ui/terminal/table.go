package terminal

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/ui/display"
)

// These are about as many parameters, and observed quantiles, as can be read on one line.
const (
	maxParams   = 5
	maxObserved = 6
)

// snapshotTable is the table of replay and tail: a line for each snapshot, with its alerts on lines below it.
// It cannot see the snapshots that are still to come, so its columns widen when they have to and never narrow.
type snapshotTable struct {
	clock  display.Clock
	widths []int // nil until the header has been written
}

func (t *snapshotTable) write(out *bytes.Buffer, snapshots []*arrowio.Snapshot) {
	var rows [][]string
	if t.widths == nil {
		header := t.header()
		t.widths = make([]int, len(header))
		rows = append(rows, header)
	}
	for _, s := range snapshots {
		rows = append(rows, t.row(s))
		rows = append(rows, t.alertRows(s)...)
	}
	writeColumns(out, rows, t.widths)
}

func (t *snapshotTable) header() []string {
	end := "WINDOW END (UTC)"
	if t.clock.RowNumbers {
		end = "LAST ROW"
	}
	return []string{end, "MONITOR", "SERIES", "N", "PLAIN MEAN", "OUTLIERS", "STATUS", "POSTERIOR [95% INTERVAL]"}
}

func (t *snapshotTable) row(s *arrowio.Snapshot) []string {
	return []string{
		t.clock.Cell(s.WindowEnd), s.Monitor, seriesCell(s.Series), strconv.Itoa(s.N),
		plainMeanCell(s), outliersCell(s), s.Status, posteriorCell(s),
	}
}

// alertRows returns a row of one cell for each alert that a snapshot raises or ends.
func (t *snapshotTable) alertRows(s *arrowio.Snapshot) (rows [][]string) {
	for _, a := range s.Alerts {
		rows = append(rows, []string{fmt.Sprintf("  ! %s at %s: %s", a.Kind, t.clock.Cell(a.Time), a.Message)})
	}
	for _, e := range s.Ended {
		line := fmt.Sprintf("  - ended at %s: %s, since %s", t.clock.Cell(e.Time), display.EpisodeName(e), t.clock.Cell(e.Since))
		rows = append(rows, []string{line})
	}
	return rows
}

func posteriorCell(s *arrowio.Snapshot) string {
	parts := describeFit(s)
	if len(s.Observed) > 0 {
		parts = append(parts, describeObserved(s.Observed))
	}
	for _, r := range s.Rules {
		parts = append(parts, fmt.Sprintf("P(%s) %.2f", r.Name, r.Probability))
	}
	if s.Reason != "" {
		parts = append(parts, "("+s.Reason+")")
	}
	if s.AlertStatus == arrowio.AlertsWarmingUp {
		parts = append(parts, "(alerts warming up)")
	}
	return strings.Join(parts, "  ")
}

// describeFit returns a text for each of the numbers that best say where the bulk lies.
func describeFit(s *arrowio.Snapshot) (parts []string) {
	quantiles, params := s.Quantiles[:0], s.Params
	switch {
	case s.Family != "":
		// The parameters change with the family, and a mixture has too many to read. Coefficients keep their meaning.
		quantiles = s.Quantiles
		if len(quantiles) > 0 && !display.IsRegression(s) {
			params = nil
		}
	case display.IsSkewed(s) && len(s.Quantiles) > 0:
		// No parameter of a skewed model says where the values lie, so a quantile comes first.
		quantiles = s.Quantiles[:1]
	}
	for _, q := range quantiles {
		parts = append(parts, q.Name+" "+display.Interval(q.Estimate, q.Lower, q.Upper))
	}
	parts = append(parts, describeParams(params)...)
	if s.Family != "" {
		parts = append(parts, "("+display.Family(s)+")")
	}
	return parts
}

// describeObserved writes the quantiles of all rows. Their intervals would not fit on the line, so a question mark
// follows one that rests on too few rows.
func describeObserved(observed []arrowio.ObservedQuantile) string {
	var parts []string
	for _, q := range observed[:min(len(observed), maxObserved)] {
		text := q.Name + " " + display.Observed(q)
		if q.TooFewRows {
			text += "?"
		}
		parts = append(parts, text)
	}
	if omitted := len(observed) - len(parts); omitted > 0 {
		parts = append(parts, fmt.Sprintf("%d more", omitted))
	}
	return "(all rows: " + strings.Join(parts, ", ") + ")"
}

// describeParams returns a text for each parameter. Of a long list it keeps the first few and the last, which is the
// spread if the model has one.
func describeParams(params []arrowio.Param) (parts []string) {
	for _, p := range params {
		parts = append(parts, p.Name+" "+display.Interval(p.Estimate, p.Lower, p.Upper))
	}
	// Leaving out just one would save no room.
	if omitted := len(parts) - maxParams; omitted > 1 {
		parts = slices.Delete(parts, maxParams-1, len(parts)-1)
		parts = append(parts, fmt.Sprintf("(%d more with --format json)", omitted))
	}
	return parts
}

// plainMeanCell gives the plain mean as many digits as the estimate that it will be compared with.
func plainMeanCell(s *arrowio.Snapshot) string {
	switch {
	case len(s.Params) == 0:
		return display.Number(s.PlainMean, 0)
	case s.Family != "" && len(s.Quantiles) > 0:
		return display.Number(s.PlainMean, s.Quantiles[0].Upper-s.Quantiles[0].Lower)
	}
	return display.Number(s.PlainMean, s.Params[0].Upper-s.Params[0].Lower)
}

func outliersCell(s *arrowio.Snapshot) string {
	if len(s.Params) == 0 {
		return "-"
	}
	return display.Percent(s.OutlierFraction)
}

func seriesCell(series map[string]string) string {
	if len(series) == 0 {
		return "-"
	}
	var pairs []string
	for _, column := range slices.Sorted(maps.Keys(series)) {
		pairs = append(pairs, column+"="+series[column])
	}
	return strings.Join(pairs, ",")
}
