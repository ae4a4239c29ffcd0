package kafkaio

import (
	"context"
	"time"
)

// maxIdleTime is below the time after which brokers and load balancers drop a silent connection.
const maxIdleTime = 2 * time.Minute

// acquire returns the most recently used idle connection to a broker, or else a new one.
func (c *Client) acquire(ctx context.Context, address string) (*conn, error) {
	c.mu.Lock()
	conns := c.idle[address]
	if last := len(conns) - 1; last >= 0 && time.Since(conns[last].lastUsed) < maxIdleTime {
		c.idle[address] = conns[:last]
		defer c.mu.Unlock()
		return conns[last], nil
	}
	// Any others have been idle for longer still.
	delete(c.idle, address)
	c.mu.Unlock()
	closeAll(conns)
	return connect(ctx, address, &c.opts)
}

// release keeps a healthy connection for reuse. It closes a broken one together with the idle connections to the same
// broker, which are likely to be dead too.
func (c *Client) release(cn *conn, broken bool) {
	c.mu.Lock()
	conns := c.idle[cn.address]
	conns = append(conns, cn)
	clientClosed := c.idle == nil
	if broken || clientClosed {
		delete(c.idle, cn.address)
		c.mu.Unlock()
		closeAll(conns)
		return
	}
	cn.lastUsed = time.Now()
	c.idle[cn.address] = conns
	c.mu.Unlock()
}

func closeAll(conns []*conn) {
	for _, cn := range conns {
		cn.close()
	}
}
