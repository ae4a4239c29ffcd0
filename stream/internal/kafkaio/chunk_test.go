package kafkaio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/segmentio/kafka-go/compress"
)

const testLimit = 1 << 20

// storedBatch returns a batch as a broker keeps it. A producer above zero makes it transactional.
func storedBatch(base, producer int64, values ...string) []byte {
	var messages []Message
	for _, v := range values {
		messages = append(messages, Message{Value: []byte(v)})
	}
	raw := encodeBatch(messages, producerIdentity{producer: producer, transactional: producer > 0}, time.UnixMilli(1000), NoCompression)
	binary.BigEndian.PutUint64(raw, uint64(base))
	return raw
}

func fixLengthAndChecksum(raw []byte) []byte {
	if len(raw) >= batchHeaderBytes {
		binary.BigEndian.PutUint32(raw[8:], uint32(len(raw)-lengthEnd))
		binary.BigEndian.PutUint32(raw[crcAt:], crc32.Checksum(raw[attributesAt:], castagnoli))
	}
	return raw
}

func marker(offset, producer int64, commit byte) []byte {
	raw := encodeBatch([]Message{{Key: []byte{0, 0, 0, commit}}}, producerIdentity{producer: producer, transactional: true}, time.UnixMilli(1000), NoCompression)
	binary.BigEndian.PutUint64(raw, uint64(offset))
	raw[attributesAt+1] |= controlFlag
	return fixLengthAndChecksum(raw)
}

// compactedAway is what compaction leaves of a producer's last batch: the header, with its range of offsets.
func compactedAway(raw []byte) []byte {
	return fixLengthAndChecksum(append(raw[:batchHeaderBytes-4], 0, 0, 0, 0))
}

func compressed(t testing.TB, raw []byte, codec compress.Compression) []byte {
	t.Helper()
	out := bytes.NewBuffer(slices.Clone(raw[:batchHeaderBytes]))
	w := codec.Codec().NewWriter(out)
	_, err := w.Write(raw[batchHeaderBytes:])
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	out.Bytes()[attributesAt+1] |= byte(codec)
	return fixLengthAndChecksum(out.Bytes())
}

var codecs = []compress.Compression{compress.Gzip, compress.Snappy, compress.Lz4, compress.Zstd}

func values(chunk *Chunk) (got []string) {
	for r, ok := chunk.Read(); ok; r, ok = chunk.Read() {
		if r.Fault != nil {
			r.Value = []byte("fault")
		}
		got = append(got, string(r.Value))
	}
	return got
}

func TestChunk(t *testing.T) {
	legacy := append(binary.BigEndian.AppendUint64(nil, 4), 0, 0, 0, 6, 0, 0, 0, 0, 1, 0)
	for name, c := range map[string]struct {
		batches [][]byte
		aborted []abortedTransaction
		from    int64
		want    []string
		next    int64
	}{
		"starts inside a batch":   {batches: [][]byte{storedBatch(0, 0, "a", "b", "c")}, from: 1, want: []string{"b", "c"}, next: 3},
		"last batch is cut off":   {batches: [][]byte{storedBatch(0, 0, "a"), storedBatch(1, 0, "b")[:40]}, want: []string{"a"}, next: 1},
		"gap (reports 423, 1416)": {batches: [][]byte{storedBatch(7, 0, "a"), storedBatch(20, 0, "b")}, from: 2, want: []string{"a", "b"}, next: 21},
		"empty batches (report 874)": {
			batches: [][]byte{compactedAway(storedBatch(0, 0, "a", "b")), compactedAway(storedBatch(2, 0, "c")), storedBatch(3, 0, "d")}, want: []string{"d"}, next: 4,
		},
		"only an empty batch": {batches: [][]byte{compactedAway(storedBatch(5, 0, "a", "b", "c"))}, from: 5, next: 8},
		"aborts among commits (report 1332)": {
			batches: [][]byte{
				storedBatch(0, 1, "a"), marker(1, 1, 1), storedBatch(2, 1, "x"), storedBatch(3, 2, "b"), storedBatch(4, 0, "c"), storedBatch(5, 1, "x"),
				marker(6, 1, 0), storedBatch(7, 1, "d"), marker(8, 2, 1), marker(9, 1, 1), storedBatch(10, 1, "x"), marker(11, 1, 0),
			},
			aborted: []abortedTransaction{{1, 10}, {1, 2}}, want: []string{"a", "b", "c", "d"}, next: 12,
		},
		"abort began before the fetch": {
			batches: [][]byte{compactedAway(marker(8, 1, 1)), storedBatch(9, 1, "x")}, aborted: []abortedTransaction{{1, 3}}, from: 8, next: 10,
		},
		"old message format": {batches: [][]byte{legacy, storedBatch(5, 0, "a")}, want: []string{"fault", "a"}, next: 6},
	} {
		chunk, err := newChunk(fetchResponse{batches: slices.Concat(c.batches...), aborted: c.aborted}, c.from, testLimit)
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if got := values(chunk); !slices.Equal(got, c.want) || chunk.Next != c.next {
			t.Errorf("%s: got %q and then offset %d, want %q and %d", name, got, chunk.Next, c.want, c.next)
		}
	}
}

func TestDamagedBatchIsNotSkipped(t *testing.T) {
	raw := storedBatch(0, 0, "a")
	raw[len(raw)-2] ^= 1
	if _, err := newChunk(fetchResponse{batches: raw}, 0, testLimit); err == nil {
		t.Error("a wrong checksum passed")
	}
}

func TestDecompressionIsCapped(t *testing.T) {
	const size = 64 * testLimit
	bomb := storedBatch(1, 0, string(make([]byte, size)))
	for _, codec := range codecs {
		batches := slices.Concat(compressed(t, storedBatch(0, 0, "a"), codec), compressed(t, bomb, codec), storedBatch(2, 0, "b"))
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		chunk, err := newChunk(fetchResponse{batches: batches}, 0, testLimit)
		if err != nil {
			t.Fatal(err)
		}
		got := values(chunk)
		runtime.ReadMemStats(&after)
		used := after.TotalAlloc - before.TotalAlloc
		if !slices.Equal(got, []string{"a", "fault", "b"}) || used > size/2 {
			t.Errorf("%v: got %q, with %d bytes allocated", codec, got, used)
		}
	}
}

func FuzzChunk(f *testing.F) {
	f.Add(marker(0, 1, 0), int64(0))
	f.Add(compactedAway(storedBatch(3, 0, "a")), int64(3))
	f.Add(encodeBatch([]Message{{Key: []byte("k"), Headers: []Header{{"h", []byte("v")}}}}, producerIdentity{}, time.UnixMilli(0), Zstd), int64(0))
	for _, codec := range codecs {
		f.Add(compressed(f, storedBatch(0, 1, "a", "bbbbbbbbbbbbbbbbbbbbbbbb"), codec), int64(1))
	}
	f.Fuzz(func(t *testing.T, raw []byte, from int64) {
		_, _ = parseFetch(raw, 11, from%2 == 1)
		// With a true checksum, the damage reaches the records.
		chunk, err := newChunk(fetchResponse{batches: slices.Concat(fixLengthAndChecksum(slices.Clone(raw)), raw), cutOff: from%2 == 1}, from, testLimit)
		if err != nil {
			return
		}
		for r, ok := chunk.ReadWithGaps(); ok; r, ok = chunk.ReadWithGaps() {
			if r.Offset < from || r.Offset >= chunk.Next || len(r.Value) > max(len(raw), testLimit) {
				t.Fatalf("got %d bytes at offset %d, reading from %d up to %d", len(r.Value), r.Offset, from, chunk.Next)
			}
			from = r.Offset + 1
		}
	})
}
