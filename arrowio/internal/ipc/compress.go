package ipc

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

// codecs is indexed by CompressionType in Message.fbs.
var codecs = [...]codec{
	{name: "LZ4", maxRatio: 255, expand: expandLZ4},
	{name: "ZSTD", maxRatio: 1 << 15, expand: expandZSTD},
}

// A codec is one of the ways in which Arrow compresses a buffer.
type codec struct {
	name string
	// maxRatio is the most that the format can expand, so a larger claim is false.
	maxRatio int64
	// expand fills dst exactly, or fails.
	expand func(dst, src []byte) error
}

var errWrongSize = errors.New("it is not of the stated size")

// decompress returns the content of a buffer. The buffer opens with the size of its content, or with -1 if the
// writer left it uncompressed.
func (c *codec) decompress(buffer []byte, b *Budget) ([]byte, error) {
	if len(buffer) < 8 {
		return nil, damaged("a %s buffer has no size", c.name)
	}
	size, src := signedInt(buffer[:8]), buffer[8:]
	switch {
	case size == -1:
		return src, nil
	case size == 0:
		return nil, nil
	case size < 0 || size > c.maxRatio*int64(len(src)):
		return nil, damaged("a %s buffer of %d bytes claims to hold %d", c.name, len(src), size)
	case size > int64(b.limit):
		return nil, pastLimit(b.limit, "bytes once decoded")
	}
	if err := b.Spend(int(size), 1); err != nil {
		return nil, err
	}
	dst := make([]byte, size)
	if err := c.expand(dst, src); err != nil {
		// The error is not wrapped, as an io.EOF from here must not pass for the end of the data.
		return nil, damaged("a %s buffer does not decompress: %s", c.name, err.Error())
	}
	return dst, nil
}

// zstdDecoder is shared by all goroutines. It uses the destination as its only window, so the window size that a
// frame claims costs no memory.
var zstdDecoder = sync.OnceValues(func() (*zstd.Decoder, error) {
	return zstd.NewReader(nil, zstd.WithDecodeAllCapLimit(true), zstd.WithDecoderConcurrency(0))
})

func expandZSTD(dst, src []byte) error {
	d, err := zstdDecoder()
	if err != nil {
		return fmt.Errorf("starting the decoder: %w", err)
	}
	out, err := d.DecodeAll(src, dst[:0])
	if err == nil && len(out) != len(dst) {
		return errWrongSize
	}
	if err == nil && &out[0] != &dst[0] {
		copy(dst, out)
	}
	return err
}

func expandLZ4(dst, src []byte) error {
	r := lz4.NewReader(bytes.NewReader(src))
	defer r.Reset(nil) // This returns its blocks, of up to 4 MiB, to their pool.
	if _, err := io.ReadFull(r, dst); err != nil {
		return err
	}
	// Reading on to the end also verifies the checksum.
	n, err := r.Read(make([]byte, 1))
	if n > 0 || err == nil {
		return errWrongSize
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}
