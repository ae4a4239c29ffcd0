package main

import (
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// choice is a flag with a few allowed values.
type choice struct {
	value   string
	allowed []string
}

func (c *choice) String() string { return c.value }

func (c *choice) Type() string { return strings.Join(c.allowed, "|") }

func (c *choice) Set(s string) error {
	if !slices.Contains(c.allowed, s) {
		return errors.New("use one of " + strings.Join(c.allowed, ", "))
	}
	c.value = s
	return nil
}

// logFlags adds --log-level and --log-format, and returns a function that makes the logger.
func logFlags(cmd *cobra.Command) func() zerolog.Logger {
	level := &choice{"info", []string{"debug", "info", "warn", "error"}}
	format := &choice{"auto", []string{"auto", "text", "json"}}
	cmd.Flags().Var(level, "log-level", "log nothing less grave than this")
	cmd.Flags().Var(format, "log-format", "auto is text on a terminal, and json elsewhere")
	return func() zerolog.Logger {
		w := cmd.ErrOrStderr()
		least, _ := zerolog.ParseLevel(level.value)
		if f, ok := w.(*os.File); format.value == "text" || format.value == "auto" && ok && term.IsTerminal(int(f.Fd())) {
			return textLogger(w).Level(least)
		}
		return zerolog.New(zerolog.SyncWriter(printableLines{w})).Level(least).With().Timestamp().Logger()
	}
}

func textLogger(w io.Writer) zerolog.Logger {
	console := zerolog.ConsoleWriter{Out: zerolog.SyncWriter(w), NoColor: true, TimeFormat: time.TimeOnly}
	// A message may quote its input. The writer quotes the other fields itself.
	console.FormatMessage = func(message any) string {
		text, _ := message.(string)
		return printable(text)
	}
	return zerolog.New(console).With().Timestamp().Logger()
}

// printableLines passes on lines of JSON, which often end up on a terminal all the same.
type printableLines struct{ w io.Writer }

func (p printableLines) Write(line []byte) (int, error) {
	_, err := io.WriteString(p.w, printableJSON(strings.TrimSuffix(string(line), "\n"))+"\n")
	return len(line), err
}
