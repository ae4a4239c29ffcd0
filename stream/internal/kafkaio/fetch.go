package kafkaio

import (
	"cmp"
	"context"
	"errors"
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
func (c *Client) Fetch(ctx context.Context, p Partition, offset int64, wait time.Duration) (*Chunk, error) {
	return c.FetchWithin(ctx, p, offset, wait, FetchSize{Want: fetchBytes, Max: maxResponseBytes})
}

// FetchSize bounds a fetch, in bytes. The broker is asked for Want, and sends a larger first batch whole. No more than Max
// is taken in, and a first batch that is larger than that sets Chunk.Oversized.
type FetchSize struct{ Want, Max int }

// FetchWithin is Fetch with a size.
func (c *Client) FetchWithin(ctx context.Context, p Partition, offset int64, wait time.Duration, size FetchSize) (chunk *Chunk, err error) {
	failed := false
	err = c.retry(ctx, func() error {
		chunk, err = c.fetchOnce(ctx, p, offset, wait, size)
		if err == nil {
			chunk.Retried = failed
		}
		failed = failed || !errors.Is(err, kafka.ThrottlingQuotaExceeded)
		return err
	})
	if errors.Is(err, ErrOutOfRange) {
		c.forgetRoutes() // The caller will ask where the partition ends, and must not be told by a deposed leader.
	}
	return chunk, err
}

func (c *Client) fetchOnce(ctx context.Context, p Partition, offset int64, wait time.Duration, size FetchSize) (*Chunk, error) {
	l, err := c.leaderOf(ctx, p)
	if err != nil {
		return nil, err
	}
	frame, version, err := c.exchange(ctx, l.address, &fetch.Request{
		ReplicaID: -1, MaxWaitTime: int32(wait.Milliseconds()), MinBytes: 1, IsolationLevel: readCommitted, SessionEpoch: -1,
		MaxBytes: math.MaxInt32, // The embedded broker omits the aborted transactions from a response that reaches this limit.
		Topics: []fetch.RequestTopic{{Topic: p.Topic, Partitions: []fetch.RequestPartition{{
			Partition: p.ID, CurrentLeaderEpoch: l.epoch, FetchOffset: offset, LogStartOffset: -1,
			PartitionMaxBytes: int32(min(fetchBytes, size.Want)),
		}}}},
	}, size.Max)
	if err != nil {
		return nil, err
	}
	var chunk *Chunk
	res, err := parseFetch(frame[frameHeaderBytes:], version, isCutOff(frame))
	if err == nil {
		if err := errorFromCode(res.code, "read %s at offset %d", p, offset); err != nil {
			return nil, err
		}
		chunk, err = newChunk(res, offset, cmp.Or(c.opts.BatchBytesOf[p.Topic], c.opts.BatchBytes))
	}
	if err != nil {
		return nil, outageError{fmt.Errorf("cannot read %s at offset %d: the broker's answer is damaged: %w", p, offset, err)}
	}
	chunk.frame = frame
	chunk.CompleteThrough = l.confirmedAt
	return chunk, nil
}

// fetchResponse is the answer to a fetch of one partition.
type fetchResponse struct {
	code int16
	// end is the partition's high watermark, and lastStable is where its first open transaction starts.
	end, lastStable int64
	aborted         []abortedTransaction
	batches         []byte
	// cutOff says that only the start of the batches was taken in.
	cutOff bool
}

// abortedTransaction is the producer ID and first offset of a transaction whose records must be skipped.
type abortedTransaction struct{ producer, first int64 }

// parseFetch reads versions 4 to 11 of a fetch response. kafka-go's own decoder will not do: it decompresses
// without a limit, and it drops the header of a batch that compaction has emptied, which tells where to fetch next.
func parseFetch(body []byte, version int16, cutOff bool) (res fetchResponse, err error) {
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
	size := c.int(4)
	if cutOff {
		size = min(size, int64(len(c.rest)))
	}
	res.batches = c.nullable(size)
	res.cutOff = cutOff
	if c.overrun {
		return res, errCutShort
	}
	return res, nil
}

// Scan calls visit for each committed record of a partition, from its start to where its end is now, and at
// least up to minEnd. It waits for the outcome of transactions that are open.
func (c *Client) Scan(ctx context.Context, p Partition, minEnd int64, visit func(Record) error) (end int64, err error) {
	const wait = 250 * time.Millisecond
	end, err = c.Offset(ctx, p, End)
	if err != nil {
		return 0, err
	}
	end = max(end, minEnd)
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
