package terminal

import (
	"bytes"
	"strings"

	"github.com/rivo/uniseg"

	"github.com/ballast-stream/ballast/internal/ui/display"
)

const (
	// maxColumnWidth keeps one very long name from widening its column for good. A longer cell is still written whole.
	maxColumnWidth = 48
	columnGap      = 2
)

// writeColumns writes rows of cells in aligned columns. It first raises widths, in place, to what the rows need. The
// last cell of a row is not padded and widens no column, so a row of one cell can hold a whole sentence.
func writeColumns(out *bytes.Buffer, rows [][]string, widths []int) {
	for _, row := range rows {
		for i, cell := range row[:len(row)-1] {
			width := uniseg.StringWidth(display.Printable(cell))
			widths[i] = max(widths[i], min(width, maxColumnWidth))
		}
	}
	for _, row := range rows {
		for i, cell := range row {
			cell = display.Printable(cell)
			out.WriteString(cell)
			if i < len(row)-1 {
				padding := max(widths[i]-uniseg.StringWidth(cell), 0)
				out.WriteString(strings.Repeat(" ", padding+columnGap))
			}
		}
		out.WriteByte('\n')
	}
}
