package terminal

import (
	"errors"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/internal/ui/display"
)

func TestLogsKeepTextAsText(t *testing.T) {
	const text = "a\n\x1b[2J\u009b\u202e"
	var out strings.Builder
	for _, log := range []zerolog.Logger{TextLogger(&out), JSONLogger(&out)} {
		out.Reset()
		log.Warn().Str("monitor", text).Bytes("key", []byte(text)).Err(errors.New(text)).Msg(text)
		line := strings.TrimSuffix(out.String(), "\n")
		if display.Printable(line) != line || strings.Count(line, `\u202e`) != 4 {
			t.Errorf("logged %q", line)
		}
	}
}
