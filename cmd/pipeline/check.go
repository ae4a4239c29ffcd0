package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/observe/alertmanager"
	"github.com/ballast-stream/ballast/internal/ui/terminal"
	"github.com/ballast-stream/ballast/stream"
)

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check -c CONFIG",
		Short: "Check the configuration, the connection, the topics and the saved state",
		Long: `Check tries what run needs: each broker's address, the certificates, the login, the
permissions, the topics' settings, Alertmanager, and whether a recent input message
has the configured columns. It says what the configuration would do to the saved
state, and fails if run would refuse it. It changes nothing, so it is safe beside
running instances: use it before a restart or a reload.`,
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
		for _, f := range slices.Concat([]stream.Finding{valid}, findings, checkListen(cfg.HTTP), checkAlertmanager(cmd.Context(), cfg)) {
			fmt.Fprintf(cmd.OutOrStdout(), "%-7s  %s\n", f.Level, terminal.OneLine(f.Text))
			if f.Level == stream.Failure {
				err = errors.New("the service cannot run until the lines marked FAILED are mended")
			}
		}
		return err
	}
	return cmd
}

// checkListen tries an address that was set, as run does not start without it.
func checkListen(settings config.HTTP) []stream.Finding {
	if !settings.ListenIsSet || settings.Listen == "" {
		return nil
	}
	listener, err := net.Listen("tcp", settings.Listen)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		text := settings.Listen + " is in use, which is right only if the instance that has it is to be reloaded or replaced"
		return []stream.Finding{{Level: stream.Warning, Text: text}}
	case err != nil:
		return []stream.Finding{{Level: stream.Failure, Text: cannotServe(err).Error()}}
	}
	_ = listener.Close()
	return nil
}

// checkAlertmanager only warns of an Alertmanager that does not answer, as run starts without it and keeps trying.
func checkAlertmanager(ctx context.Context, cfg *config.Config) (findings []stream.Finding) {
	if !cfg.Output.HasAlertmanager() {
		return nil
	}
	client, err := alertmanager.NewClient(*cfg.Output.Alertmanager)
	if err != nil {
		return []stream.Finding{{Level: stream.Failure, Text: err.Error()}}
	}
	for _, url := range cfg.Output.Alertmanager.URLs {
		finding := stream.Finding{Level: stream.OK, Text: "Alertmanager at " + url + " takes alerts"}
		if err := client.Probe(ctx, url); err != nil {
			finding = stream.Finding{Level: stream.Warning, Text: "nobody would be paged, as " + err.Error()}
		}
		findings = append(findings, finding)
	}
	return findings
}
