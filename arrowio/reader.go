package arrowio

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
)

// readerRows is the most rows that Reader.Next returns at once.
const readerRows = 1 << 16

// A Reader reads Arrow data of any length, and holds one record batch at a time.
type Reader struct {
	plan    *plan
	scanner *scanner
	err     error

	// Of the record batch in hand:
	columns    []*column
	done, rows int
}

// NewReader reads the schema from r, and checks it against cols. It reads what [Decode] does. The
// limits apply to each record batch, and default to 2 GiB and 2³¹-1 rows.
//
// The file format has its index at the end. It is read in place if r is an [io.ReaderAt] that can
// seek, such as a file, and is otherwise held in memory whole.
func NewReader(r io.Reader, cols Columns, lim Limits) (_ *Reader, err error) {
	defer contain(&err)
	lim = lim.or(fileLimits)
	source, err := openReader(r, lim.MessageBytes)
	if err != nil {
		return nil, err
	}
	p := &plan{cols: cols}
	s, err := newScanner(source, lim, p.choose)
	if err != nil {
		return nil, err
	}
	return &Reader{plan: p, scanner: s}, nil
}

// Next returns the next 1 to 65,536 rows, or io.EOF after the last. After an error it returns that
// error again.
func (r *Reader) Next() (b *Batch, err error) {
	if r.err == nil {
		b, r.err = r.next()
	}
	return b, r.err
}

func (r *Reader) next() (_ *Batch, err error) {
	defer contain(&err)
	if r.done == r.rows {
		r.columns, r.done = nil, 0
		r.scanner.renew()
		if r.rows, r.columns, err = r.scanner.next(); err != nil {
			return nil, err
		}
	}
	rest := r.scanner.budget // a copy, as the caller owns each batch once it is returned
	b := newBuilder(r.plan, &rest)
	end := r.done + min(r.rows-r.done, readerRows)
	if err := b.add(r.columns, r.done, end); err != nil {
		return nil, err
	}
	r.done = end
	return b.batch, nil
}

func openReader(r io.Reader, limit int) (frameSource, error) {
	file, err := remainder(r)
	if err != nil {
		return nil, err
	}
	in := readerInput{bufio.NewReader(r)}
	head, err := in.peek()
	switch {
	case err != nil:
		return nil, err
	case !bytes.HasPrefix(head, []byte(fileMagic)):
		return &streamSource{in: in, limit: limit}, nil
	case file != nil:
		return openFile(file.Size(), func(at, size int64) ([]byte, error) {
			return readerInput{bufio.NewReader(io.NewSectionReader(file, at, size))}.take(int(size))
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
	return openMessage(whole, limit)
}

// remainder returns what is left of r for random access, or nil if r cannot give that.
func remainder(r io.Reader) (*io.SectionReader, error) {
	file, ok := r.(interface {
		io.ReaderAt
		io.Seeker
	})
	if !ok {
		return nil, nil
	}
	start, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil, nil //nolint:nilerr // a pipe is an *os.File too
	}
	end, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, err
	}
	_, err = file.Seek(start, io.SeekStart)
	return io.NewSectionReader(file, start, end-start), err
}

// ColumnNames returns the names in the schema of what [NewReader] reads.
func ColumnNames(r io.Reader) (names []string, err error) {
	defer contain(&err)
	source, err := openReader(r, fileLimits.MessageBytes)
	if err != nil {
		return nil, err
	}
	_, err = newScanner(source, fileLimits, func(fields []field) ([]int, error) {
		for _, f := range fields {
			names = append(names, string(f.name))
		}
		return nil, nil
	})
	return names, err
}
