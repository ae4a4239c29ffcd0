package kafkaio

import (
	"cmp"
	"errors"
	"slices"
	"time"
)

// Chunk is the result of one fetch. Its batches are decompressed one at a time, as they are read.
type Chunk struct {
	// Next is the offset to fetch next. It lies past markers, aborted records and gaps.
	Next int64
	// End is the partition's end, and Stable is where its first open transaction starts, or else End.
	End, Stable int64
	// Everything that was written to the partition before CompleteThrough lies below End.
	CompleteThrough time.Time
	// Retried tells whether earlier requests failed.
	Retried bool
	// Oversized is the size of the first batch, if that did not fit in the fetch. Read gives it as a Fault.
	Oversized int64
	// Skip, if it is set, is asked before Read decompresses a batch, and may have it passed over. It is given the batch's
	// producer, as Producer would return it, and its first and last offsets.
	Skip func(producer, first, last int64) bool

	frame         []byte // the response, which holds the batches
	from          int64  // the lowest offset that Read may still return
	maxBatchBytes int
	batches       []batch // committed and not yet opened
	// current is the batch that is being read, and records is the rest of its decompressed records.
	current batch
	records cursor

	// These serve ReadWithGaps. hidden has the offsets of markers and aborted batches, and afterGap is a record that
	// waits while the gap before it is returned.
	hidden   []offsetRange
	afterGap *Record
}

// OpenBytes returns the size of the decompressed records that are still to be read from the current batch.
func (c *Chunk) OpenBytes() int { return len(c.records.rest) }

// Producer returns the ID of the producer that wrote the last record read. It is negative if that had none.
func (c *Chunk) Producer() int64 { return c.current.producer }

// newChunk keeps the batches that a read-committed consumer may see.
//
// The broker sends the records of aborted transactions too, with a list of where each such transaction starts. From
// that offset until its abort marker, the transactional batches of its producer are skipped.
func newChunk(res fetchResponse, from int64, limit int) (*Chunk, error) {
	chunk := &Chunk{Next: from, End: res.end, Stable: res.lastStable, from: from, maxBatchBytes: limit}
	slices.SortFunc(res.aborted, func(a, b abortedTransaction) int { return cmp.Compare(a.first, b.first) })
	aborting := map[int64]bool{}
	for rest := res.batches; len(rest) > magicAt; {
		size := storedBytes(rest)
		if size > int64(len(rest)) {
			// Brokers cut the last batch off at the size that was asked for, but never the first.
			if !res.cutOff || len(rest) < len(res.batches) {
				break
			}
			chunk.Oversized = size
			size = int64(len(rest))
		}
		b, err := parseBatch(rest[:size])
		if err != nil {
			return nil, err
		}
		rest = rest[size:]
		for ; len(res.aborted) > 0 && res.aborted[0].first <= b.last; res.aborted = res.aborted[1:] {
			aborting[res.aborted[0].producer] = true
		}
		switch {
		case b.attributes&controlFlag != 0:
			chunk.hidden = append(chunk.hidden, offsetRange{b.base, b.last})
			if b.isAbortMarker() {
				delete(aborting, b.producer)
			}
		case b.attributes&transactionalFlag != 0 && aborting[b.producer]:
			chunk.hidden = append(chunk.hidden, offsetRange{b.base, b.last})
		case b.last >= from && b.count != 0:
			chunk.batches = append(chunk.batches, b)
		}
		chunk.Next = max(chunk.Next, b.last+1)
	}
	return chunk, nil
}

// Read returns the next record, or false after the last. A batch that cannot be opened or is damaged gives one
// record with a Fault, in place of all its remaining ones.
func (c *Chunk) Read() (Record, bool) {
	for {
		var fault error
		switch {
		case c.current.count > 0:
			c.current.count--
			r, ok := c.current.readRecord(&c.records)
			if !ok {
				fault = errors.New("a record in the Kafka batch is damaged")
			} else if r.Offset >= c.from {
				c.from = r.Offset + 1
				return r, true
			}
		case len(c.batches) > 0 && c.Skip != nil && c.Skip(c.batches[0].producer, c.batches[0].base, c.batches[0].last):
			c.batches = c.batches[1:]
		case len(c.batches) > 0:
			c.current = c.batches[0]
			c.batches = c.batches[1:]
			c.records = cursor{}
			c.records.rest, fault = c.current.decompressRecords(c.maxBatchBytes)
		default:
			c.current = batch{}
			c.records = cursor{}
			return Record{}, false
		}
		if fault != nil {
			c.current.count = 0
			if c.current.last >= c.from {
				c.from = c.current.last + 1
				r := Record{Message: Message{Value: c.current.raw}, Offset: c.current.last, UnixMilli: c.current.maxTime, Fault: fault}
				if c.Oversized > 0 {
					r.Value = []byte{}
				}
				return r, true
			}
		}
	}
}
