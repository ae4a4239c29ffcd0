package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/ui/terminal"
)

// Exit statuses other than success.
const (
	exitFailure = 1
	exitUsage   = 2
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "pipeline",
		Short: "Robust posteriors for sliding windows of telemetry",
		Long: `Ballast reads telemetry from Kafka or from a file and, for every sliding window of
every series, says what the signal is, how sure that is, and which rows don't belong.`,
		Example: `  pipeline demo
  pipeline fit latencies.csv --value latency_ms
  pipeline init latencies.csv > ballast.yaml
  pipeline replay -c ballast.yaml latencies.csv
  pipeline run -c ballast.yaml`,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(
		newBrokerCommand(),
		newCheckCommand(),
		newDemoCommand(),
		newFitCommand(),
		newInitCommand(),
		newProduceCommand(),
		newReplayCommand(),
		newRunCommand(),
		newTailCommand(),
		newVersionCommand(),
	)
	return root
}

// execute runs one command line and returns its exit status.
func execute(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRootCommand()
	root.SetArgs(append([]string{}, args...)) // Given nil, cobra would read os.Args.
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)

	// Cobra's errors about flags and arguments have no type to know them by, but they all come before a command's
	// own code starts.
	started := false
	for _, cmd := range root.Commands() {
		run := cmd.RunE
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			started = true
			return run(cmd, args)
		}
	}

	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	message := terminal.OneLine(err.Error())
	status := exitFailure
	switch {
	case !started || errors.As(err, new(usageError)):
		message += fmt.Sprintf(" (see '%s --help')", cmd.CommandPath())
		status = exitUsage
	case errors.As(err, new(*config.Error)):
		status = exitUsage
	case ctx.Err() != nil && errors.Is(err, context.Canceled):
		message = "interrupted"
	}
	fmt.Fprintf(stderr, "pipeline: %s\n", message)
	return status
}

// usageError is a mistake in the command line that only the command itself can detect.
type usageError struct{ error }

func usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}
