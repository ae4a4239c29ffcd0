// Pipeline is Ballast's command: it publishes a robust posterior for every sliding window of a stream
// of telemetry, from Kafka or from a file.
//
// This package holds only flags and wiring, with a file for each command.
package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"
	_ "time/tzdata" // Time zones must work in a container that has no zone files.

	"github.com/ballast-stream/ballast/cmd/pipeline/internal/gcpace"
)

func main() {
	go gcpace.Run()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// The first signal asks for a clean stop; a second one ends the process at once.
	context.AfterFunc(ctx, stop)
	os.Exit(execute(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}
