package arrowio

import (
	"cmp"
	"io"
	"slices"

	"github.com/apache/arrow/go/v17/arrow/ipc"
)

// A fileSource reads the file format by its footer. What lies before the footer should be a stream,
// but not every writer makes it one.
type fileSource struct {
	read   func(at, size int64) ([]byte, error)
	limit  int
	schema *table  // nil once given
	blocks []block // dictionaries first
}

type block struct {
	kind     ipc.MessageType
	at, size int64
}

// openFile calls read only for ranges within size.
func openFile(size int64, read func(at, size int64) ([]byte, error), limit int) (frameSource, error) {
	const headSize, tailSize = 8, int64(4 + len(fileMagic))
	if size < headSize+tailSize {
		return nil, errCutOff
	}
	tail, err := read(size-tailSize, tailSize)
	if err != nil {
		return nil, err
	}
	if string(tail[4:]) != fileMagic {
		return nil, errCutOff
	}
	footerSize := signed(tail[:4])
	footerAt := size - tailSize - footerSize
	if footerSize <= 0 || footerSize > int64(limit) || footerAt < headSize {
		return nil, damaged("its footer has length %d", footerSize)
	}
	data, err := read(footerAt, footerSize)
	if err != nil {
		return nil, err
	}
	footer := (&flatbuffer{data: data}).follow(0)
	schema, _ := footer.table(footerSchema)
	blocks := append(
		listBlocks(footer, footerDictionaries, ipc.MessageDictionaryBatch),
		listBlocks(footer, footerBatches, ipc.MessageRecordBatch)...)
	if err := cmp.Or(footer.buf.err(), checkBlocks(blocks, footerAt, footerSize)); err != nil {
		return nil, err
	}
	return &fileSource{read: read, limit: limit, schema: &schema, blocks: blocks}, nil
}

func listBlocks(footer table, slot int, kind ipc.MessageType) []block {
	const size = 24
	entries, _ := footer.vector(slot, size)
	blocks := make([]block, 0, len(entries)/size)
	for e := range slices.Chunk(entries, size) {
		blocks = append(blocks, block{kind: kind, at: signed(e[:8]), size: signed(e[8:12]) + signed(e[16:])})
	}
	return blocks
}

// checkBlocks makes sure that the blocks cover the file once. Otherwise rows would be lost or
// doubled in silence, as when two files are joined end to end.
func checkBlocks(blocks []block, footerAt, footerSize int64) error {
	const padding = 128
	blocks = append(slices.Clone(blocks), block{at: footerAt})
	slices.SortStableFunc(blocks, func(a, b block) int { return cmp.Compare(a.at, b.at) })
	end, gap := int64(0), 2*padding+footerSize // first comes the schema, which the footer repeats
	for _, b := range blocks {
		if b.at < end || b.at > end+gap || b.size < 0 || b.size > footerAt-b.at {
			return damaged("its footer does not match its contents, as when two files are joined")
		}
		end, gap = b.at+b.size, padding
	}
	return nil
}

func (s *fileSource) next() (frame, error) {
	if schema := s.schema; schema != nil {
		s.schema = nil
		return frame{kind: ipc.MessageSchema, header: *schema}, nil
	}
	if len(s.blocks) == 0 {
		return frame{}, io.EOF
	}
	b := s.blocks[0]
	s.blocks = s.blocks[1:]
	if b.size > int64(s.limit) {
		return frame{}, pastLimit(s.limit, "bytes in a record batch")
	}
	data, err := s.read(b.at, b.size)
	if err != nil {
		return frame{}, err
	}
	f, err := readFrame(&memoryInput{data}, s.limit)
	if err == nil && f.kind != b.kind {
		err = damaged("its footer does not match its contents")
	}
	return f, err
}
