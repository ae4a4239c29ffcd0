package stream

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/credentials"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

const (
	// firstContactTimeout is how long the first request is retried, which allows for a broker that is started at
	// the same moment.
	firstContactTimeout = 5 * time.Second
	// retryTimeout is how long later requests are retried by commands that must end, such as produce.
	retryTimeout = time.Minute
	// ownBatchBytes is enough to decompress any batch that the service wrote itself, however low
	// limits.message_bytes is set.
	ownBatchBytes = 64 << 20
)

// dialer replaces the TCP dialer, unless it is nil.
type dialer = func(ctx context.Context, network, address string) (net.Conn, error)

// connect returns a client that has reached the cluster, and at least one broker at the address that it advertises.
// If adjust is not nil, it may change the client's options.
func connect(ctx context.Context, cfg *config.Config, adjust func(*kafkaio.Options)) (*kafkaio.Client, error) {
	client, err := newClient(cfg, adjust)
	if err != nil {
		return nil, err
	}
	brokers, err := client.Connect(ctx)
	for _, address := range brokers {
		err = pingAdvertised(ctx, client, address)
		if err == nil {
			break
		}
	}
	if err != nil {
		client.Close()
		return nil, err
	}
	client.RetryTimeout = retryTimeout
	return client, nil
}

// pingAdvertised checks that a broker answers at the address that the cluster gives for it, which may differ from
// those in kafka.brokers.
func pingAdvertised(ctx context.Context, client *kafkaio.Client, address string) error {
	err := client.Ping(ctx, address)
	if err == nil || kafkaio.IsPermanent(err) || ctx.Err() != nil {
		return err
	}
	return fmt.Errorf("the cluster sends clients to %s, which does not answer from here; check the brokers' advertised.listeners", address)
}

// codecs has the values of kafka.compression.
var codecs = map[string]kafkaio.Codec{
	"none": kafkaio.NoCompression, "gzip": kafkaio.Gzip, "snappy": kafkaio.Snappy, "lz4": kafkaio.LZ4, "zstd": kafkaio.Zstd,
}

func newClient(cfg *config.Config, adjust func(*kafkaio.Options)) (*kafkaio.Client, error) {
	if err := cfg.RequireKafka(); err != nil {
		return nil, err
	}
	encryption, err := credentials.TLS("kafka.tls", cfg.Kafka.TLS)
	if err != nil {
		return nil, err
	}
	login, err := saslMechanism(cfg.Kafka.SASL)
	if err != nil {
		return nil, err
	}
	opts := kafkaio.Options{
		Brokers: cfg.Kafka.Brokers, TLS: encryption, SASL: login, Codec: codecs[cmp.Or(cfg.Kafka.Compression, "zstd")],
		BatchBytes: max(cfg.Limits.MessageBytes, ownBatchBytes), BatchBytesOf: map[string]int{cfg.Input.Topic: cfg.Limits.MessageBytes},
	}
	if adjust != nil {
		adjust(&opts)
	}
	client := kafkaio.NewClient(opts)
	client.RetryTimeout = firstContactTimeout
	return client, nil
}
