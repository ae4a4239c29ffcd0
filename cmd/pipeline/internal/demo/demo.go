// Package demo sends simulated latencies through an embedded broker and the real service. Play runs a short script
// of scenes for one host, and Live runs several hosts in real time, for the dashboard.
package demo

import (
	"context"
	"fmt"
	"time"

	"github.com/ballast-stream/ballast/cmd/pipeline/internal/broker"
	"github.com/ballast-stream/ballast/config"
)

// noiseSD is the standard deviation of ordinary latencies, in milliseconds.
const noiseSD = 5

// startBroker starts a broker on a free port, and parses a configuration that has a %q for the broker's address.
func startBroker(template string) (cfg *config.Config, stop func(), err error) {
	cluster, err := broker.Start("127.0.0.1:0", 1)
	if err != nil {
		return nil, nil, err
	}
	cfg, err = config.Parse(fmt.Appendf(nil, template, cluster.ListenAddrs()[0]), "demo")
	if err != nil {
		cluster.Close()
		return nil, nil, err
	}
	return cfg, cluster.Close, nil
}

// sleep waits for d, or returns an error as soon as ctx ends.
func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
