package datafile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"regexp"

	"golang.org/x/text/encoding"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/charset"
	"github.com/ballast-stream/ballast/internal/input/message"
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

func newSource(in *input, cols arrowio.Columns, opts *Options, n *notes) (source, error) {
	if len(opts.Wide.Columns) > 0 {
		return newWideSource(in, cols, opts, n)
	}
	return newTableSource(in, cols, opts, n)
}

// newTableSource tells the format from the content.
func newTableSource(in *input, cols arrowio.Columns, opts *Options, n *notes) (source, error) {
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
	open, head, err := startText(in, opts)
	if err != nil {
		return nil, err
	}
	format := fileFormat(head)
	if format == config.InputOTLPMetrics {
		cols = message.WithTotals(cols)
	}
	return newConverter(cols, opts, n, func(w wanted) (table, error) { return openText(open, head, format, w, opts) })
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

// startText returns a way to read a text file, and the start of its text.
func startText(in *input, opts *Options) (open textOpener, head []byte, err error) {
	var stated encoding.Encoding
	if opts.Encoding != "" {
		if stated, err = charset.Lookup(opts.Encoding); err != nil {
			return nil, nil, err
		}
	}
	open = func() (io.Reader, error) {
		r, _, err := in.stream()
		if err != nil {
			return nil, err
		}
		return charset.NewReader(r, stated), nil
	}
	r, err := open()
	if err != nil {
		return nil, nil, err
	}
	head, err = io.ReadAll(io.LimitReader(r, headBytes))
	return open, head, err
}

// openText opens a text file as whatever its start looks like. The format is that of fileFormat.
func openText(open textOpener, head []byte, format string, w wanted, opts *Options) (table, error) {
	start := head[:min(len(head), sniffBytes)]
	isOTLP := format == config.InputOTLPMetrics || format == config.InputOTLPTraces
	switch {
	case len(parse.Trim(head)) == 0:
		return nil, errors.New("is empty")
	case isOTLP && !startsJSON.Match(head):
		return nil, errors.New("is OTLP in protobuf; have the Collector's file exporter write JSON, which is its default")
	case format != "":
		parser, err := message.NewParser(format, &config.Config{})
		return newMessageTable(open, format, parser, w), err
	case startsCloudWatch.Match(start):
		return newMessageTable(open, "", cloudWatchParser{}, w), nil
	case startsJSON.Match(head):
		return newJSONTable(open, w), nil
	case bytes.Count(start, []byte{0}) > len(start)/8:
		return nil, errors.New("is not text, Parquet or Arrow; save the table as CSV")
	}
	if delimiter, ok := annotatedDelimiter(head); ok {
		return &annotatedTable{open: open, delimiter: delimiter, wanted: w}, nil
	}
	return openCSV(open, head, w, opts)
}
