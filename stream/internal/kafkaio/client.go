// Package kafkaio is the part of the Kafka protocol that Ballast needs and kafka-go's Reader and Writer
// lack: read-committed fetches with bounded decompression, and transactions. It sends kafka-go's protocol
// messages over its own connections, so that a moved leader or coordinator is looked up again at once.
package kafkaio

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math/rand/v2"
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
	// RetryTimeout is how long a call retries passing faults. Zero retries until its context ends.
	RetryTimeout time.Duration
	// OnRetry, if set, is told of faults that are being retried, except those that end within moments.
	OnRetry func(error)

	opts Options

	mu           sync.Mutex
	idle         map[string][]*conn // by address; nil once closed
	brokers      []string           // every known address, the last one that answered first
	leaders      map[string][]string
	coordinators map[coordinatorKey]string
	batchLimits  map[string]int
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

func closeAll(conns []*conn) {
	for _, cn := range conns {
		cn.close()
	}
}

// maxIdleTime is below the time after which brokers and load balancers drop a silent connection.
const maxIdleTime = 2 * time.Minute

func (c *Client) acquire(ctx context.Context, address string) (*conn, error) {
	c.mu.Lock()
	conns := c.idle[address]
	if last := len(conns) - 1; last >= 0 && time.Since(conns[last].lastUsed) < maxIdleTime {
		c.idle[address] = conns[:last]
		defer c.mu.Unlock()
		return conns[last], nil
	}
	delete(c.idle, address)
	c.mu.Unlock()
	closeAll(conns)
	return connect(ctx, address, &c.opts)
}

// release keeps a healthy connection. One that broke takes its neighbours along, as they are likely dead too.
func (c *Client) release(cn *conn, broken bool) {
	c.mu.Lock()
	conns := c.idle[cn.address]
	conns = append(conns, cn)
	if broken || c.idle == nil {
		delete(c.idle, cn.address)
	} else {
		cn.lastUsed = time.Now()
		c.idle[cn.address], conns = conns, nil
	}
	c.mu.Unlock()
	closeAll(conns)
}

// exchange sends one request and returns the undecoded response with its version.
func (c *Client) exchange(ctx context.Context, address string, req protocol.Message) ([]byte, int16, error) {
	cn, err := c.acquire(ctx, address)
	if err != nil {
		return nil, 0, err
	}
	frame, version, err := cn.exchange(ctx, req)
	if err != nil && ctx.Err() != nil {
		cn.close() // which says nothing of the broker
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
func callAny[Response protocol.Message](ctx context.Context, c *Client, req protocol.Message) (res Response, failed error) {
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
	for asked, answered := 0, 0; answered < len(brokers); {
		var next <-chan time.Time
		if asked < len(brokers) {
			address := brokers[asked]
			go func() {
				res, err := call[Response](ctx, c, address, req)
				answers <- answer{address, res, err}
			}()
			asked, next = asked+1, time.After(nextBrokerDelay)
		}
		select {
		case <-next:
		case a := <-answers:
			if a.err == nil {
				c.askFirst(a.address)
				return a.res, nil
			}
			if answered++; failed == nil {
				failed = a.err
			}
		}
	}
	return res, failed
}

func (c *Client) askFirst(address string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if i := slices.Index(c.brokers, address); i > 0 {
		c.brokers[0], c.brokers[i] = c.brokers[i], c.brokers[0]
	}
}

const (
	firstBackoff = 2 * time.Millisecond
	maxBackoff   = 500 * time.Millisecond
	// quietRetryTime is how long retries go unreported: elections and transaction markers take this long.
	quietRetryTime = 2 * time.Second
)

// retry repeats attempt while it meets passing faults.
func (c *Client) retry(ctx context.Context, attempt func() error) error {
	start := time.Now()
	for backoff := firstBackoff; ; backoff = min(backoff*3/2, maxBackoff) {
		err := attempt()
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		case !isTransient(err), c.RetryTimeout > 0 && time.Since(start) > c.RetryTimeout:
			return err
		case c.OnRetry != nil && time.Since(start) > quietRetryTime:
			c.OnRetry(err)
		}
		if !errors.Is(err, errTransactionEnding) {
			c.forgetRoutes()
		}
		if err := Sleep(ctx, backoff+rand.N(backoff/2)); err != nil {
			return err
		}
	}
}

// Sleep waits for d, or returns the error of ctx if that ends first.
func Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-timer.C:
		return nil
	}
}
