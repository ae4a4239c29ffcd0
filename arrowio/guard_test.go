package arrowio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v17/arrow"
	arrowipc "github.com/apache/arrow/go/v17/arrow/ipc"
	flatbuffers "github.com/google/flatbuffers/go"

	"github.com/ballast-stream/ballast/arrowio/internal/ipc"
)

// These are the slots and numbers of Arrow's Message.fbs and Schema.fbs that the tests overwrite.
const (
	messageVersion, messageKind, messageHeader, messageBodyLength = 0, 1, 2, 3
	batchLength, batchNodes, batchBuffers, batchViewCounts        = 0, 1, 2, 4

	schemaFields               = 1
	fieldTypeID, fieldChildren = 2, 5
	typeStruct                 = 13
	pairSize                   = 16
)

// An editableMessage is a sound stream whose parts can be overwritten in place. They are found with the flatbuffers
// library, and not with the reader under test.
type editableMessage struct {
	msg    []byte
	schema flatbuffers.Table
	// These are the Message and RecordBatch tables of the first record batch, and its body.
	batchMessage, batch flatbuffers.Table
	body                []byte
}

func newEditableMessage(msg []byte) *editableMessage {
	p := &editableMessage{msg: msg}
	for rest := msg; ; {
		length := firstMetadataLength(rest)
		message := follow(rest[8:8+length], 0)
		header := follow(message.Bytes, positionOf(message, messageHeader))
		rest = rest[8+length:]
		switch arrowipc.MessageType(slotOf(message, messageKind)[0]) {
		case arrowipc.MessageSchema:
			p.schema = header
		case arrowipc.MessageRecordBatch:
			p.batchMessage, p.batch = message, header
			p.body = rest
			return p
		default:
			rest = rest[flatbuffers.GetInt64(slotOf(message, messageBodyLength)):]
		}
	}
}

// follow returns the table or vector that the offset at a position points to.
func follow(data []byte, at flatbuffers.UOffsetT) flatbuffers.Table {
	return flatbuffers.Table{Bytes: data, Pos: at + flatbuffers.GetUOffsetT(data[at:])}
}

func positionOf(t flatbuffers.Table, slot int) flatbuffers.UOffsetT {
	return t.Pos + flatbuffers.UOffsetT(t.Offset(flatbuffers.VOffsetT(4+2*slot)))
}

// slotOf returns the metadata from a member of a table on.
func slotOf(t flatbuffers.Table, slot int) []byte { return t.Bytes[positionOf(t, slot):] }

// lengthOf returns the metadata from the length of a vector on.
func lengthOf(t flatbuffers.Table, slot int) []byte {
	return t.Bytes[follow(t.Bytes, positionOf(t, slot)).Pos:]
}

// pair returns the metadata from the i-th entry of one of the batch's vectors on.
func (p *editableMessage) pair(slot, i int) []byte { return lengthOf(p.batch, slot)[4+i*pairSize:] }

// data returns the first column from its second buffer on: values, offsets, views or indices.
func (p *editableMessage) data() []byte {
	return p.body[flatbuffers.GetInt64(p.pair(batchBuffers, 1)):]
}

func (p *editableMessage) setRows(n int64) {
	put64(slotOf(p.batch, batchLength), n)
	put64(p.pair(batchNodes, 0), n)
}

func put32(to []byte, n int64) { binary.LittleEndian.PutUint32(to, uint32(n)) }
func put64(to []byte, n int64) { binary.LittleEndian.PutUint64(to, uint64(n)) }

func TestDamageIsRefused(t *testing.T) {
	texts := func(typ arrow.DataType) []byte { return oneColumn(typ, `["a", "longer than twelve bytes", "c"]`) }
	utf8, view := arrow.BinaryTypes.String, arrow.BinaryTypes.StringView
	dict := &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int32, ValueType: utf8}
	runs := arrow.RunEndEncodedOf(arrow.PrimitiveTypes.Int32, utf8)
	tests := []struct {
		name   string
		msg    []byte
		damage func(*editableMessage)
		want   string
	}{
		{"large metadata length", floats(), func(p *editableMessage) { put32(p.msg[4:], math.MaxInt32) }, "cut off"},
		{"negative metadata length", floats(), func(p *editableMessage) { put32(p.msg[4:], -8) }, "length -8"},
		{"large body", floats(), func(p *editableMessage) { put64(slotOf(p.batchMessage, messageBodyLength), 1<<30) }, "cut off"},
		{"large buffer", floats(), func(p *editableMessage) { put64(p.pair(batchBuffers, 1)[8:], 1<<40) }, "outside its batch"},
		{"buffer offset overflows", floats(), func(p *editableMessage) { put64(p.pair(batchBuffers, 1), math.MaxInt64) }, "outside its batch"},
		{"buffer one value short", floats(), func(p *editableMessage) { put64(p.pair(batchBuffers, 1)[8:], 16) }, "too short for 3 rows"},
		{"nulls without a bitmap", floats(), func(p *editableMessage) { put64(p.pair(batchNodes, 0)[8:], 1) }, "too short"},
		{"column longer than its batch", floats(), func(p *editableMessage) { put64(slotOf(p.batch, batchLength), 2) }, "3 rows in a batch of 2"},
		{"many rows", floats(), func(p *editableMessage) { p.setRows(4_000_000) }, "too short"},
		{"negative rows", floats(), func(p *editableMessage) { p.setRows(-1) }, "-1 rows"},
		{"large ZSTD size", floats(arrowipc.WithZstd()), func(p *editableMessage) { put64(p.data(), 1<<40) }, "claims to hold"},
		{"large LZ4 size", floats(arrowipc.WithLZ4()), func(p *editableMessage) { put64(p.data(), 200<<20) }, "claims to hold"},
		{"ZSTD size too high", floats(arrowipc.WithZstd()), func(p *editableMessage) { put64(p.data(), 32) }, "does not decompress"},
		{"ZSTD size too low", floats(arrowipc.WithZstd()), func(p *editableMessage) { put64(p.data(), 16) }, "does not decompress"},
		{"LZ4 size too high", floats(arrowipc.WithLZ4()), func(p *editableMessage) { put64(p.data(), 32) }, "does not decompress"},
		{"LZ4 size too low", floats(arrowipc.WithLZ4()), func(p *editableMessage) { put64(p.data(), 16) }, "does not decompress"},
		{"LZ4 frame missing", floats(arrowipc.WithLZ4()), func(p *editableMessage) { put64(p.pair(batchBuffers, 1)[8:], 12) }, "does not decompress"},
		{"field count", floats(), func(p *editableMessage) { put32(lengthOf(p.schema, schemaFields), 1<<30) }, "outside itself"},
		{"buffer count", floats(), func(p *editableMessage) { put32(lengthOf(p.batch, batchBuffers), 1) }, "columns of its schema"},
		{"unknown type", floats(), func(p *editableMessage) {
			fields := follow(p.schema.Bytes, positionOf(p.schema, schemaFields))
			slotOf(follow(fields.Bytes, fields.Pos+4), fieldTypeID)[0] = 99
		}, `"x" has Arrow type number 99`},
		{"view buffer count", texts(view), func(p *editableMessage) { put64(p.pair(batchViewCounts, 0), 1<<40) }, "columns of its schema"},
		{"view buffer index", texts(view), func(p *editableMessage) { put32(p.data()[16+8:], 5) }, "view is out of range"},
		{"view offset", texts(view), func(p *editableMessage) { put32(p.data()[16+12:], 1<<20) }, "view is out of range"},
		{"string offset too high", texts(utf8), func(p *editableMessage) { put32(p.data()[12:], 1000) }, "offset is out of range"},
		{"string offsets fall", texts(utf8), func(p *editableMessage) { put32(p.data()[8:], 0) }, "offset is out of range"},
		{"dictionary index too high", texts(dict), func(p *editableMessage) { put32(p.data(), 3) }, "outside its dictionary"},
		{"dictionary index negative", texts(dict), func(p *editableMessage) { put32(p.data(), -1) }, "outside its dictionary"},
		{"run ends fall", texts(runs), func(p *editableMessage) { put32(p.data(), 2) }, "do not rise"},
		{"runs stop short", texts(runs), func(p *editableMessage) { p.setRows(4) }, "cover 3 of 4"},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			if b := must(Decode(test.msg, xEither, Limits{})); b.Rows != 3 {
				t.Fatalf("%d rows before the damage", b.Rows)
			}
			test.damage(newEditableMessage(test.msg))
			_, err := decodeCapped(t, test.msg, xEither, Limits{})
			wantError(t, err, test.want)
			if n := allocated(func() { _, err = readAll(bytes.NewReader(test.msg), xEither, Limits{}) }); n > memoryCap {
				t.Errorf("a Reader allocated %d bytes", n)
			}
			wantError(t, err, test.want)
		})
	}
}

func TestZSTDWindowCostsNothing(t *testing.T) {
	p := newEditableMessage(floats(arrowipc.WithZstd()))
	const singleSegment, window512MiB = 0x20, (29 - 10) << 3
	header := p.data()[8+4:]
	header[0], header[1] = header[0]&^singleSegment, window512MiB
	got := must(decodeCapped(t, p.msg, xNumber, Limits{}))
	sameBatch(t, got, must(Decode(floats(), xNumber, Limits{})))
}

func TestCutOffAnywhere(t *testing.T) {
	for _, name := range []string{"javascript.arrows", "javascript.arrow", "polars.arrow", "pyarrow-old.arrows"} {
		msg := fixture(name)
		accepted := 0
		for n := range len(msg) {
			for _, read := range []func() (*Batch, error){
				func() (*Batch, error) { return Decode(msg[:n], Columns{}, Limits{}) },
				func() (*Batch, error) { return readAll(bytes.NewReader(msg[:n]), Columns{}, Limits{}) },
			} {
				b, err := read()
				if err == nil && b.Rows == 6 {
					accepted++
				} else if n >= 8 && !errors.Is(err, ipc.ErrCutOff) || err == nil {
					t.Fatalf("%s cut to %d bytes: %v, %v", name, n, b, err)
				}
			}
		}
		// Only a stream's end marker may be left off.
		if want := 2 * strings.Count(name, ".arrows"); accepted != want {
			t.Errorf("%s: %d cuts were accepted, want %d", name, accepted, want)
		}
	}
}

func TestJoinedMessages(t *testing.T) {
	ints, texts := arrayOf(arrow.PrimitiveTypes.Int8, "[4]"), arrayOf(arrow.BinaryTypes.String, `["a"]`)
	wider := streamOf("yx", []arrow.Array{texts, ints}, arrowipc.WithLZ4())
	unended := bytes.TrimSuffix(floats(), ipc.EndOfStream)
	want := &Batch{Rows: 7, Numbers: map[string][]float64{"x": {1, 2, 3, 4, 1, 2, 3}}}
	for _, msg := range [][]byte{slices.Concat(floats(), wider, floats()), slices.Concat(unended, wider, floats(), make([]byte, 16))} {
		sameBatch(t, must(Decode(msg, xNumber, Limits{})), want)
		sameBatch(t, must(readAll(bytes.NewReader(msg), xNumber, Limits{})), want)
	}
	for want, msg := range map[string][]byte{
		"other data follows":    append(floats(), "trailing text"...),
		"numeric in one stream": slices.Concat(floats(), streamOf("x", []arrow.Array{texts})),
		`no column "x"`:         slices.Concat(floats(), streamOf("y", []arrow.Array{ints})),
		"two files are joined":  slices.Concat(fixture("pyarrow-deltas.arrow"), fixture("pyarrow-deltas.arrow")),
	} {
		_, err := Decode(msg, xEither, Limits{})
		wantError(t, err, want)
	}
}

// nestedSchema returns a stream whose one column is structs depth deep. Each has the next as all of
// its width fields, so the tree is far larger than the message.
func nestedSchema(depth, width int) []byte {
	b := flatbuffers.NewBuilder(0)
	tableOf := func(slot int, child flatbuffers.UOffsetT, n int) {
		b.StartVector(4, n, 4)
		for range n {
			b.PrependUOffsetT(child)
		}
		children := b.EndVector(n)
		b.StartObject(fieldChildren + 1)
		b.PrependUOffsetTSlot(slot, children, 0)
	}
	var last flatbuffers.UOffsetT
	for level := range depth {
		tableOf(fieldChildren, last, min(level, 1)*width)
		b.PrependByteSlot(fieldTypeID, byte(typeStruct), 0)
		last = b.EndObject()
	}
	tableOf(schemaFields, last, 1)
	schema := b.EndObject()
	b.StartObject(messageHeader + 1)
	b.PrependUOffsetTSlot(messageHeader, schema, 0)
	b.PrependInt16Slot(messageVersion, int16(arrowipc.MetadataV5), 0)
	b.PrependByteSlot(messageKind, byte(arrowipc.MessageSchema), 0)
	b.Finish(b.EndObject())
	return slices.Concat(ipc.EndOfStream[:4], binary.LittleEndian.AppendUint32(nil, uint32(len(b.FinishedBytes()))), b.FinishedBytes(), ipc.EndOfStream)
}

func TestSharedFieldsDoNotExplode(t *testing.T) {
	_, err := decodeCapped(t, nestedSchema(60, 4), Columns{}, Limits{})
	wantError(t, err, "more fields than it has room for")
}

func TestLimitsAreExact(t *testing.T) {
	twice := slices.Concat(floats(), floats())
	tests := []struct {
		name   string
		msg    []byte
		cols   Columns
		limits func(int) Limits
		enough int
	}{
		{"message", twice, xNumber, func(n int) Limits { return Limits{MessageBytes: n} }, len(twice)},
		{"rows", twice, xNumber, func(n int) Limits { return Limits{Rows: n} }, 6},
		{"decoded", twice, xNumber, func(n int) Limits { return Limits{DecodedBytes: n} }, 6 * 8},
		{"decompressed", floats(arrowipc.WithZstd()), xNumber, func(n int) Limits { return Limits{DecodedBytes: n} }, 2 * 3 * 8},
		{"labels", floats(), xLabel, func(n int) Limits { return Limits{DecodedBytes: n} }, 3 * (16 + 1)},
		{"depth", nestedSchema(5, 1), Columns{}, func(n int) Limits { return Limits{Depth: n} }, 5},
	}
	for _, test := range tests {
		if _, err := Decode(test.msg, test.cols, test.limits(test.enough)); err != nil {
			t.Errorf("%s, at the limit: %v", test.name, err)
		}
		if _, err := Decode(test.msg, test.cols, test.limits(test.enough-1)); !errors.Is(err, ErrLimit) {
			t.Errorf("%s, past the limit: %v", test.name, err)
		}
	}
}

func TestSmallMessagesThatExpand(t *testing.T) {
	oneRun := func(rows int64, label string) []byte {
		p := newEditableMessage(oneColumn(arrow.RunEndEncodedOf(arrow.PrimitiveTypes.Int32, arrow.BinaryTypes.String), `["`+label+`"]`))
		p.setRows(rows)
		put32(p.data(), rows)
		return p.msg
	}
	zeros := streamOf("x", []arrow.Array{arrayOfBytes(arrow.PrimitiveTypes.Float64, 1000, make([]byte, 8000))}, arrowipc.WithZstd())
	put64(newEditableMessage(zeros).data(), 300_000)
	for _, test := range []struct {
		msg  []byte
		lim  Limits
		want string
	}{
		{oneRun(math.MaxInt32, "a"), Limits{}, "more than 5000000 rows"},
		{oneRun(1_000_000, strings.Repeat("a", 10_000)), Limits{}, "more than 268435456 bytes once decoded"},
		{zeros, Limits{DecodedBytes: 100_000}, "more than 100000 bytes once decoded"},
		{nestedSchema(100_000, 1), Limits{}, "nested more than 64 deep"},
	} {
		_, err := decodeCapped(t, test.msg, xEither, test.lim)
		wantError(t, err, test.want, ErrLimit.Error())
	}
}
