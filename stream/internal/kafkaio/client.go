package kafkaio

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/sasl"
)

// Options say how to reach a cluster.
type Options struct {
	Brokers []string
	TLS     *tls.Config
	SASL    sasl.Mechanism
	// BatchBytes bounds the size of a fetched record batch once decompressed, except in the topics of BatchBytesOf.
	BatchBytes   int
	BatchBytesOf map[string]int
	// Codec compresses the batches that are worth it.
	Codec Codec
	// TransactionTimeout is how long Kafka lets a transaction stay open. Zero means a minute.
	TransactionTimeout time.Duration
	// Dial replaces the TCP dialer.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
}

// Partition names one partition of a topic.
type Partition struct {
	Topic string
	ID    int32
}

func (p Partition) String() string { return fmt.Sprintf("partition %d of topic %q", p.ID, p.Topic) }

// Client is a set of connections to one cluster. It is safe for concurrent use, once its fields are set.
type Client struct {
	// RetryTimeout is how long a call retries transient errors. Zero retries until its context ends.
	RetryTimeout time.Duration
	// OnRetry, if set, is given each error that is retried, once a call has been failing for quietRetryTime.
	OnRetry func(error)
	// OnCall, if set, is called as each call begins, and its result when the call ends, retries included.
	OnCall func() (done func())
	// OnNewLeader, if set, is told when a partition's leader has changed. It must not use the client.
	OnNewLeader func(Partition)

	opts Options

	mu             sync.Mutex
	idle           map[string][]*conn   // by address; nil once closed
	brokers        []string             // the advertised addresses
	suspected      map[string]time.Time // by address, when a broker last gave cause for doubt
	leaders        map[Partition]leader
	coordinators   map[coordinatorKey]string
	throttledUntil map[quotaKey]time.Time
	sizeLimits     map[string]sizeLimit // by topic
}

// NewClient returns a client that connects when first used.
func NewClient(opts Options) *Client {
	if opts.Dial == nil {
		opts.Dial = new(net.Dialer).DialContext
	}
	if opts.TransactionTimeout == 0 {
		opts.TransactionTimeout = DefaultTransactionTimeout
	}
	return &Client{
		opts:           opts,
		idle:           map[string][]*conn{},
		suspected:      map[string]time.Time{},
		leaders:        map[Partition]leader{},
		coordinators:   map[coordinatorKey]string{},
		throttledUntil: map[quotaKey]time.Time{},
		sizeLimits:     map[string]sizeLimit{},
	}
}

// Close closes the idle connections. Those in use close when their calls return.
func (c *Client) Close() {
	c.mu.Lock()
	idle := c.idle
	c.idle = nil
	c.mu.Unlock()
	for _, conns := range idle {
		closeAll(conns)
	}
}

// exchange sends one request and returns the undecoded response with its version. A response that is longer than
// maxBytes is cut off there.
func (c *Client) exchange(ctx context.Context, address string, req protocol.Message, maxBytes int) ([]byte, int16, error) {
	if err := c.awaitQuota(ctx, address, req.ApiKey()); err != nil {
		return nil, 0, outageError{err}
	}
	cn, err := c.acquire(ctx, address)
	if err != nil {
		return nil, 0, err
	}
	frame, version, err := cn.exchange(ctx, req, maxBytes)
	if err == nil {
		c.noteThrottle(cn, req.ApiKey(), frame)
	}
	if err == nil && isCutOff(frame) {
		cn.close() // The rest of the response is still on its way.
		return frame, version, nil
	}
	if err != nil && ctx.Err() != nil {
		// The caller gave up. That says nothing about the broker, so its other connections are kept.
		cn.close()
		return nil, 0, outageError{ctx.Err()}
	}
	c.release(cn, err != nil)
	if err != nil {
		return nil, 0, c.opts.explainConnError(address, req.ApiKey(), err)
	}
	return frame, version, nil
}

// call makes one attempt at a request to the broker at address.
func call[Response protocol.Message](ctx context.Context, c *Client, address string, req protocol.Message) (res Response, err error) {
	frame, version, err := c.exchange(ctx, address, req, maxResponseBytes)
	if err != nil {
		return res, err
	}
	return decode[Response](frame, req.ApiKey(), version)
}
