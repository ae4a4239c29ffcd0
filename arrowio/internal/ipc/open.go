package ipc

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
)

// OpenReader returns the frames of data of any length, in the stream or the file format. The limit is on the bytes
// of one frame. The file format is read in place if r allows that, and is otherwise held in memory, within the same
// limit.
func OpenReader(r io.Reader, limit int) (Source, error) {
	file, err := randomAccess(r)
	if err != nil {
		return nil, err
	}
	in := readerBytes{bufio.NewReader(r)}
	head, err := in.peek()
	switch {
	case err != nil:
		return nil, err
	case !bytes.HasPrefix(head, []byte(fileMagic)):
		return &streamSource{in: in, limit: limit}, nil
	case file != nil:
		return openFile(file.Size(), func(at, size int64) ([]byte, error) {
			return readerBytes{bufio.NewReader(io.NewSectionReader(file, at, size))}.take(int(size))
		}, limit)
	}
	whole, err := io.ReadAll(io.LimitReader(in.r, int64(limit)))
	if err != nil {
		return nil, err
	}
	if _, err := in.r.ReadByte(); err == nil {
		return nil, fmt.Errorf("%w: more than %d bytes in the Arrow file format, which cannot be streamed; "+
			"give the path of an uncompressed file, or write the stream format", ErrLimit, limit)
	}
	return OpenMessage(whole, limit)
}

// randomAccess returns what is left of r for random access, or nil if r cannot give that.
func randomAccess(r io.Reader) (*io.SectionReader, error) {
	file, ok := r.(interface {
		io.ReaderAt
		io.Seeker
	})
	if !ok {
		return nil, nil
	}
	start, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil, nil //nolint:nilerr // A pipe is an *os.File too, and cannot seek.
	}
	end, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, err
	}
	_, err = file.Seek(start, io.SeekStart)
	return io.NewSectionReader(file, start, end-start), err
}

// OpenMessage returns the frames of a message of at most limit bytes, in the stream or the file format.
func OpenMessage(msg []byte, limit int) (Source, error) {
	if len(msg) > limit {
		return nil, pastLimit(limit, "bytes in one message")
	}
	if bytes.HasPrefix(msg, []byte(fileMagic)) {
		return openFile(int64(len(msg)), func(at, size int64) ([]byte, error) { return msg[at : at+size], nil }, limit)
	}
	return &streamSource{in: &memoryBytes{msg}, limit: limit}, nil
}
