package terminal

import (
	"bytes"
	"fmt"
	"math"
	"strconv"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/ui/display"
	"github.com/ballast-stream/ballast/posterior"
)

// writeDetail writes the result of the fit command: an overview, and tables of the parameters and of both kinds of
// quantile. Under model auto the parameters come last, as they depend on the family.
func writeDetail(out *bytes.Buffer, s *arrowio.Snapshot) {
	writeTable := func(rows [][]string) { writeColumns(out, rows, make([]int, len(rows[0]))) }
	writeTable(overviewRows(s))
	tables := [][][]string{paramRows(s), quantileRows(s), observedRows(s)}
	if s.Family != "" {
		tables = append(tables[1:], tables[0])
	}
	for _, rows := range tables {
		if len(rows) > 1 { // The first is the heading.
			out.WriteByte('\n')
			writeTable(rows)
		}
	}
}

func overviewRows(s *arrowio.Snapshot) [][]string {
	status := s.Status
	if s.Reason != "" {
		status += ": " + s.Reason
	}
	size := strconv.Itoa(s.N)
	if s.EffectiveN > 0 && math.Round(s.EffectiveN) < float64(s.N) {
		size += fmt.Sprintf(", worth %.0f independent ones", s.EffectiveN)
	}
	model := fmt.Sprintf("%s, alpha %.3g", s.Model, s.Alpha)
	if s.Divergence == string(posterior.GammaDivergence) {
		model += ", gamma divergence"
	}
	rows := [][]string{{"model", model}}
	if s.Family != "" {
		rows = append(rows, []string{"family", display.Family(s)})
	}
	rows = append(rows, [][]string{
		{"status", status},
		{"rows", size},
		{"outliers", outliersCell(s)},
		{"plain mean", plainMeanCell(s)},
	}...)
	if s.Advice != "" {
		rows = append(rows, []string{"advice", s.Advice})
	}
	return rows
}

func paramRows(s *arrowio.Snapshot) [][]string {
	rows := [][]string{{"PARAMETER", "ESTIMATE [95% INTERVAL]", "SD"}}
	for _, p := range s.Params {
		rows = append(rows, []string{p.Name, display.Interval(p.Estimate, p.Lower, p.Upper), display.Number(p.SD, 0)})
	}
	return rows
}

func quantileRows(s *arrowio.Snapshot) [][]string {
	heading := "OF THE BULK, WITHOUT OUTLIERS [95% INTERVAL]"
	if display.IsRegression(s) {
		heading = "OF THE BULK, AT THE LAST ROW'S COVARIATES [95% INTERVAL]"
	}
	rows := [][]string{{"QUANTILE", heading}}
	for _, q := range s.Quantiles {
		rows = append(rows, []string{q.Name, display.Interval(q.Estimate, q.Lower, q.Upper)})
	}
	return rows
}

func observedRows(s *arrowio.Snapshot) [][]string {
	rows := [][]string{{"OBSERVED", "OF ALL ROWS, OUTLIERS INCLUDED [95% INTERVAL]"}}
	for _, q := range s.Observed {
		text := display.Interval(q.Estimate, q.Lower, q.Upper)
		if q.TooFewRows {
			text += "  (too few rows: the interval should be wider)"
		}
		rows = append(rows, []string{q.Name, text})
	}
	return rows
}
