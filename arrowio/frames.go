package arrowio

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/apache/arrow/go/v17/arrow/ipc"
)

// A frame is what Arrow calls a message: a schema, a dictionary or a record batch.
type frame struct {
	kind    ipc.MessageType
	version ipc.MetadataVersion
	header  table
	body    []byte
}

// A frameSource gives a schema first, and io.EOF only where the data may properly end.
type frameSource interface {
	next() (frame, error)
}

// An input gives bytes that stay valid for good.
type input interface {
	// peek returns the next few bytes, or none at the end. They are valid until the next call.
	peek() ([]byte, error)
	take(n int) ([]byte, error)
}

const peekSize = 64

type memoryInput struct{ rest []byte }

func (in *memoryInput) peek() ([]byte, error) { return in.rest[:min(len(in.rest), peekSize)], nil }

func (in *memoryInput) take(n int) ([]byte, error) {
	if n > len(in.rest) {
		return nil, errCutOff
	}
	taken := in.rest[:n:n]
	in.rest = in.rest[n:]
	return taken, nil
}

type readerInput struct{ r *bufio.Reader }

// peek waits only for the 8 bytes that any frame has, so that a live pipe is not held up.
func (in readerInput) peek() ([]byte, error) {
	if _, err := in.r.Peek(8); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return in.r.Peek(min(in.r.Buffered(), peekSize))
}

// take allocates as the bytes arrive, since n is only a claim.
func (in readerInput) take(n int) ([]byte, error) {
	var taken []byte
	for have := 0; have < n; have = len(taken) {
		more := min(n-have, max(3*have, 1<<20))
		taken = slices.Grow(taken, more)[:have+more]
		if _, err := io.ReadFull(in.r, taken[have:]); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return nil, errCutOff
		} else if err != nil {
			return nil, err
		}
	}
	return taken, nil
}

// readFrame returns a frame of kind MessageNone for the end-of-stream marker.
func readFrame(in input, limit int) (frame, error) {
	prefix, err := in.take(4)
	if err == nil && binary.LittleEndian.Uint32(prefix) == continuation {
		prefix, err = in.take(4)
	}
	if err != nil || signed(prefix) == 0 {
		return frame{}, err
	}
	meta, err := takeClaimed(in, signed(prefix), limit)
	if err != nil {
		return frame{}, err
	}
	root := (&flatbuffer{data: meta}).follow(0)
	f := frame{
		kind:    ipc.MessageType(root.scalar(messageKind, 1, 0)),
		version: ipc.MetadataVersion(root.scalar(messageVersion, 2, 0)),
	}
	header, ok := root.table(messageHeader)
	size := root.scalar(messageBodyLength, 8, 0)
	switch {
	case root.buf.broken:
		return f, root.buf.err()
	case !ok || f.kind < ipc.MessageSchema || f.kind > ipc.MessageRecordBatch:
		return f, errors.New("the Arrow data holds something other than a table; send a schema and record batches")
	case f.version != ipc.MetadataV4 && f.version != ipc.MetadataV5:
		return f, fmt.Errorf("the Arrow data has metadata version %d; write version 4 or 5", int(f.version)+1)
	case f.kind == ipc.MessageSchema && size != 0:
		return f, damaged("a schema has a body")
	}
	f.header = header
	f.body, err = takeClaimed(in, size, limit)
	return f, err
}

func takeClaimed(in input, size int64, limit int) ([]byte, error) {
	if size < 0 {
		return nil, damaged("a frame has length %d", size)
	}
	if size <= int64(limit) {
		return in.take(int(size))
	}
	if _, whole := in.(*memoryInput); whole {
		return nil, errCutOff // the whole is within the limit, so it cannot hold this much
	}
	return nil, pastLimit(limit, "bytes in a record batch")
}

// A streamSource reads the stream format, and goes on into any stream that follows.
type streamSource struct {
	in      input
	limit   int
	started bool
	last    ipc.MessageType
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
		between := s.last == ipc.MessageNone
		if between && !opensStream(head) && !isPadding(head) {
			return frame{}, fmt.Errorf("other data follows the Arrow stream (starts %q); send the stream alone", head[:min(len(head), 24)])
		}
		f, err := readFrame(s.in, s.limit)
		switch {
		case err != nil:
			return f, err
		case between && f.kind != ipc.MessageSchema && (f.kind != ipc.MessageNone || !s.started):
			return f, errors.New("the Arrow data has no schema; write every message as a whole stream, with a new stream writer")
		}
		s.started, s.last = true, f.kind
		if f.kind != ipc.MessageNone {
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
	case s.last == ipc.MessageNone || s.last == ipc.MessageRecordBatch:
		return io.EOF
	}
	return errCutOff
}

func opensStream(head []byte) bool {
	if bytes.HasPrefix(head, endOfStream[:min(len(head), 4)]) {
		return true
	}
	if len(head) < 8 {
		return false
	}
	// The old framing opens with a padded length, then the small offset of the root table.
	size, root := binary.LittleEndian.Uint32(head), binary.LittleEndian.Uint32(head[4:])
	return size < 1<<24 && size%4 == 0 && root >= 4 && root < min(size, 256) && root%4 == 0
}

func isPadding(head []byte) bool {
	return bytes.HasPrefix(head, endOfStream[4:])
}

func openMessage(msg []byte, limit int) (frameSource, error) {
	if len(msg) > limit {
		return nil, pastLimit(limit, "bytes in one message")
	}
	if bytes.HasPrefix(msg, []byte(fileMagic)) {
		return openFile(int64(len(msg)), func(at, size int64) ([]byte, error) { return msg[at : at+size], nil }, limit)
	}
	return &streamSource{in: &memoryInput{msg}, limit: limit}, nil
}
