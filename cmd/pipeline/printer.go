package main

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rivo/uniseg"

	"github.com/ballast-stream/ballast/arrowio"
)

var tableHeader = []string{"WINDOW END (UTC)", "MONITOR", "SERIES", "N", "PLAIN MEAN", "OUTLIERS", "STATUS", "POSTERIOR [95% INTERVAL]"}

const (
	// maxPadding keeps one very long name from widening its column for good.
	maxPadding = 48
	// maxParams is about as many parameters as can be read on one line.
	maxParams = 5
)

// printer writes snapshots as they come. It cannot look ahead, so a table's columns only ever widen.
type printer struct {
	w      io.Writer
	format format
	// rowNumbers says that the times are row numbers, as seconds.
	rowNumbers bool
	widths     []int // nil until the header is out
}

func newPrinter(w io.Writer, f format) *printer {
	return &printer{w: w, format: f}
}

// print writes the snapshots at once, and buffers nothing.
func (p *printer) print(snapshots ...*arrowio.Snapshot) error {
	if len(snapshots) == 0 {
		return nil
	}
	var out bytes.Buffer
	if p.format == formatTable {
		p.table(&out, snapshots)
	} else if err := jsonLines(&out, snapshots); err != nil {
		return err
	}
	return p.write(&out)
}

// printDetail is print for a snapshot that stands alone, whose table has room for a line a parameter.
func (p *printer) printDetail(s *arrowio.Snapshot) error {
	if p.format != formatTable {
		return p.print(s)
	}
	var out bytes.Buffer
	for i, rows := range [][][]string{overviewRows(s), paramRows(s), quantileRows(s)} {
		if len(rows) > 1 {
			out.WriteString("\n"[:min(i, 1)])
			writeColumns(&out, rows, make([]int, len(rows[0])))
		}
	}
	return p.write(&out)
}

func (p *printer) write(out *bytes.Buffer) error {
	if _, err := out.WriteTo(p.w); err != nil {
		return fmt.Errorf("cannot write the results: %w", err)
	}
	return nil
}

func jsonLines(out *bytes.Buffer, snapshots []*arrowio.Snapshot) error {
	for _, s := range snapshots {
		line, err := s.EncodeJSON()
		if err != nil {
			return err
		}
		out.WriteString(printableJSON(string(line)))
		out.WriteByte('\n')
	}
	return nil
}

func (p *printer) table(out *bytes.Buffer, snapshots []*arrowio.Snapshot) {
	var rows [][]string
	if p.widths == nil {
		p.widths = make([]int, len(tableHeader))
		rows = append(rows, slices.Clone(tableHeader))
		if p.rowNumbers {
			rows[0][0] = "LAST ROW"
		}
	}
	for _, s := range snapshots {
		rows = append(rows, p.tableRow(s))
		for _, a := range s.Alerts {
			rows = append(rows, []string{fmt.Sprintf("  ! %s at %s: %s", a.Kind, p.clock(a.Time), a.Message)})
		}
		for _, e := range s.Ended {
			what := strings.TrimSpace(e.Kind + " " + e.Name)
			rows = append(rows, []string{fmt.Sprintf("  - ended at %s: %s, since %s", p.clock(e.Time), what, p.clock(e.Since))})
		}
	}
	writeColumns(out, rows, p.widths)
}

// writeColumns aligns rows, widening widths as it must. The last cell of a row takes what room it needs.
func writeColumns(out *bytes.Buffer, rows [][]string, widths []int) {
	for _, row := range rows {
		for i, cell := range row[:len(row)-1] {
			widths[i] = max(widths[i], min(uniseg.StringWidth(printable(cell)), maxPadding))
		}
	}
	for _, row := range rows {
		for i, cell := range row {
			cell = printable(cell)
			out.WriteString(cell)
			if i < len(row)-1 {
				out.WriteString(strings.Repeat(" ", max(widths[i]-uniseg.StringWidth(cell), 0)+2))
			}
		}
		out.WriteByte('\n')
	}
}

func (p *printer) tableRow(s *arrowio.Snapshot) []string {
	var posterior []string
	for _, v := range s.Params {
		posterior = append(posterior, v.Name+" "+interval(v.Estimate, v.Lower, v.Upper))
	}
	if more := len(posterior) - maxParams; more > 1 {
		// The last is the spread, where the model has one.
		posterior = append(slices.Delete(posterior, maxParams-1, len(posterior)-1), fmt.Sprintf("(%d more with --format json)", more))
	}
	// These models have no parameter in the data's own units.
	if slices.Contains([]string{"lognormal", "gamma", "exponential", "gompertz"}, s.Model) && len(s.Quantiles) > 0 {
		q := s.Quantiles[0]
		posterior = slices.Insert(posterior, 0, q.Name+" "+interval(q.Estimate, q.Lower, q.Upper))
	}
	for _, r := range s.Rules {
		posterior = append(posterior, fmt.Sprintf("P(%s) %.2f", r.Name, r.Probability))
	}
	if s.Reason != "" {
		posterior = append(posterior, "("+s.Reason+")")
	}
	if s.AlertStatus == arrowio.AlertsWarmingUp {
		posterior = append(posterior, "(alerts warming up)")
	}
	return []string{
		p.clock(s.WindowEnd), s.Monitor, seriesName(s.Series), strconv.Itoa(s.N),
		plainMean(s), outliers(s), s.Status, strings.Join(posterior, "  "),
	}
}

func overviewRows(s *arrowio.Snapshot) [][]string {
	rows := [][]string{{"model", fmt.Sprintf("%s, alpha %.3g", s.Model, s.Alpha)}, {"status", s.Status}, {"rows", strconv.Itoa(s.N)}}
	if s.Reason != "" {
		rows[1][1] += ": " + s.Reason
	}
	if s.EffectiveN > 0 && s.EffectiveN < float64(s.N) {
		rows[2][1] += fmt.Sprintf(", worth %.0f independent ones", s.EffectiveN)
	}
	rows = append(rows, []string{"outliers", outliers(s)}, []string{"plain mean", plainMean(s)})
	if s.Advice != "" {
		rows = append(rows, []string{"advice", s.Advice})
	}
	return rows
}

func paramRows(s *arrowio.Snapshot) [][]string {
	rows := [][]string{{"PARAMETER", "ESTIMATE [95% INTERVAL]", "SD"}}
	for _, v := range s.Params {
		rows = append(rows, []string{v.Name, interval(v.Estimate, v.Lower, v.Upper), number(v.SD, 0)})
	}
	return rows
}

func quantileRows(s *arrowio.Snapshot) [][]string {
	rows := [][]string{{"QUANTILE", "OF THE BULK, WITHOUT OUTLIERS [95% INTERVAL]"}}
	if len(s.Params) > 0 && s.Params[0].Name == "intercept" {
		rows[0][1] = "OF THE BULK, AT THE LAST ROW'S COVARIATES [95% INTERVAL]"
	}
	for _, q := range s.Quantiles {
		rows = append(rows, []string{q.Name, interval(q.Estimate, q.Lower, q.Upper)})
	}
	return rows
}

// plainMean has as many digits as the estimate that it is there to be compared with.
func plainMean(s *arrowio.Snapshot) string {
	if len(s.Params) == 0 {
		return number(s.PlainMean, 0)
	}
	return number(s.PlainMean, s.Params[0].Upper-s.Params[0].Lower)
}

func outliers(s *arrowio.Snapshot) string {
	if len(s.Params) == 0 {
		return "-"
	}
	return strconv.FormatFloat(100*s.OutlierFraction, 'f', 1, 64) + "%"
}

func (p *printer) clock(t time.Time) string {
	if p.rowNumbers {
		return strconv.FormatInt(t.Unix(), 10)
	}
	return t.UTC().Format("2006-01-02 15:04:05.999")
}

func seriesName(series map[string]string) string {
	if len(series) == 0 {
		return "-"
	}
	var pairs []string
	for _, column := range slices.Sorted(maps.Keys(series)) {
		pairs = append(pairs, column+"="+series[column])
	}
	return strings.Join(pairs, ",")
}
