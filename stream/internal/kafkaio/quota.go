package kafkaio

import (
	"context"
	"time"

	"github.com/segmentio/kafka-go/protocol"
)

// A broker enforces a quota by naming a pause in its answer, and ignoring that connection until the pause is over.
// The client takes the pause for all requests of that kind to that broker. Other requests, such as heartbeats, go on
// over other connections.

// quotaKey names one of a broker's quotas, which are for producing and for fetching.
type quotaKey struct {
	address string
	api     protocol.ApiKey
}

// throttleTime returns the pause that a response asks for. It ends a produce response, and starts that of a fetch.
func throttleTime(api protocol.ApiKey, frame []byte) time.Duration {
	const fieldBytes = 4
	var c cursor
	switch api {
	case protocol.Produce:
		c.rest = frame[len(frame)-fieldBytes:]
	case protocol.Fetch:
		c.rest = frame[frameHeaderBytes:]
	default:
		return 0
	}
	return time.Duration(c.int(fieldBytes)) * time.Millisecond
}

func (c *Client) noteThrottle(cn *conn, api protocol.ApiKey, frame []byte) {
	pause := throttleTime(api, frame)
	if pause <= 0 {
		return
	}
	cn.mutedUntil = time.Now().Add(pause)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.throttledUntil[quotaKey{cn.address, api}] = cn.mutedUntil
}

// awaitQuota waits out the pause that a broker has asked for. With no address it waits for all brokers.
func (c *Client) awaitQuota(ctx context.Context, address string, api protocol.ApiKey) error {
	var pause time.Duration
	c.mu.Lock()
	for key, until := range c.throttledUntil {
		if key.api == api && (address == "" || key.address == address) {
			pause = max(pause, time.Until(until))
		}
	}
	c.mu.Unlock()
	if pause == 0 {
		return nil
	}
	return Sleep(ctx, pause)
}
