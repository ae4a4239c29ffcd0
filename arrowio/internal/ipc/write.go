package ipc

import (
	"encoding/binary"
	"slices"

	arrowipc "github.com/apache/arrow/go/v17/arrow/ipc"
	flatbuffers "github.com/google/flatbuffers/go"
)

// A BatchWriter frames one record batch from buffers that the caller has laid out. It reuses its memory from one batch
// to the next. The zero value is ready for use.
type BatchWriter struct {
	builder *flatbuffers.Builder
	// nodes holds the rows and nulls of each array, and buffers the offset and length of each buffer in body.
	nodes, buffers [][2]int
	body           []byte
}

// AddArray starts an array. Arrays are added depth first, each followed by its buffers and then by its children.
func (w *BatchWriter) AddArray(rows, nulls int) {
	w.nodes = append(w.nodes, [2]int{rows, nulls})
}

// AddBuffer copies a buffer of the current array.
func (w *BatchWriter) AddBuffer(data []byte) {
	var zeros [alignment]byte
	w.buffers = append(w.buffers, [2]int{len(w.body), len(data)})
	w.body = append(w.body, data...)
	w.body = append(w.body, zeros[:-len(data)&(alignment-1)]...)
}

// Finish returns a whole stream: the given schema frame, the batch and the end marker. It leaves the writer empty.
func (w *BatchWriter) Finish(schema []byte, rows int) []byte {
	metadata := w.metadata(rows) // It holds 64-bit fields, so its length is aligned already.
	prefix := binary.LittleEndian.AppendUint32(nil, continuation)
	prefix = binary.LittleEndian.AppendUint32(prefix, uint32(len(metadata)))
	stream := slices.Concat(schema, prefix, metadata, w.body, EndOfStream)
	w.nodes, w.buffers, w.body = w.nodes[:0], w.buffers[:0], w.body[:0]
	return stream
}

// metadata builds the Message table of Message.fbs, with a RecordBatch as its header.
func (w *BatchWriter) metadata(rows int) []byte {
	if w.builder == nil {
		w.builder = flatbuffers.NewBuilder(0)
	}
	b := w.builder
	b.Reset()
	nodes, buffers := pairVector(b, w.nodes), pairVector(b, w.buffers)
	b.StartObject(batchBuffers + 1)
	b.PrependInt64Slot(batchLength, int64(rows), 0)
	b.PrependUOffsetTSlot(batchNodes, nodes, 0)
	b.PrependUOffsetTSlot(batchBuffers, buffers, 0)
	batch := b.EndObject()
	b.StartObject(messageBodyLength + 1)
	b.PrependInt64Slot(messageBodyLength, int64(len(w.body)), 0)
	b.PrependUOffsetTSlot(messageHeader, batch, 0)
	b.PrependInt16Slot(messageVersion, int16(arrowipc.MetadataV5), 0)
	b.PrependByteSlot(messageKind, byte(arrowipc.MessageRecordBatch), 0)
	b.Finish(b.EndObject())
	return b.FinishedBytes()
}

// pairVector writes a vector of structs of two int64. A flatbuffer is built from its end to its start.
func pairVector(b *flatbuffers.Builder, pairs [][2]int) flatbuffers.UOffsetT {
	b.StartVector(pairSize, len(pairs), alignment)
	for _, pair := range slices.Backward(pairs) {
		b.PlaceInt64(int64(pair[1]))
		b.PlaceInt64(int64(pair[0]))
	}
	return b.EndVector(len(pairs))
}
