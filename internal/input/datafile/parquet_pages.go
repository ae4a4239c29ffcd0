package datafile

import (
	"bufio"
	"fmt"
	"io"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"
)

// maxPageBytes bounds one page or dictionary of a Parquet file, once decoded. Writers aim at 1 MiB.
const maxPageBytes = 256 << 20

// checkPages reads the headers of a column's pages, and refuses any that is over the cap. The library would allocate
// whatever they state.
func checkPages(in io.ReaderAt, file *parquet.File, column int, name string) error {
	for _, group := range file.Metadata().RowGroups {
		chunk := &group.Columns[column].MetaData
		at := chunk.DataPageOffset
		if chunk.DictionaryPageOffset != 0 {
			at = chunk.DictionaryPageOffset
		}
		for end := at + chunk.TotalCompressedSize; at < end; {
			var header format.PageHeader
			rest := io.NewSectionReader(in, at, end-at)
			buffered := bufio.NewReader(rest)
			if err := thrift.NewDecoder(new(thrift.CompactProtocol).NewReader(buffered)).Decode(&header); err != nil || header.CompressedPageSize < 0 {
				return damaged("Parquet", fmt.Errorf("the page at byte %d has no valid header", at))
			}
			if size := pageBytes(&header); size > maxPageBytes {
				return fmt.Errorf("column %q has a Parquet page of %d MiB, past the limit of %d MiB; write the file with smaller pages or row groups",
					name, size>>20, maxPageBytes>>20)
			}
			read, _ := rest.Seek(0, io.SeekCurrent)
			at += read - int64(buffered.Buffered()) + int64(header.CompressedPageSize)
		}
	}
	return nil
}

// pageBytes returns the memory that a page takes. Its values count too, as runs of them are stored in a few bytes.
func pageBytes(h *format.PageHeader) int64 {
	const valueBytes = 8
	values := max(h.DataPageHeader.V.NumValues, h.DataPageHeaderV2.V.NumValues, h.DictionaryPageHeader.V.NumValues)
	return max(int64(h.CompressedPageSize), int64(h.UncompressedPageSize), valueBytes*int64(values))
}
