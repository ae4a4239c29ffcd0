// Package terminal writes what the commands show: tables of snapshots, the summary of a file, a progress bar and logs.
//
// Names and messages can come from the input, so all text passes through display.Printable on its way out.
package terminal

import (
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/ballast-stream/ballast/internal/ui/display"
)

// IsTerminal reports whether w writes straight to a terminal.
func IsTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// PrintLines writes each text as one line.
func PrintLines(w io.Writer, lines []string) {
	for _, line := range lines {
		fmt.Fprintln(w, display.Printable(line))
	}
}

// OneLine joins the lines of a message with spaces, and makes it printable.
func OneLine(message string) string {
	var lines []string
	for line := range strings.Lines(message) {
		line = strings.TrimSpace(line)
		if line != "" {
			lines = append(lines, line)
		}
	}
	return display.Printable(strings.Join(lines, " "))
}

// Count writes a number with its noun, such as "1 row" or "2 rows".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
