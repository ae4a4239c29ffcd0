package datafile

import (
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// input is a file's bytes, which can be read more than once.
type input struct {
	name string
	file io.ReaderAt
	// size is fixed at the start, so that a log that is still growing reads the same on every pass.
	size    int64
	onRead  func(done, total int64) error
	closers []io.Closer
}

func newInput(path string, onRead func(done, total int64) error) *input {
	if path == "-" {
		path = "standard input"
	}
	return &input{name: path, onRead: onRead}
}

// named puts the file's name before an error.
func (in *input) named(err error) error { return fmt.Errorf("%s: %w", in.name, err) }

func (in *input) open(path string, stdin io.Reader) error {
	if path == "-" {
		return in.copyToTemp(stdin)
	}
	f, err := os.Open(path)
	if pe, ok := errors.AsType[*fs.PathError](err); ok {
		return pe.Err // The caller adds the path.
	}
	if err != nil {
		return err
	}
	in.closers = append(in.closers, f)
	info, err := f.Stat()
	switch {
	case err != nil:
		return err
	case info.IsDir():
		return errors.New("is a folder; name one file")
	case !info.Mode().IsRegular():
		return in.copyToTemp(f)
	}
	in.file, in.size = f, info.Size()
	return nil
}

// copyToTemp copies r to a temporary file, which becomes the input.
func (in *input) copyToTemp(r io.Reader) error {
	tmp, err := newTempFile()
	if err != nil {
		return err
	}
	in.closers = append(in.closers, tmp)
	var size int64
	for {
		const progressBytes = 1 << 20
		n, err := io.CopyN(tmp, r, progressBytes)
		size += n
		if errors.Is(err, io.EOF) {
			in.file, in.size = tmp, size
			return nil
		}
		if err == nil && in.onRead != nil {
			err = in.onRead(size, 0)
		}
		if err != nil {
			return err
		}
	}
}

// ReadAt reads the bytes as they are stored.
func (in *input) ReadAt(p []byte, offset int64) (int, error) {
	if in.onRead != nil {
		if err := in.onRead(min(offset, in.size), in.size); err != nil {
			return 0, err
		}
	}
	return in.file.ReadAt(p, offset)
}

// stream starts a pass over the content, and says whether it had to be decompressed.
func (in *input) stream() (r io.Reader, compressed bool, err error) {
	raw := io.NewSectionReader(in, 0, in.size)
	head := make([]byte, len("BZh91AY&SY")) // The signature of bzip2 is the longest.
	if _, err := raw.ReadAt(head, 0); err != nil && !errors.Is(err, io.EOF) {
		return nil, false, err
	}
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		if r, err = gzip.NewReader(raw); err != nil {
			return nil, true, damaged("gzip", err)
		}
		return decompressor{r, "gzip"}, true, nil
	case bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")):
		const maxWindowBytes = 128 << 20
		// With a concurrency of one the decoder starts no goroutine, and needs no Close.
		r, err = zstd.NewReader(raw, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindowBytes))
		return decompressor{r, "zstd"}, true, err
	case bytes.HasPrefix(head, []byte("BZh")) && string(head[4:]) == "1AY&SY":
		return decompressor{bzip2.NewReader(raw), "bzip2"}, true, nil
	}
	return raw, false, nil
}

// A decompressor gives errors that name its format and the likely cause.
type decompressor struct {
	r      io.Reader
	format string
}

func (u decompressor) Read(p []byte) (int, error) {
	n, err := u.r.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = damaged(u.format, err)
	}
	return n, err
}

func damaged(format string, err error) error {
	return fmt.Errorf("cannot read the %s data, which may be damaged or cut short: %w", format, err)
}

func (in *input) close() error {
	var err error
	for _, c := range in.closers {
		err = errors.Join(err, c.Close())
	}
	in.closers = nil
	return err
}

// A tempFile is gone once it is closed and, where the system allows, even if the process is killed.
type tempFile struct {
	*os.File
	removed bool
}

func newTempFile() (*tempFile, error) {
	f, err := os.CreateTemp("", "ballast-*")
	if err != nil {
		return nil, fmt.Errorf("needs a temporary file; set TMPDIR to a folder that can be written: %w", err)
	}
	return &tempFile{f, os.Remove(f.Name()) == nil}, nil
}

func (t *tempFile) Close() error {
	err := t.File.Close()
	if !t.removed {
		err = errors.Join(err, os.Remove(t.Name()))
	}
	return err
}
