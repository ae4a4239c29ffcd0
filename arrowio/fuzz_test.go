package arrowio

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/apache/arrow/go/v17/arrow"
	arrowipc "github.com/apache/arrow/go/v17/arrow/ipc"

	"github.com/ballast-stream/ballast/arrowio/internal/ipc"
)

var fuzzLimits = Limits{DecodedBytes: 1 << 20, Rows: 10_000}

// smallMessages have one column, x, in each of the layouts.
func smallMessages() [][]byte {
	const texts = `["a", null, "longer than twelve bytes", "2024-03-01 12:00+01"]`
	utf8 := arrow.BinaryTypes.String
	return [][]byte{
		floats(arrowipc.WithZstd()),
		floats(arrowipc.WithLZ4()),
		oneColumn(utf8, texts),
		oneColumn(arrow.BinaryTypes.LargeString, texts),
		oneColumn(arrow.BinaryTypes.StringView, texts),
		oneColumn(&arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int8, ValueType: utf8}, texts),
		oneColumn(arrow.RunEndEncodedOf(arrow.PrimitiveTypes.Int16, utf8), texts),
		oneColumn(&arrow.Decimal128Type{Precision: 9, Scale: 2}, `["1.5", null]`),
		oneColumn(arrow.FixedWidthTypes.Timestamp_ms, "[1, null]"),
		oneColumn(arrow.FixedWidthTypes.Boolean, "[true, null]"),
		fixture("pyarrow-deltas.arrow"),
		fixture("pyarrow-deltas.arrows"),
	}
}

func checkError(t *testing.T, err error) {
	if errors.Is(err, ipc.ErrUnforeseen) || err != nil && strings.Contains(err.Error(), "\n") {
		t.Fatal(err)
	}
}

// checkDecode reads one column of msg in every role. What is accepted must survive Encode.
func checkDecode(t *testing.T, msg []byte, column int) {
	names := append(columnNames(msg), "x")
	names = names[column%len(names):][:1]
	for _, cols := range []Columns{{Time: names[0]}, {Either: names}, {Labels: names}} {
		b, err := Decode(msg, cols, fuzzLimits)
		checkError(t, err)
		if err != nil {
			continue
		}
		sameBatch(t, must(Decode(must(Encode(b, cols.Time)), cols, Limits{})), b)
		if b.Rows > 0 {
			sameBatch(t, must(readAll(bytes.NewReader(msg), cols, fuzzLimits)), b)
		}
	}
	r, err := NewReader(bytes.NewReader(msg), Columns{Either: names}, fuzzLimits)
	for err == nil {
		_, err = r.Next()
	}
	checkError(t, err)
}

func checkDecodeSnapshot(t *testing.T, msg []byte) {
	s, err := DecodeSnapshot(msg)
	checkError(t, err)
	if err != nil {
		return
	}
	want, err := s.EncodeJSON()
	if err != nil {
		return // JSON can hold a time that Arrow cannot
	}
	if got := must(must(DecodeSnapshot(must(s.EncodeArrow()))).EncodeJSON()); !bytes.Equal(got, want) {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func FuzzDecode(f *testing.F) {
	for _, msg := range append(smallMessages(), fixture("pyarrow-old.arrows"), fixture("polars-lz4.arrows"), fixture("javascript.arrow")) {
		f.Add(msg, uint8(len(columnNames(msg))-1))
	}
	f.Fuzz(func(t *testing.T, msg []byte, column uint8) {
		// One check decodes up to ten times.
		if n := allocated(func() { checkDecode(t, msg, int(column)) }); n > 10*memoryCap {
			t.Errorf("allocated %d bytes", n)
		}
	})
}

func FuzzDecodeSnapshot(f *testing.F) {
	for _, encode := range snapshotFormats {
		f.Add(must(encode(fullSnapshot())))
		f.Add(must(encode(new(Snapshot))))
	}
	f.Fuzz(checkDecodeSnapshot)
}

func flipEveryBit(msg []byte, check func([]byte)) {
	step := 1
	if testing.Short() {
		step = 37
	}
	msg = slices.Clone(msg)
	for bit := 0; bit < 8*len(msg); bit += step {
		msg[bit/8] ^= 1 << (bit % 8)
		check(msg)
		msg[bit/8] ^= 1 << (bit % 8)
	}
}

func TestEveryBitFlip(t *testing.T) {
	for _, msg := range smallMessages() {
		names := columnNames(msg)
		rows := must(Decode(msg, Columns{}, Limits{})).Rows
		flipEveryBit(msg, func(msg []byte) {
			b, err := Decode(msg, Columns{Labels: names}, Limits{})
			// A longer schema frame may take in the batch as its padding. That is a sound, empty stream.
			swallowed := bytes.Equal(msg[min(8+firstMetadataLength(msg), uint64(len(msg))):], ipc.EndOfStream)
			checkError(t, err)
			if err == nil && b.Rows != rows && !swallowed {
				t.Errorf("%d rows became %d in silence: %x", rows, b.Rows, msg)
			}
		})
	}
	flipEveryBit(must(fullSnapshot().EncodeArrow()), func(msg []byte) {
		_, err := DecodeSnapshot(msg)
		checkError(t, err)
	})
}
