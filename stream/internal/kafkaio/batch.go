package kafkaio

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math"
)

// The layout of a record batch in message format 2.
const (
	messageFormat = 2

	lengthAt         = 8  // after the base offset
	lengthEnd        = 12 // the length counts the bytes from here on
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

// batch is a record batch as stored, with its header parsed.
type batch struct {
	raw                []byte
	base, last         int64 // offsets
	attributes         int64
	firstTime, maxTime int64
	producer           int64
	count              int64 // the records that are left to read
}

// parseBatch reads a batch's header. The checksum is tested only if raw is the whole batch.
func parseBatch(raw []byte) (batch, error) {
	c := cursor{rest: raw}
	b := batch{raw: raw, base: c.int(8), producer: -1}
	// The checksum does not cover the offset, and sums of offsets must not overflow.
	if b.base < 0 || b.base > math.MaxInt64/2 {
		return b, fmt.Errorf("a batch claims offset %d, which no broker gives", b.base)
	}
	if len(raw) > magicAt && raw[magicAt] < messageFormat {
		// A message in an older format is passed on as a batch that cannot be opened, and is reported when it is read.
		b.last = b.base
		b.count = -1
		b.maxTime = -1
		return b, nil
	}
	if len(raw) < batchHeaderBytes {
		return b, errCutShort
	}
	whole := int64(len(raw)) >= storedBytes(raw)
	if whole && crc32.Checksum(raw[attributesAt:], castagnoli) != binary.BigEndian.Uint32(raw[crcAt:]) {
		return b, fmt.Errorf("the batch at offset %d fails its checksum", b.base)
	}
	c.rest = raw[attributesAt:]
	b.attributes = c.int(2)
	b.last = b.base + c.int(4)
	b.firstTime = c.int(8)
	b.maxTime = c.int(8)
	b.producer = c.int(8)
	c.take(6) // epoch and sequence
	b.count = c.int(4)
	return b, nil
}

// storedBytes returns the size of the batch with which raw starts.
func storedBytes(raw []byte) int64 { return lengthEnd + int64(binary.BigEndian.Uint32(raw[lengthAt:])) }

// isAbortMarker is false for a commit marker, and for a control batch that compaction has emptied.
func (b *batch) isAbortMarker() bool {
	r, ok := b.readRecord(&cursor{rest: b.raw[batchHeaderBytes:]})
	// A control record's key is a version and a type, of two bytes each.
	const keyBytes, typeAt, abortType = 4, 2, 0
	return ok && len(r.Key) >= keyBytes && binary.BigEndian.Uint16(r.Key[typeAt:]) == abortType
}

// maxHeaders bounds the headers that are read from one record, as each may take two bytes on the wire and far more
// in memory. Further ones are skipped.
const maxHeaders = 1000

// readRecord reads the next of the batch's records, and reports whether it is well formed.
func (b *batch) readRecord(records *cursor) (r Record, ok bool) {
	c := cursor{rest: records.take(records.varint())}
	c.take(1) // attributes
	r.UnixMilli = b.firstTime + c.varint()
	r.Offset = b.base + c.varint()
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

func (b *batch) decompressRecords(limit int) ([]byte, error) {
	if size := storedBytes(b.raw); size > int64(len(b.raw)) {
		return nil, fmt.Errorf("the Kafka batch takes %d bytes as stored, which is %w, so it was not read; send smaller batches, or raise limits.memory_bytes",
			size, ErrTooLarge)
	}
	if b.raw[magicAt] != messageFormat || b.count < 0 {
		return nil, fmt.Errorf("the Kafka batch has message format %d or is damaged; only format 2, of Kafka 0.11 and later, is read", b.raw[magicAt])
	}
	return decompress(Codec(b.attributes&codecMask), b.raw[batchHeaderBytes:], limit)
}
