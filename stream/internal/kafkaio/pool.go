package kafkaio

import (
	"context"
	"slices"
	"time"
)

// maxIdleTime is below the time after which brokers and load balancers drop a silent connection.
const maxIdleTime = 2 * time.Minute

// acquire returns the most recently used idle connection to a broker that can take a request now, or else a new one.
func (c *Client) acquire(ctx context.Context, address string) (*conn, error) {
	if cn := c.takeIdle(address); cn != nil {
		return cn, nil
	}
	return connect(ctx, address, &c.opts)
}

func (c *Client) takeIdle(address string) *conn {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.idle[address]) == 0 {
		return nil
	}
	now := time.Now()
	conns := slices.DeleteFunc(c.idle[address], func(cn *conn) bool {
		loginEnds := !cn.renewLoginAt.IsZero() && now.After(cn.renewLoginAt)
		expired := loginEnds || now.Sub(cn.lastUsed) > maxIdleTime
		if expired {
			cn.close()
		}
		return expired
	})
	c.idle[address] = conns
	for i, cn := range slices.Backward(conns) {
		if !cn.mutedUntil.After(now) {
			c.idle[address] = slices.Delete(conns, i, i+1)
			return cn
		}
	}
	return nil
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
