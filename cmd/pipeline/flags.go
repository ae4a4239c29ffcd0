package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/config"
)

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

// fileFlags adds the flags that settle what a data file leaves open.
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

// format is how snapshots are printed.
type format string

const (
	formatTable format = "table"
	formatJSON  format = "json"
)

// formatFlag adds the flag --format, and returns where its value will be.
func formatFlag(cmd *cobra.Command) *format {
	f := formatTable
	cmd.Flags().Var(&f, "format", "print a table, or json with one snapshot a line")
	return &f
}

func (f *format) String() string { return string(*f) }

func (f *format) Type() string { return "table|json" }

func (f *format) Set(s string) error {
	if format(s) != formatTable && format(s) != formatJSON {
		return errors.New("use table or json")
	}
	*f = format(s)
	return nil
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
