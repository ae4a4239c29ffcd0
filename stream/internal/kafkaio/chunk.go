package kafkaio

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"time"
)

// The layout of a record batch in message format 2.
const (
	lengthEnd        = 12 // the base offset and the length, which counts what follows it
	magicAt          = 16
	crcAt            = 17
	attributesAt     = 21 // where the checksummed part starts
	batchHeaderBytes = 61

	codecMask         = 0x07
	logAppendTimeFlag = 0x08
	transactionalFlag = 0x10
	controlFlag       = 0x20
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Header is one header of a message.
type Header struct {
	Key   string
	Value []byte
}

// Message is what a producer writes. A nil Value is a tombstone.
type Message struct {
	Key, Value []byte
	Headers    []Header
}

// Header returns the value of the last header with the given key, or nil.
func (m *Message) Header(key string) []byte {
	for _, h := range slices.Backward(m.Headers) {
		if h.Key == key {
			return h.Value
		}
	}
	return nil
}

// Record is a message as read. Its bytes are shared with its whole batch, so clone those that are kept.
type Record struct {
	Message
	Offset int64
	// UnixMilli is the record's timestamp, or negative if it has none.
	UnixMilli int64
	// Fault, if set, says why a batch cannot be opened. Value is then that whole batch, and Offset its last.
	Fault error
}

// Chunk is the result of one fetch. Its batches are decompressed one at a time, as they are read.
type Chunk struct {
	// Next is the offset to fetch next. It lies past markers, aborted records and gaps.
	Next int64
	// End is the partition's end, and Stable is where its first open transaction starts, or else End.
	End, Stable int64
	// RequestedAt is when the request was sent, and Retried tells whether earlier ones failed.
	RequestedAt time.Time
	Retried     bool

	from          int64
	maxBatchBytes int
	batches       []batch // committed and not yet opened
	current       batch
	records       cursor
}

type batch struct {
	raw                []byte
	base, last         int64
	attributes         int64
	firstTime, maxTime int64
	producer           int64
	count              int64
}

// newChunk keeps the batches that a read-committed consumer may see.
func newChunk(res fetchResponse, from int64, limit int) (*Chunk, error) {
	chunk := &Chunk{Next: from, End: res.end, Stable: res.lastStable, from: from, maxBatchBytes: limit}
	slices.SortFunc(res.aborted, func(a, b abortedTransaction) int { return cmp.Compare(a.first, b.first) })
	aborting := map[int64]bool{}
	for rest := res.batches; len(rest) > magicAt; {
		size := lengthEnd + int64(binary.BigEndian.Uint32(rest[8:]))
		if size > int64(len(rest)) {
			break // Brokers cut the last batch off at the size that was asked for.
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
			if b.isAbortMarker() {
				delete(aborting, b.producer)
			}
		case b.attributes&transactionalFlag != 0 && aborting[b.producer]:
		case b.last >= from && b.count != 0:
			chunk.batches = append(chunk.batches, b)
		}
		chunk.Next = max(chunk.Next, b.last+1)
	}
	return chunk, nil
}

func parseBatch(raw []byte) (batch, error) {
	c := cursor{rest: raw}
	b := batch{raw: raw, base: c.int(8)}
	if len(raw) > magicAt && raw[magicAt] < 2 {
		b.last, b.count, b.maxTime = b.base, -1, -1
		return b, nil
	}
	if len(raw) < batchHeaderBytes {
		return b, errCutShort
	}
	if crc32.Checksum(raw[attributesAt:], castagnoli) != binary.BigEndian.Uint32(raw[crcAt:]) {
		return b, fmt.Errorf("the batch at offset %d fails its checksum", b.base)
	}
	c.rest = raw[attributesAt:]
	b.attributes, b.last = c.int(2), b.base+c.int(4)
	b.firstTime, b.maxTime, b.producer = c.int(8), c.int(8), c.int(8)
	c.take(6) // epoch and sequence
	b.count = c.int(4)
	return b, nil
}

// isAbortMarker is false for a commit marker, and for a control batch that compaction has emptied.
func (b *batch) isAbortMarker() bool {
	r, ok := b.readRecord(&cursor{rest: b.raw[batchHeaderBytes:]})
	return ok && len(r.Key) >= 4 && binary.BigEndian.Uint16(r.Key[2:]) == 0
}

// maxHeaders bounds the memory that a record of two-byte headers can take. Further ones are skipped.
const maxHeaders = 1000

func (b *batch) readRecord(records *cursor) (r Record, ok bool) {
	c := cursor{rest: records.take(records.varint())}
	c.take(1) // attributes
	r.UnixMilli, r.Offset = b.firstTime+c.varint(), b.base+c.varint()
	if b.attributes&logAppendTimeFlag != 0 {
		r.UnixMilli = b.maxTime
	}
	r.Key = c.nullable(c.varint())
	r.Value = c.nullable(c.varint())
	for n := min(c.varint(), maxHeaders); n > 0 && !c.overrun; n-- {
		r.Headers = append(r.Headers, Header{Key: string(c.take(c.varint())), Value: c.nullable(c.varint())})
	}
	return r, !c.overrun && b.base <= r.Offset && r.Offset <= b.last
}

// Read returns the next record, or false after the last.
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
		case len(c.batches) > 0:
			c.current, c.batches = c.batches[0], c.batches[1:]
			c.records = cursor{}
			c.records.rest, fault = c.current.decompressRecords(c.maxBatchBytes)
		default:
			c.current, c.records = batch{}, cursor{}
			return Record{}, false
		}
		if fault != nil {
			c.current.count = 0
			if c.current.last >= c.from {
				c.from = c.current.last + 1
				return Record{Message: Message{Value: c.current.raw}, Offset: c.current.last, UnixMilli: c.current.maxTime, Fault: fault}, true
			}
		}
	}
}

func (b *batch) decompressRecords(limit int) ([]byte, error) {
	if b.raw[magicAt] != 2 || b.count < 0 {
		return nil, fmt.Errorf("the Kafka batch has message format %d or is damaged; only format 2, of Kafka 0.11 and later, is read", b.raw[magicAt])
	}
	return decompress(b.attributes&codecMask, b.raw[batchHeaderBytes:], limit)
}
