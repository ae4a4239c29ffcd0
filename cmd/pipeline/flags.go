package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/cmd/pipeline/internal/source"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/ui/terminal"
)

// defaultConfig returns a configuration that sets nothing but one monitor, for flags to take their defaults from.
func defaultConfig() *config.Config {
	cfg, err := config.Parse([]byte("monitors: [{value: y, window: 1m}]"), "defaults")
	cobra.CheckErr(err)
	return cfg
}

// configFlag adds the required flag -c, and returns where its value will be.
func configFlag(cmd *cobra.Command) *string {
	path := cmd.Flags().StringP("config", "c", "", "read the configuration from this YAML `file` (required)")
	cobra.CheckErr(cmd.MarkFlagRequired("config"))
	return path
}

// workersFlag adds the flag --workers, and returns where its value will be.
func workersFlag(cmd *cobra.Command) *uint {
	return cmd.Flags().Uint("workers", 0, "fit on this many cores; it never changes the results (default: all)")
}

// fileFlags adds the flags that say how to read a data file. They mirror the keys under input.file.
func fileFlags(cmd *cobra.Command, file *config.File) {
	flags := cmd.Flags()
	flags.StringVar(&file.Delimiter, "delimiter", "", "the `character` between cells, or tab (default: detected)")
	flags.StringVar(&file.Decimal, "decimal", "", "the decimal `mark`: point or comma (default: detected)")
	flags.StringVar(&file.Encoding, "encoding", "", "the `encoding` of the text, such as windows-1251 (default: detected)")
	flags.StringSliceVar(&file.Missing, "missing", nil, "further `texts` that mean no value, such as timeout,-999")
	flags.StringVar(&file.Malformed, "malformed", file.Malformed, "the `action` at a row that cannot be read: stop or skip")
}

// asFlagError rewords a fault in a key of the configuration for the flag of the same name.
func asFlagError(err error) error {
	if fault, ok := errors.AsType[*config.Error](err); ok {
		return usagef("--%s: %s", strings.NewReplacer("_", "-", ".", "-").Replace(fault.Key), fault.Message)
	}
	return err
}

// formatFlag adds the flag --format, and returns where its value will be.
func formatFlag(cmd *cobra.Command) *terminal.Format {
	format := terminal.Table
	cmd.Flags().Var((*formatValue)(&format), "format", "print a table, or json with one snapshot a line")
	return &format
}

// formatValue lets a terminal.Format be the value of a flag.
type formatValue terminal.Format

func (f *formatValue) String() string { return string(*f) }

func (f *formatValue) Type() string { return "table|json" }

func (f *formatValue) Set(s string) error {
	if format := terminal.Format(s); format != terminal.Table && format != terminal.JSON {
		return errors.New("use table or json")
	}
	*f = formatValue(s)
	return nil
}

// logFlags adds --log-level and --log-format, and returns a function that makes the logger once they are parsed.
func logFlags(cmd *cobra.Command) func() zerolog.Logger {
	level := &choiceValue{value: "info", allowed: []string{"debug", "info", "warn", "error"}}
	format := &choiceValue{value: "auto", allowed: []string{"auto", "text", "json"}}
	cmd.Flags().Var(level, "log-level", "log nothing less grave than this")
	cmd.Flags().Var(format, "log-format", "auto is text on a terminal, and json elsewhere")
	return func() zerolog.Logger {
		w := cmd.ErrOrStderr()
		minLevel, _ := zerolog.ParseLevel(level.value) // Every allowed value is a level.
		if format.value == "text" || (format.value == "auto" && terminal.IsTerminal(w)) {
			return terminal.TextLogger(w).Level(minLevel)
		}
		return terminal.JSONLogger(w).Level(minLevel)
	}
}

// choiceValue is the value of a flag that allows only a few texts.
type choiceValue struct {
	value   string
	allowed []string
}

func (c *choiceValue) String() string { return c.value }

func (c *choiceValue) Type() string { return strings.Join(c.allowed, "|") }

func (c *choiceValue) Set(s string) error {
	if !slices.Contains(c.allowed, s) {
		return errors.New("use one of " + strings.Join(c.allowed, ", "))
	}
	c.value = s
	return nil
}

// dataFile returns the data file at path, with a progress bar that the caller must stop.
func dataFile(cmd *cobra.Command, path string) source.File {
	stderr := cmd.ErrOrStderr()
	return source.File{Path: path, Stdin: cmd.InOrStdin(), Stderr: stderr, Progress: terminal.StartProgress(stderr)}
}

// oneFile checks the arguments of a command that reads one data file.
func oneFile(_ *cobra.Command, args []string) error {
	switch len(args) {
	case 0:
		return errors.New("name a data file, or - for standard input")
	case 1:
		return nil
	}
	return fmt.Errorf("got %d arguments, but only one data file can be read", len(args))
}
