package kafkaio

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"time"
)

// These are upper bounds on the bytes that the format adds to each record, and to each of its headers.
const (
	recordOverhead = 32
	headerOverhead = 10
)

// maxEncodedBytes bounds the bytes that m takes in a batch.
func (m *Message) maxEncodedBytes() int {
	n := recordOverhead + len(m.Key) + len(m.Value)
	for _, h := range m.Headers {
		n += headerOverhead + len(h.Key) + len(h.Value)
	}
	return n
}

// producerIdentity is what lets a broker recognise a batch that is sent twice, or by a fenced producer.
type producerIdentity struct {
	producer      int64
	epoch         int16
	sequence      int32
	transactional bool
}

// encodeBatch returns the messages as one record batch in message format 2.
func encodeBatch(messages []Message, identity producerIdentity, now time.Time, codec Codec) []byte {
	size := batchHeaderBytes
	for i := range messages {
		size += messages[i].maxEncodedBytes()
	}
	var out []byte
	if codec == NoCompression {
		out = make([]byte, batchHeaderBytes, size)
	} else {
		plain := framePool.Get().(*[pooledFrameBytes]byte) // A larger batch grows out of it.
		defer framePool.Put(plain)
		out = plain[:batchHeaderBytes]
	}
	for i := range messages {
		out = appendRecord(out, &messages[i], i)
	}
	var attributes uint16
	if identity.transactional {
		attributes |= transactionalFlag
	}
	if codec != NoCompression {
		attributes |= uint16(codec)
		out = codec.appendCompressed(make([]byte, batchHeaderBytes, size/growthFactor+batchHeaderBytes), out[batchHeaderBytes:])
	}

	// The header is written into the space that was left for it at the start of out.
	be := binary.BigEndian
	header := be.AppendUint64(out[:0], 0) // base offset
	header = be.AppendUint32(header, uint32(len(out)-lengthEnd))
	header = be.AppendUint32(header, math.MaxUint32) // no leader epoch
	header = append(header, messageFormat)
	header = be.AppendUint32(header, 0) // the checksum, which is filled in last
	header = be.AppendUint16(header, attributes)
	header = be.AppendUint32(header, uint32(len(messages)-1)) // last offset delta
	header = be.AppendUint64(header, uint64(now.UnixMilli())) // first and last timestamp
	header = be.AppendUint64(header, uint64(now.UnixMilli()))
	header = be.AppendUint64(header, uint64(identity.producer))
	header = be.AppendUint16(header, uint16(identity.epoch))
	header = be.AppendUint32(header, uint32(identity.sequence))
	be.PutUint32(out[len(header):], uint32(len(messages)))
	be.PutUint32(out[crcAt:], crc32.Checksum(out[attributesAt:], castagnoli))
	return out
}

func appendRecord(out []byte, m *Message, index int) []byte {
	const attributesAndTimeBytes = 2
	length := attributesAndTimeBytes + varintLen(index) + bytesLen(m.Key) + bytesLen(m.Value) + varintLen(len(m.Headers))
	for _, h := range m.Headers {
		length += varintLen(len(h.Key)) + len(h.Key) + bytesLen(h.Value)
	}
	out = binary.AppendVarint(out, int64(length))
	out = append(out, 0, 0) // attributes and timestamp delta
	out = binary.AppendVarint(out, int64(index))
	out = appendBytes(appendBytes(out, m.Key), m.Value)
	out = binary.AppendVarint(out, int64(len(m.Headers)))
	for _, h := range m.Headers {
		out = append(binary.AppendVarint(out, int64(len(h.Key))), h.Key...)
		out = appendBytes(out, h.Value)
	}
	return out
}

func appendBytes(out, b []byte) []byte {
	if b == nil {
		return binary.AppendVarint(out, -1)
	}
	return append(binary.AppendVarint(out, int64(len(b))), b...)
}

func bytesLen(b []byte) int { return varintLen(len(b)) + len(b) }

func varintLen(n int) int {
	var scratch [binary.MaxVarintLen64]byte
	return binary.PutVarint(scratch[:], int64(n))
}
