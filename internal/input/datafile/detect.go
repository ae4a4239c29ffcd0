package datafile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"regexp"

	"golang.org/x/text/encoding"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/charset"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// headBytes is how far the header may be from the start of a file.
const headBytes = 1 << 20

// sniffBytes is how much of the start of a file is enough to tell its format.
const sniffBytes = 512

// otherFormats lists the files that are often given by mistake, by the bytes that they start with.
var otherFormats = []struct{ magic, remedy string }{
	{"PK\x03\x04", "is a spreadsheet workbook or a zip archive; save the sheet as CSV, or unzip it"},
	{"\xd0\xcf\x11\xe0", "is an Excel workbook; save the sheet as CSV"},
	{"\xfd7zXZ", "is compressed with xz; decompress it, or pipe it in from xzcat"},
	{"\x04\x22\x4d\x18", "is compressed with LZ4; decompress it, or pipe it in from lz4cat"},
	{"\x1f\x8b", "is compressed twice; decompress it"},
	{"SQLite format 3", "is an SQLite database; export the table as CSV"},
	{"Obj\x01", "is Avro; convert it to Parquet, Arrow or CSV"},
	{"FEA1", "is Feather version 1; save it as version 2, which is Arrow"},
	{"%PDF-", "is a PDF; export the table as CSV"},
}

// startsJSON matches an object, or an array of them, after any comments or a code fence.
var startsJSON = regexp.MustCompile("^(?:\\s*(?:#|//|```)[^\r\n]*[\r\n])*\\s*(\\[\\s*)?(\\{\\s*[\"}]|\\]\\s*$)")

// newSource tells the format from the content.
func newSource(in *input, cols arrowio.Columns, opts *Options, n *notes) (source, error) {
	r, compressed, err := in.stream()
	if err != nil {
		return nil, err
	}
	head, err := io.ReadAll(io.LimitReader(r, sniffBytes))
	if err != nil {
		return nil, err
	}
	for _, f := range otherFormats {
		if bytes.HasPrefix(head, []byte(f.magic)) {
			return nil, errors.New(f.remedy)
		}
	}
	isParquet := bytes.HasPrefix(head, []byte("PAR1")) && bytes.IndexByte(head, 0) >= 0
	if compressed && (isParquet || isArrow(head)) { // Their indexes are at the end, and a decompressor cannot seek.
		if err := in.copyToTemp(io.MultiReader(bytes.NewReader(head), r)); err != nil {
			return nil, err
		}
	}
	switch {
	case isArrow(head):
		return &arrowSource{in: in, cols: cols, opts: opts}, nil
	case isParquet:
		return newConverter(cols, opts, n, func(w wanted) (table, error) { return openParquet(in, w) })
	}
	return newConverter(cols, opts, n, func(w wanted) (table, error) { return openText(in, w, opts) })
}

func isArrow(head []byte) bool {
	if bytes.HasPrefix(head, []byte("ARROW1\x00")) || bytes.HasPrefix(head, []byte("\xff\xff\xff\xff")) {
		return true
	}
	// Before version 0.15 a stream began with the length of its schema, then a flatbuffer's small root offset.
	const minBytes, maxLength, minRoot, maxRoot = 12, 1 << 24, 16, 28
	if len(head) < minBytes {
		return false
	}
	length, root := binary.LittleEndian.Uint32(head), binary.LittleEndian.Uint32(head[4:])
	plausibleLength := length%8 == 4 && length < maxLength
	plausibleRoot := root >= minRoot && root <= maxRoot && root%4 == 0
	return plausibleLength && plausibleRoot
}

// A textOpener starts a pass over a text file, as UTF-8 or as bytes of an unknown code page.
type textOpener func() (io.Reader, error)

// openText opens a text file as JSON or as delimited text, whichever its start looks like.
func openText(in *input, w wanted, opts *Options) (table, error) {
	var stated encoding.Encoding
	if opts.Encoding != "" {
		var err error
		if stated, err = charset.Lookup(opts.Encoding); err != nil {
			return nil, err
		}
	}
	open := func() (io.Reader, error) {
		r, _, err := in.stream()
		if err != nil {
			return nil, err
		}
		return charset.NewReader(r, stated), nil
	}
	r, err := open()
	if err != nil {
		return nil, err
	}
	head, err := io.ReadAll(io.LimitReader(r, headBytes))
	start := head[:min(len(head), sniffBytes)]
	switch {
	case err != nil:
		return nil, err
	case len(parse.Trim(head)) == 0:
		return nil, errors.New("is empty")
	case startsJSON.Match(head):
		return newJSONTable(open, w), nil
	case bytes.Count(start, []byte{0}) > len(start)/8:
		return nil, errors.New("is not text, Parquet or Arrow; save the table as CSV")
	}
	return openCSV(open, head, w, opts)
}
