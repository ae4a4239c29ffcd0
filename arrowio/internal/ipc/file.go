package ipc

import (
	"cmp"
	"io"
	"slices"

	arrowipc "github.com/apache/arrow/go/v17/arrow/ipc"
)

// A fileSource reads the file format by its footer. What lies before the footer should be a stream,
// but not every writer makes it one.
type fileSource struct {
	read   func(at, size int64) ([]byte, error)
	limit  int
	schema *table  // It is nil once next has returned it.
	blocks []block // These are yet to be read. The dictionaries come first.
}

// A block is the footer's entry for one frame: its kind, and where it is in the file.
type block struct {
	kind     arrowipc.MessageType
	at, size int64
}

// openFile reads the footer of a file of the given size. The file ends with the footer, the footer's length in 4
// bytes, and fileMagic. It calls read only for ranges within the file.
func openFile(size int64, read func(at, size int64) ([]byte, error), limit int) (Source, error) {
	const headSize, tailSize = 8, int64(4 + len(fileMagic))
	if size < headSize+tailSize {
		return nil, ErrCutOff
	}
	tail, err := read(size-tailSize, tailSize)
	if err != nil {
		return nil, err
	}
	if string(tail[4:]) != fileMagic {
		return nil, ErrCutOff
	}
	footerSize := signedInt(tail[:4])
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
		listBlocks(footer, footerDictionaries, arrowipc.MessageDictionaryBatch),
		listBlocks(footer, footerBatches, arrowipc.MessageRecordBatch)...)
	if err := cmp.Or(footer.buf.err(), checkBlocks(blocks, footerAt, footerSize)); err != nil {
		return nil, err
	}
	return &fileSource{read: read, limit: limit, schema: &schema, blocks: blocks}, nil
}

// listBlocks reads a vector of Block structs. Each has an offset, the length of the metadata, padding, and the
// length of the body.
func listBlocks(footer table, slot int, kind arrowipc.MessageType) []block {
	const size = 24
	entries, _ := footer.vector(slot, size)
	blocks := make([]block, 0, len(entries)/size)
	for e := range slices.Chunk(entries, size) {
		blocks = append(blocks, block{kind: kind, at: signedInt(e[:8]), size: signedInt(e[8:12]) + signedInt(e[16:])})
	}
	return blocks
}

// checkBlocks makes sure that the blocks cover the file once. Otherwise rows would be lost or
// doubled in silence, as when two files are joined end to end.
func checkBlocks(blocks []block, footerAt, footerSize int64) error {
	const padding = 128 // No writer leaves more between two frames.
	blocks = append(slices.Clone(blocks), block{at: footerAt})
	slices.SortStableFunc(blocks, func(a, b block) int { return cmp.Compare(a.at, b.at) })
	var end int64
	gap := 2*padding + footerSize // Before the first block comes the schema, which the footer repeats.
	for _, b := range blocks {
		followsLast := b.at >= end && b.at <= end+gap
		endsBeforeFooter := b.size >= 0 && b.size <= footerAt-b.at
		if !followsLast || !endsBeforeFooter {
			return damaged("its footer does not match its contents, as when two files are joined")
		}
		end = b.at + b.size
		gap = padding
	}
	return nil
}

func (s *fileSource) next() (frame, error) {
	if schema := s.schema; schema != nil {
		s.schema = nil
		return frame{kind: arrowipc.MessageSchema, header: *schema}, nil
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
	f, err := readFrame(&memoryBytes{data}, s.limit, new(flatbuffer))
	if err == nil && f.kind != b.kind {
		err = damaged("its footer does not match its contents")
	}
	return f, err
}
