package kafkaio

import (
	"strconv"
	"time"
)

const (
	// DefaultBatchLimit is assumed for a topic whose settings are unknown. It is a little below the brokers' default
	// for max.message.bytes.
	DefaultBatchLimit = 1_000_000
	// minBatchLimit is the least to which refusals lower a limit. It leaves room for a dead letter's headers.
	minBatchLimit = 4 << 10
	// Compressing what does not shrink adds less than one part in recompressionShare.
	recompressionShare = 64
)

// sizeLimit is the size of the largest record batch that a topic accepts.
type sizeLimit struct {
	bytes int
	// storedAsSent says that the broker measures a batch as the producer has compressed it. A topic with a
	// compression.type of its own compresses the batch anew, and measures that too.
	storedAsSent bool
}

func (c *Client) limitOf(topic string) sizeLimit {
	c.mu.Lock()
	defer c.mu.Unlock()
	if limit, ok := c.sizeLimits[topic]; ok {
		return limit
	}
	return sizeLimit{bytes: DefaultBatchLimit}
}

func (c *Client) setLimit(topic string, limit sizeLimit) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sizeLimits[topic] = limit
}

func (c *Client) learnLimit(topic string, settings map[string]string) {
	bytes, err := strconv.Atoi(settings["max.message.bytes"])
	if err != nil {
		return
	}
	codec := settings["compression.type"]
	limit := sizeLimit{bytes: bytes, storedAsSent: codec == "" || codec == "producer"}
	if !limit.storedAsSent {
		limit.bytes -= bytes / recompressionShare
	}
	c.setLimit(topic, limit)
}

// lowerLimit learns from a batch that was refused as too large, because the topic's settings are hidden or have
// changed. It reports whether there is room left to write smaller ones.
func (c *Client) lowerLimit(topic string, refusedBytes int) bool {
	limit := c.limitOf(topic)
	c.setLimit(topic, sizeLimit{bytes: min(limit.bytes, max(refusedBytes/2, minBatchLimit))})
	return refusedBytes > minBatchLimit
}

// BatchLimit returns the size of the largest record batch that a topic is known to accept.
func (c *Client) BatchLimit(topic string) int { return c.limitOf(topic).bytes }

// MaxValueBytes returns the longest value that a topic accepts, uncompressed, with the key and headers of m.
func (c *Client) MaxValueBytes(topic string, m Message) int {
	m.Value = nil
	return c.BatchLimit(topic) - batchHeaderBytes - m.maxEncodedBytes()
}

// Fits reports whether a topic accepts m, compressed if that is needed and helps.
func (c *Client) Fits(topic string, m Message) bool {
	if len(m.Value) <= c.MaxValueBytes(topic, m) {
		return true
	}
	limit := c.limitOf(topic)
	return limit.storedAsSent && len(encodeBatch([]Message{m}, producerIdentity{}, time.Now(), c.opts.Codec)) <= limit.bytes
}
