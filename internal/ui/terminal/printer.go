package terminal

import (
	"bytes"
	"fmt"
	"io"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/ui/display"
)

// Format is a way to print snapshots.
type Format string

// The formats.
const (
	Table Format = "table"
	JSON  Format = "json" // one snapshot a line
)

// Printer writes snapshots as they come.
type Printer struct {
	w      io.Writer
	format Format
	table  snapshotTable
}

// NewPrinter returns a printer that writes to w. The clock says how a table shows times.
func NewPrinter(w io.Writer, format Format, clock display.Clock) *Printer {
	return &Printer{w: w, format: format, table: snapshotTable{clock: clock}}
}

// Print writes a line for each snapshot, in one write, and keeps nothing back.
func (p *Printer) Print(snapshots ...*arrowio.Snapshot) error {
	if len(snapshots) == 0 {
		return nil
	}
	var out bytes.Buffer
	if p.format == Table {
		p.table.write(&out, snapshots)
	} else if err := writeJSONLines(&out, snapshots); err != nil {
		return err
	}
	return p.flush(&out)
}

// PrintDetail writes a snapshot that is a command's only result. As a table, each parameter and quantile gets a line.
func (p *Printer) PrintDetail(s *arrowio.Snapshot) error {
	if p.format != Table {
		return p.Print(s)
	}
	var out bytes.Buffer
	writeDetail(&out, s)
	return p.flush(&out)
}

func (p *Printer) flush(out *bytes.Buffer) error {
	if _, err := out.WriteTo(p.w); err != nil {
		return fmt.Errorf("cannot write the results: %w", err)
	}
	return nil
}

func writeJSONLines(out *bytes.Buffer, snapshots []*arrowio.Snapshot) error {
	for _, s := range snapshots {
		line, err := s.EncodeJSON()
		if err != nil {
			return err
		}
		out.WriteString(display.PrintableJSON(string(line)))
		out.WriteByte('\n')
	}
	return nil
}
