package kafkaio

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"slices"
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

	opts Options

	mu           sync.Mutex
	idle         map[string][]*conn  // by address; nil once closed
	brokers      []string            // every known address, the last one that answered first
	leaders      map[string][]string // by topic, the address of each partition's leader
	coordinators map[coordinatorKey]string
	batchLimits  map[string]int // by topic, its max.message.bytes
}

// NewClient returns a client that connects when first used.
func NewClient(opts Options) *Client {
	if opts.Dial == nil {
		opts.Dial = new(net.Dialer).DialContext
	}
	return &Client{
		opts:         opts,
		idle:         map[string][]*conn{},
		brokers:      slices.Clone(opts.Brokers),
		leaders:      map[string][]string{},
		coordinators: map[coordinatorKey]string{},
		batchLimits:  map[string]int{},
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

// exchange sends one request and returns the undecoded response with its version.
func (c *Client) exchange(ctx context.Context, address string, req protocol.Message) ([]byte, int16, error) {
	cn, err := c.acquire(ctx, address)
	if err != nil {
		return nil, 0, err
	}
	frame, version, err := cn.exchange(ctx, req)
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
	frame, version, err := c.exchange(ctx, address, req)
	if err != nil {
		return res, err
	}
	return decode[Response](frame, req.ApiKey(), version)
}

// nextBrokerDelay is how long a silent broker is waited for before the next is asked as well.
const nextBrokerDelay = time.Second

// callAny returns the first answer of any known broker. The request must be safe to send twice.
func callAny[Response protocol.Message](ctx context.Context, c *Client, req protocol.Message) (res Response, firstErr error) {
	c.mu.Lock()
	brokers := slices.Clone(c.brokers)
	c.mu.Unlock()
	type answer struct {
		address string
		res     Response
		err     error
	}
	answers := make(chan answer, len(brokers))
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var asked, answered int
	for answered < len(brokers) {
		var next <-chan time.Time
		if asked < len(brokers) {
			address := brokers[asked]
			go func() {
				res, err := call[Response](ctx, c, address, req)
				answers <- answer{address, res, err}
			}()
			asked++
			next = time.After(nextBrokerDelay)
		}
		select {
		case <-next:
		case a := <-answers:
			if a.err == nil {
				c.askFirst(a.address)
				return a.res, nil
			}
			answered++
			if firstErr == nil {
				firstErr = a.err
			}
		}
	}
	return res, firstErr
}

// askFirst makes a broker the first that callAny asks.
func (c *Client) askFirst(address string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if i := slices.Index(c.brokers, address); i > 0 {
		c.brokers[0], c.brokers[i] = c.brokers[i], c.brokers[0]
	}
}
