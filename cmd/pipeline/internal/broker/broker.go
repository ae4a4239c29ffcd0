// Package broker is an embedded, in-memory stand-in for Kafka, for trying Ballast out and for its tests.
package broker

import (
	"fmt"
	"net"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
)

// Start starts one broker on address, where port 0 picks a free one. A topic that is created without a
// number of partitions gets the given number.
func Start(address string, partitions int, extra ...kfake.Opt) (*kfake.Cluster, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot start the broker: %w; choose another address", err)
	}
	cluster, err := kfake.NewCluster(append([]kfake.Opt{
		kfake.NumBrokers(1),
		kfake.ListenFn(func(string, string) (net.Listener, error) { return dialableListener{listener}, nil }),
		kfake.DefaultNumPartitions(partitions),
		kfake.AllowAutoTopicCreation(),
		kfake.GroupMinSessionTimeout(time.Second),
		// Everything is in memory, so compact every minute instead of every hour.
		kfake.BrokerConfigs(map[string]string{"log.cleaner.backoff.ms": "60000"}),
	}, extra...)...)
	if err != nil {
		_ = listener.Close()
		return nil, fmt.Errorf("cannot start the broker: %w", err)
	}
	return cluster, nil
}

// dialableListener reports the loopback address if it listens on all interfaces. kfake tells clients to connect to
// the address that its listener reports, and they could not dial 0.0.0.0.
type dialableListener struct{ net.Listener }

func (l dialableListener) Addr() net.Addr {
	addr := *l.Listener.Addr().(*net.TCPAddr)
	if addr.IP.IsUnspecified() {
		addr.IP = net.IPv4(127, 0, 0, 1)
	}
	return &addr
}
