package ipc

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	arrowipc "github.com/apache/arrow/go/v17/arrow/ipc"
)

// A frame is what Arrow calls a message: a schema, a dictionary or a record batch.
type frame struct {
	kind    arrowipc.MessageType
	version arrowipc.MetadataVersion
	header  table
	body    []byte
}

// A Source gives the frames of Arrow data. It gives a schema first, and io.EOF only where the data may properly end.
// A frame's header is valid until the next is asked for.
type Source interface {
	next() (frame, error)
}

// A byteSource gives the bytes of a stream, from memory or from a reader.
type byteSource interface {
	// peek returns the next few bytes, or none at the end. They are valid until the next call.
	peek() ([]byte, error)
	// take consumes n bytes, which stay valid for good. It returns ErrCutOff if there are fewer.
	take(n int) ([]byte, error)
}

// peekSize is enough bytes to tell what format some data is in.
const peekSize = 64

type memoryBytes struct{ rest []byte }

func (in *memoryBytes) peek() ([]byte, error) { return in.rest[:min(len(in.rest), peekSize)], nil }

func (in *memoryBytes) take(n int) ([]byte, error) {
	if n > len(in.rest) {
		return nil, ErrCutOff
	}
	taken := in.rest[:n:n]
	in.rest = in.rest[n:]
	return taken, nil
}

type readerBytes struct{ r *bufio.Reader }

// peek waits only for the 8 bytes that any frame has, so that a live pipe is not held up.
func (in readerBytes) peek() ([]byte, error) {
	if _, err := in.r.Peek(8); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return in.r.Peek(min(in.r.Buffered(), peekSize))
}

// take allocates as the bytes arrive, since n is only a claim.
func (in readerBytes) take(n int) ([]byte, error) {
	var taken []byte
	for have := 0; have < n; have = len(taken) {
		const firstStep = 1 << 20
		more := min(n-have, max(3*have, firstStep))
		taken = slices.Grow(taken, more)[:have+more]
		_, err := io.ReadFull(in.r, taken[have:])
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return nil, ErrCutOff
		}
		if err != nil {
			return nil, err
		}
	}
	return taken, nil
}

// readFrame reads one frame: the continuation marker unless the framing is old, the length of the metadata, the
// metadata and the body. For the end-of-stream marker it returns a frame of kind MessageNone. The frame's header is
// read through metadata, which is overwritten.
func readFrame(in byteSource, limit int, metadata *flatbuffer) (frame, error) {
	prefix, err := in.take(4)
	if err == nil && binary.LittleEndian.Uint32(prefix) == continuation {
		prefix, err = in.take(4)
	}
	if err != nil || signedInt(prefix) == 0 {
		return frame{}, err
	}
	meta, err := takeClaimed(in, signedInt(prefix), limit)
	if err != nil {
		return frame{}, err
	}
	*metadata = flatbuffer{data: meta}
	root := metadata.follow(0)
	f := frame{
		kind:    arrowipc.MessageType(root.scalar(messageKind, 1, 0)),
		version: arrowipc.MetadataVersion(root.scalar(messageVersion, 2, 0)),
	}
	header, ok := root.table(messageHeader)
	size := root.scalar(messageBodyLength, 8, 0)
	switch {
	case root.buf.broken:
		return f, root.buf.err()
	case !ok || f.kind < arrowipc.MessageSchema || f.kind > arrowipc.MessageRecordBatch:
		return f, errors.New("the Arrow data holds something other than a table; send a schema and record batches")
	case f.version != arrowipc.MetadataV4 && f.version != arrowipc.MetadataV5:
		return f, fmt.Errorf("the Arrow data has metadata version %d; write version 4 or 5", int(f.version)+1)
	case f.kind == arrowipc.MessageSchema && size != 0:
		return f, damaged("a schema has a body")
	}
	f.header = header
	f.body, err = takeClaimed(in, size, limit)
	return f, err
}

// takeClaimed takes as many bytes as the data says that it has, if that is within the limit.
func takeClaimed(in byteSource, size int64, limit int) ([]byte, error) {
	if size < 0 {
		return nil, damaged("a frame has length %d", size)
	}
	if size <= int64(limit) {
		return in.take(int(size))
	}
	if _, whole := in.(*memoryBytes); whole {
		return nil, ErrCutOff // The whole message is within the limit, so it cannot hold this much.
	}
	return nil, pastLimit(limit, "bytes in a record batch")
}

// A streamSource reads the stream format, and goes on into any stream that follows.
type streamSource struct {
	in      byteSource
	limit   int
	started bool
	// last is the kind of the last frame. It is MessageNone at the start and between streams.
	last     arrowipc.MessageType
	metadata flatbuffer
}

func (s *streamSource) next() (frame, error) {
	for {
		head, err := s.in.peek()
		if err != nil {
			return frame{}, err
		}
		if len(head) == 0 {
			return frame{}, s.end()
		}
		if !s.started && !opensStream(head) {
			return frame{}, notArrow(head)
		}
		betweenStreams := s.last == arrowipc.MessageNone
		if betweenStreams && !opensStream(head) && !isPadding(head) {
			return frame{}, fmt.Errorf("other data follows the Arrow stream (starts %q); send the stream alone", head[:min(len(head), quotedBytes)])
		}
		f, err := readFrame(s.in, s.limit, &s.metadata)
		isSpareEnd := f.kind == arrowipc.MessageNone && s.started // Zeros after a stream read as further end markers.
		switch {
		case err != nil:
			return f, err
		case betweenStreams && f.kind != arrowipc.MessageSchema && !isSpareEnd:
			return f, errors.New("the Arrow data has no schema; write every message as a whole stream, with a new stream writer")
		}
		s.started = true
		s.last = f.kind
		if f.kind != arrowipc.MessageNone {
			return f, nil
		}
	}
}

// end judges an input that has run out. The end marker is optional, but a stream that lacks it and
// stops short of a record batch has lost its rows.
func (s *streamSource) end() error {
	switch {
	case !s.started:
		return errors.New("not Arrow: it is empty; " + sendArrow)
	case s.last == arrowipc.MessageNone || s.last == arrowipc.MessageRecordBatch:
		return io.EOF
	}
	return ErrCutOff
}

// opensStream reports whether head could be the start of a stream, in either framing.
func opensStream(head []byte) bool {
	if bytes.HasPrefix(head, EndOfStream[:min(len(head), 4)]) {
		return true
	}
	if len(head) < 8 {
		return false
	}
	// The old framing opens with a padded length, then the small offset of the root table.
	size, root := binary.LittleEndian.Uint32(head), binary.LittleEndian.Uint32(head[4:])
	const maxSize, maxRoot = 1 << 24, 256
	plausibleSize := size < maxSize && size%4 == 0
	plausibleRoot := root >= 4 && root < min(size, maxRoot) && root%4 == 0
	return plausibleSize && plausibleRoot
}

// isPadding reports whether head starts with four zeros.
func isPadding(head []byte) bool {
	return bytes.HasPrefix(head, EndOfStream[4:])
}
