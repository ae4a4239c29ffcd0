package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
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
