package kafkaio

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol/fetch"
)

const (
	// fetchBytes is how much one fetch asks for. A broker sends a larger first batch whole.
	fetchBytes    = 1 << 20
	readCommitted = 1
)

// Fetch returns the committed records of a partition from offset on. If there are none it waits for some,
// up to the given time. An offset that the partition does not hold gives ErrOutOfRange.
func (c *Client) Fetch(ctx context.Context, p Partition, offset int64, wait time.Duration) (chunk *Chunk, err error) {
	req := &fetch.Request{
		ReplicaID: -1, MaxWaitTime: int32(wait.Milliseconds()), MinBytes: 1, IsolationLevel: readCommitted, SessionEpoch: -1,
		MaxBytes: math.MaxInt32, // kfake omits the aborted transactions from a response that reaches this
		Topics: []fetch.RequestTopic{{Topic: p.Topic, Partitions: []fetch.RequestPartition{{
			Partition: p.ID, CurrentLeaderEpoch: -1, FetchOffset: offset, LogStartOffset: -1, PartitionMaxBytes: fetchBytes,
		}}}},
	}
	retried := false
	err = c.retry(ctx, func() error {
		defer func() { retried = true }()
		address, err := c.leader(ctx, p)
		if err != nil {
			return err
		}
		asked := time.Now()
		frame, version, err := c.exchange(ctx, address, req)
		if err != nil {
			return err
		}
		res, err := parseFetch(frame[frameHeaderBytes:], version)
		if err == nil {
			if err := errorFromCode(res.code, "read %s at offset %d", p, offset); err != nil {
				return err
			}
			chunk, err = newChunk(res, offset, cmp.Or(c.opts.BatchBytesOf[p.Topic], c.opts.BatchBytes))
		}
		if err != nil {
			return outageError{fmt.Errorf("cannot read %s at offset %d: the broker's answer is damaged: %w", p, offset, err)}
		}
		chunk.RequestedAt, chunk.Retried = asked, retried
		return nil
	})
	return chunk, err
}

// fetchResponse is the answer to a fetch of one partition.
type fetchResponse struct {
	code            int16
	end, lastStable int64
	aborted         []abortedTransaction
	batches         []byte
}

type abortedTransaction struct{ producer, first int64 }

// parseFetch reads versions 4 to 11. kafka-go's own decoder decompresses without a limit, and drops what
// tells where an empty batch ends.
func parseFetch(body []byte, version int16) (res fetchResponse, err error) {
	c := cursor{rest: body}
	c.int(4) // throttle time
	if version >= 7 {
		if res.code = int16(c.int(2)); res.code != 0 {
			return res, nil
		}
		c.int(4) // session
	}
	topics := c.int(4)
	if topics == 0 && !c.overrun {
		// This is how a broker answers a client that is over its quota.
		return fetchResponse{code: int16(kafka.ThrottlingQuotaExceeded)}, nil
	}
	c.take(c.int(2)) // name
	if partitions := c.int(4); topics != 1 || partitions != 1 {
		return res, errNotKafka
	}
	c.int(4) // partition
	res.code, res.end, res.lastStable = int16(c.int(2)), c.int(8), c.int(8)
	if version >= 5 {
		c.int(8) // log start
	}
	for n := c.int(4); n > 0 && !c.overrun; n-- {
		res.aborted = append(res.aborted, abortedTransaction{producer: c.int(8), first: c.int(8)})
	}
	if version >= 11 {
		c.int(4) // preferred replica
	}
	if res.batches = c.nullable(c.int(4)); c.overrun {
		return res, errCutShort
	}
	return res, nil
}

// Scan calls visit for each committed record of a partition, from its start to where its end is now. It
// waits for the outcome of transactions that are open.
func (c *Client) Scan(ctx context.Context, p Partition, visit func(Record) error) (end int64, err error) {
	if end, err = c.Offset(ctx, p, End); err != nil {
		return 0, err
	}
	offset, err := c.Offset(ctx, p, Start)
	for err == nil && offset < end {
		var chunk *Chunk
		if chunk, err = c.Fetch(ctx, p, offset, time.Second/4); err != nil {
			break
		}
		for r, ok := chunk.Read(); ok && err == nil; r, ok = chunk.Read() {
			err = visit(r)
		}
		offset = chunk.Next
	}
	return end, err
}
