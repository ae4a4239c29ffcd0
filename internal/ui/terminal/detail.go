package terminal

import (
	"bytes"
	"fmt"
	"strconv"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/ui/display"
)

// writeDetail writes the result of the fit command: an overview, a table of parameters and a table of quantiles.
func writeDetail(out *bytes.Buffer, s *arrowio.Snapshot) {
	writeTable := func(rows [][]string) { writeColumns(out, rows, make([]int, len(rows[0]))) }
	writeTable(overviewRows(s))
	if len(s.Params) > 0 {
		out.WriteByte('\n')
		writeTable(paramRows(s))
	}
	if len(s.Quantiles) > 0 {
		out.WriteByte('\n')
		writeTable(quantileRows(s))
	}
}

func overviewRows(s *arrowio.Snapshot) [][]string {
	status := s.Status
	if s.Reason != "" {
		status += ": " + s.Reason
	}
	size := strconv.Itoa(s.N)
	if s.EffectiveN > 0 && s.EffectiveN < float64(s.N) {
		size += fmt.Sprintf(", worth %.0f independent ones", s.EffectiveN)
	}
	rows := [][]string{
		{"model", fmt.Sprintf("%s, alpha %.3g", s.Model, s.Alpha)},
		{"status", status},
		{"rows", size},
		{"outliers", outliersCell(s)},
		{"plain mean", plainMeanCell(s)},
	}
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
