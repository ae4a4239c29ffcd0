package main

import (
	"fmt"
	"net"

	"github.com/spf13/cobra"

	"github.com/ballast-stream/ballast/cmd/pipeline/internal/broker"
)

const maxPartitions = 1000

func newBrokerCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "broker",
		Short: "Run an embedded Kafka broker, for trying things out",
		Long: `Broker speaks Kafka's protocol, transactions included, until it is stopped. It keeps
everything in memory and lets anyone in, so it is not for production.`,
		Example: `  pipeline broker
  pipeline broker --listen 127.0.0.1:19092 --partitions 6`,
		Args: cobra.NoArgs,
	}
	listen := cmd.Flags().String("listen", "127.0.0.1:9092", "listen on this `address`, and tell clients to use it; port 0 picks a free one")
	partitions := cmd.Flags().Int("partitions", 1, "give new topics this `number` of partitions")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if _, _, err := net.SplitHostPort(*listen); err != nil {
			return usagef("--listen %q is not host:port, such as 127.0.0.1:9092", *listen)
		}
		if *partitions < 1 || *partitions > maxPartitions {
			return usagef("--partitions must be from 1 to %d", maxPartitions)
		}
		cluster, err := broker.Start(*listen, *partitions)
		if err != nil {
			return err
		}
		defer cluster.Close()
		fmt.Fprintf(cmd.ErrOrStderr(), "listening on %s; topics are kept in memory until you stop this with Ctrl-C\n", cluster.ListenAddrs()[0])
		<-cmd.Context().Done()
		return nil
	}
	return cmd
}
