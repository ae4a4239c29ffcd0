package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/ui/terminal"
	"github.com/ballast-stream/ballast/stream"
)

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check -c CONFIG",
		Short: "Check the configuration, the connection and the topics",
		Long: `Check tries what run needs: each broker's address, the certificates, the login, the
permissions, the topics' settings, and whether a recent input message has the
configured columns. It changes nothing, so it is safe beside running instances.`,
		Example: "  pipeline check -c ballast.yaml",
		Args:    cobra.NoArgs,
	}
	path := configFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, err := config.Load(*path)
		if err != nil {
			return err
		}
		findings, err := stream.Check(cmd.Context(), cfg)
		if err != nil {
			return err
		}
		valid := stream.Finding{Level: stream.OK, Text: *path + " is valid"}
		for _, f := range append([]stream.Finding{valid}, findings...) {
			fmt.Fprintf(cmd.OutOrStdout(), "%-7s  %s\n", f.Level, terminal.OneLine(f.Text))
			if f.Level == stream.Failure {
				err = errors.New("the service cannot run until the lines marked FAILED are mended")
			}
		}
		return err
	}
	return cmd
}
