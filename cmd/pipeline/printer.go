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

// maxPadding keeps one very long name from widening its column for good.
const maxPadding = 48

// printer writes snapshots as they come. It cannot look ahead, so a table's columns only ever widen.
type printer struct {
	w      io.Writer
	format format
	widths []int // nil until the header is out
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
		rows = append(rows, tableHeader)
	}
	for _, s := range snapshots {
		rows = append(rows, tableRow(s))
		for _, a := range s.Alerts {
			rows = append(rows, []string{fmt.Sprintf("  ! %s at %s: %s", a.Kind, clock(a.Time), a.Message)})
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

func tableRow(s *arrowio.Snapshot) []string {
	var posterior []string
	for _, p := range s.Params {
		posterior = append(posterior, p.Name+" "+interval(p.Estimate, p.Lower, p.Upper))
	}
	if s.Reason != "" {
		posterior = append(posterior, "("+s.Reason+")")
	}
	return []string{
		clock(s.WindowEnd), s.Monitor, seriesName(s.Series), strconv.Itoa(s.N),
		plainMean(s), percent(s.OutlierFraction), s.Status, strings.Join(posterior, "  "),
	}
}

// plainMean has as many digits as the estimate that it is there to be compared with.
func plainMean(s *arrowio.Snapshot) string {
	if len(s.Params) == 0 {
		return number(s.PlainMean, 0)
	}
	return number(s.PlainMean, s.Params[0].Upper-s.Params[0].Lower)
}

func percent(share float64) string {
	return strconv.FormatFloat(100*share, 'f', 1, 64) + "%"
}

func clock(t time.Time) string {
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
