package terminal

import (
	"io"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/internal/ui/display"
)

// TextLogger returns a logger that writes lines for a person to read.
func TextLogger(w io.Writer) zerolog.Logger {
	console := zerolog.ConsoleWriter{Out: zerolog.SyncWriter(w), NoColor: true, TimeFormat: time.TimeOnly}
	// A message may contain text from the input. The console writer escapes only the other fields.
	console.FormatMessage = func(message any) string {
		text, _ := message.(string)
		return display.Printable(text)
	}
	return zerolog.New(console).With().Timestamp().Logger()
}

// JSONLogger returns a logger that writes one JSON object a line. The lines are made printable too, as they often
// end up on a terminal.
func JSONLogger(w io.Writer) zerolog.Logger {
	return zerolog.New(zerolog.SyncWriter(printableJSONWriter{w})).With().Timestamp().Logger()
}

// printableJSONWriter expects one line of JSON in each write, which is how zerolog writes.
type printableJSONWriter struct{ w io.Writer }

func (p printableJSONWriter) Write(line []byte) (int, error) {
	object := strings.TrimSuffix(string(line), "\n")
	_, err := io.WriteString(p.w, display.PrintableJSON(object)+"\n")
	return len(line), err
}
