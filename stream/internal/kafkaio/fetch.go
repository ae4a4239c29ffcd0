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
		MaxBytes: math.MaxInt32, // The embedded broker omits the aborted transactions from a response that reaches this limit.
		Topics: []fetch.RequestTopic{{Topic: p.Topic, Partitions: []fetch.RequestPartition{{
			Partition: p.ID, CurrentLeaderEpoch: -1, FetchOffset: offset, LogStartOffset: -1, PartitionMaxBytes: fetchBytes,
		}}}},
	}
	attempts := 0
	err = c.retry(ctx, func() error {
		attempts++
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
		chunk.RequestedAt = asked
		chunk.Retried = attempts > 1
		return nil
	})
	return chunk, err
}

// fetchResponse is the answer to a fetch of one partition.
type fetchResponse struct {
	code int16
	// end is the partition's high watermark, and lastStable is where its first open transaction starts.
	end, lastStable int64
	aborted         []abortedTransaction
	batches         []byte
}

// abortedTransaction is the producer ID and first offset of a transaction whose records must be skipped.
type abortedTransaction struct{ producer, first int64 }

// parseFetch reads versions 4 to 11 of a fetch response. kafka-go's own decoder will not do: it decompresses
// without a limit, and it drops the header of a batch that compaction has emptied, which tells where to fetch next.
func parseFetch(body []byte, version int16) (res fetchResponse, err error) {
	c := cursor{rest: body}
	c.int(4) // throttle time
	if version >= 7 {
		res.code = int16(c.int(2))
		if res.code != 0 {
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
	partitions := c.int(4)
	if topics != 1 || partitions != 1 {
		return res, errNotKafka
	}
	c.int(4) // partition
	res.code = int16(c.int(2))
	res.end = c.int(8)
	res.lastStable = c.int(8)
	if version >= 5 {
		c.int(8) // log start
	}
	for n := c.int(4); n > 0 && !c.overrun; n-- {
		res.aborted = append(res.aborted, abortedTransaction{producer: c.int(8), first: c.int(8)})
	}
	if version >= 11 {
		c.int(4) // preferred replica
	}
	res.batches = c.nullable(c.int(4))
	if c.overrun {
		return res, errCutShort
	}
	return res, nil
}

// Scan calls visit for each committed record of a partition, from its start to where its end is now. It
// waits for the outcome of transactions that are open.
func (c *Client) Scan(ctx context.Context, p Partition, visit func(Record) error) (end int64, err error) {
	const wait = 250 * time.Millisecond
	end, err = c.Offset(ctx, p, End)
	if err != nil {
		return 0, err
	}
	offset, err := c.Offset(ctx, p, Start)
	if err != nil {
		return end, err
	}
	for offset < end {
		chunk, err := c.Fetch(ctx, p, offset, wait)
		if err != nil {
			return end, err
		}
		for r, ok := chunk.Read(); ok; r, ok = chunk.Read() {
			if err := visit(r); err != nil {
				return end, err
			}
		}
		offset = chunk.Next
	}
	return end, nil
}
