package kafkaio

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
	"github.com/segmentio/kafka-go/compress"
)

// Codec is a kind of compression, as a batch's attributes number it.
type Codec int

// The codecs.
const (
	NoCompression Codec = iota
	Gzip
	Snappy
	LZ4
	Zstd
)

// ErrTooLarge marks the fault of a batch that is over Options.BatchBytes once decompressed.
var ErrTooLarge = errors.New("past the limit")

// maxZstdWindow is the window of zstd's highest compression level. It bounds the memory that a batch can make a
// decoder take.
const maxZstdWindow = 128 << 20

// With a concurrency of one, neither of these starts a goroutine, so neither needs closing.
var (
	zstdDecoders = sync.Pool{New: func() any {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderLowmem(true), zstd.WithDecoderMaxWindow(maxZstdWindow))
		return d
	}}
	zstdEncoders = sync.Pool{New: func() any {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithWindowSize(1<<20))
		return e
	}}
)

// appendCompressed cannot fail, as it writes to memory.
func (c Codec) appendCompressed(dst, src []byte) []byte {
	if c == Zstd {
		e := zstdEncoders.Get().(*zstd.Encoder)
		defer zstdEncoders.Put(e)
		return e.EncodeAll(src, dst)
	}
	out := bytes.NewBuffer(dst)
	w := compress.Compression(c).Codec().NewWriter(out)
	_, _ = w.Write(src)
	_ = w.Close()
	return out.Bytes()
}

// decompress returns the records of a batch. It gives up with ErrTooLarge as soon as they are over limit bytes.
func decompress(codec Codec, src []byte, limit int) (out []byte, err error) {
	switch codec {
	case NoCompression:
		return src, nil
	case Gzip:
		var r *gzip.Reader
		r, err = gzip.NewReader(bytes.NewReader(src))
		if err == nil {
			out, err = readUpTo(r, growthFactor*len(src), limit)
		}
	case Snappy:
		out, err = decompressSnappy(src, limit)
	case LZ4:
		out, err = readUpTo(lz4.NewReader(bytes.NewReader(src)), growthFactor*len(src), limit)
	case Zstd:
		d := zstdDecoders.Get().(*zstd.Decoder)
		err = d.Reset(bytes.NewReader(src))
		if err == nil {
			out, err = readUpTo(d, likelyZstdBytes(src), limit)
		}
		_ = d.Reset(nil)
		zstdDecoders.Put(d)
	default:
		err = fmt.Errorf("unknown codec %d", codec)
	}
	switch {
	case errors.Is(err, ErrTooLarge):
		return nil, fmt.Errorf("the Kafka batch decompresses to over %d bytes, which is %w; send smaller batches, or raise limits.message_bytes", limit, err)
	case err != nil:
		return nil, fmt.Errorf("the Kafka batch cannot be decompressed: %w", err)
	}
	return out, nil
}

// growthFactor is the compression ratio that is first assumed, and the factor by which the buffer of readUpTo then grows.
const growthFactor = 4

// likelyZstdBytes returns the size that a frame states, as far as that is plausible.
func likelyZstdBytes(src []byte) int {
	const maxRatio = 64
	var header zstd.Header
	if header.Decode(src) != nil || !header.HasFCS {
		return growthFactor * len(src)
	}
	return int(min(header.FrameContentSize, maxRatio*uint64(len(src))))
}

// readUpTo reads all that a decompressor gives, unless that is over limit bytes. Its buffer is at most one byte
// longer than the limit, which is enough to see that the limit was passed.
func readUpTo(r io.Reader, likelyBytes, limit int) ([]byte, error) {
	out := make([]byte, 0, min(likelyBytes, limit)+1)
	for {
		n, err := r.Read(out[len(out):cap(out)])
		out = out[:len(out)+n]
		switch {
		case len(out) > limit:
			return nil, ErrTooLarge
		case err == io.EOF:
			return out, nil
		case err != nil:
			return nil, err
		case len(out) == cap(out):
			out = append(make([]byte, 0, min(growthFactor*len(out), limit)+1), out...)
		}
	}
}

// xerialMagic starts the framing that Java clients put around snappy blocks. Two version numbers follow.
var xerialMagic = []byte("\x82SNAPPY\x00")

func decompressSnappy(src []byte, limit int) (out []byte, err error) {
	if !bytes.HasPrefix(src, xerialMagic) {
		return appendSnappyBlock(nil, src, limit)
	}
	c := cursor{rest: src}
	const versionBytes = 8
	c.take(int64(len(xerialMagic)) + versionBytes)
	for len(c.rest) > 0 && err == nil {
		out, err = appendSnappyBlock(out, c.take(c.int(4)), limit)
	}
	return out, err
}

func appendSnappyBlock(out, block []byte, limit int) ([]byte, error) {
	n, err := snappy.DecodedLen(block)
	if err != nil {
		return nil, err
	}
	if n > limit-len(out) {
		return nil, ErrTooLarge
	}
	out = slices.Grow(out, n)
	_, err = snappy.Decode(out[len(out):len(out)+n], block)
	return out[:len(out)+n], err
}
