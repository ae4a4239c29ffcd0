package datafile

import (
	"bufio"
	"bytes"
	"cmp"
	"container/heap"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
)

const (
	// defaultRunBytes is the memory in which rows are sorted before they go to disk.
	defaultRunBytes = 16 << 20
	sortKeyBytes    = 16
	// Each run has a buffer of its own during the merge, so that for reading is the smaller.
	writeBufferBytes = 64 << 10
	readBufferBytes  = 16 << 10
)

// sorter is an external merge sort by time. It sorts runs in memory, writes all but the last to a
// temporary file, and merges them. Rows of equal time keep their order.
type sorter struct {
	runBytes int
	// reverseTies undoes a newest-first file entirely, where the later of two equal times also came first.
	reverseTies bool

	// numbers and labels name the columns, in the order in which a row holds them.
	numbers, labels []string
	// rows holds the current run. A row is its length in 4 bytes, its time and each number in 8, and each label
	// after its length as a varint. Only keys, which point into rows, are moved by sorting.
	rows []byte
	keys []sortKey

	// spill holds the finished runs one after another, and spilled is its size.
	spill   *tempFile
	spilled int64
	runs    runHeap
	seen    labelCache
}

type sortKey struct {
	time   int64
	offset int
}

// load reads and sorts all rows.
func (s *sorter) load(next func() (*arrowio.Batch, error)) error {
	for first := true; ; first = false {
		b, err := next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		numbers, labels := slices.Sorted(maps.Keys(b.Numbers)), slices.Sorted(maps.Keys(b.Labels))
		if !first && (!slices.Equal(numbers, s.numbers) || !slices.Equal(labels, s.labels)) {
			return errors.New("a column changes between numbers and text; give it one type")
		}
		s.numbers, s.labels = numbers, labels
		s.add(b)
		if len(s.rows)+sortKeyBytes*len(s.keys) >= cmp.Or(s.runBytes, defaultRunBytes) {
			if err := s.spillRun(); err != nil {
				return fmt.Errorf("cannot sort the rows: %w", err)
			}
		}
	}
	last := bytes.NewBuffer(make([]byte, 0, len(s.rows)))
	if err := s.writeRun(last); err != nil {
		return err
	}
	s.rows, s.keys = nil, nil
	return s.addRun(last)
}

func (s *sorter) add(b *arrowio.Batch) {
	numbers, labels := inOrder(b.Numbers, s.numbers), inOrder(b.Labels, s.labels)
	for row, t := range b.Times {
		start := len(s.rows)
		s.keys = append(s.keys, sortKey{t, start})
		s.rows = binary.LittleEndian.AppendUint64(append(s.rows, 0, 0, 0, 0), uint64(t))
		for _, column := range numbers {
			s.rows = binary.LittleEndian.AppendUint64(s.rows, math.Float64bits(column[row]))
		}
		for _, column := range labels {
			s.rows = append(binary.AppendUvarint(s.rows, uint64(len(column[row]))), column[row]...)
		}
		binary.LittleEndian.PutUint32(s.rows[start:], uint32(len(s.rows)-start))
	}
}

func inOrder[T any](columns map[string][]T, names []string) [][]T {
	list := make([][]T, len(names))
	for i, name := range names {
		list[i] = columns[name]
	}
	return list
}

// tieSign is 1 if rows of equal time keep their order, and -1 if they are reversed.
func (s *sorter) tieSign() int {
	if s.reverseTies {
		return -1
	}
	return 1
}

// writeRun sorts the current run and writes its rows.
func (s *sorter) writeRun(to io.Writer) error {
	sign := s.tieSign()
	slices.SortFunc(s.keys, func(a, b sortKey) int {
		if a.time != b.time {
			return cmp.Compare(a.time, b.time)
		}
		return sign * (a.offset - b.offset)
	})
	w := bufio.NewWriterSize(to, writeBufferBytes)
	for _, k := range s.keys {
		row := s.rows[k.offset:]
		_, _ = w.Write(row[:binary.LittleEndian.Uint32(row)]) // Flush reports any error.
	}
	return w.Flush()
}

func (s *sorter) spillRun() (err error) {
	if s.spill == nil {
		if s.spill, err = newTempFile(); err != nil {
			return err
		}
	}
	if err := s.writeRun(s.spill); err != nil {
		return err
	}
	section := io.NewSectionReader(s.spill, s.spilled, int64(len(s.rows)))
	s.spilled += section.Size()
	s.rows, s.keys = s.rows[:0], s.keys[:0]
	return s.addRun(bufio.NewReaderSize(section, readBufferBytes))
}

// addRun enters a sorted run into the merge, unless it is empty.
func (s *sorter) addRun(r io.Reader) error {
	next := &run{r: r, rank: s.tieSign() * len(s.runs)}
	more, err := next.advance()
	if more {
		heap.Push(&s.runs, next)
	}
	return err
}

// next returns the next batch of the merge. Each row comes from the run whose first row is earliest.
func (s *sorter) next() (*arrowio.Batch, error) {
	if len(s.runs) == 0 {
		return nil, io.EOF
	}
	times := make([]int64, 0, batchRows)
	numbers, labels := makeColumns[float64](len(s.numbers)), makeColumns[string](len(s.labels))
	for len(times) < batchRows && len(s.runs) > 0 {
		top := s.runs[0]
		times = append(times, top.time)
		s.decode(top.values, numbers, labels)
		more, err := top.advance()
		switch {
		case err != nil:
			return nil, fmt.Errorf("cannot read the sorted rows back: %w", err)
		case more:
			heap.Fix(&s.runs, 0)
		default:
			heap.Pop(&s.runs)
		}
	}
	return &arrowio.Batch{Rows: len(times), Times: times, Numbers: byName(s.numbers, numbers), Labels: byName(s.labels, labels)}, nil
}

func byName[T any](names []string, columns [][]T) map[string][]T {
	m := make(map[string][]T, len(names))
	for i, name := range names {
		m[name] = columns[i]
	}
	return m
}

// decode appends the numbers and labels of a row to their columns.
func (s *sorter) decode(row []byte, numbers [][]float64, labels [][]string) {
	for i := range numbers {
		numbers[i] = append(numbers[i], math.Float64frombits(binary.LittleEndian.Uint64(row)))
		row = row[8:]
	}
	for i := range labels {
		length, n := binary.Uvarint(row)
		text := row[n : n+int(length)]
		label, ok := s.seen[string(text)]
		if !ok {
			label = s.seen.remember(text, string(text))
		}
		labels[i] = append(labels[i], label)
		row = row[n+len(text):]
	}
}

func (s *sorter) close() error {
	spill := s.spill
	if spill == nil {
		return nil
	}
	s.spill = nil
	return spill.Close()
}

// A run is a sorted part of the file that is being merged. Its time and values are those of its earliest row that is
// left.
type run struct {
	r io.Reader
	// rank orders rows of equal time in different runs.
	rank   int
	time   int64
	values []byte
	head   [4 + 8]byte // It holds a row's length and time.
}

// advance reads the next row, and reports whether there was one.
func (r *run) advance() (more bool, err error) {
	_, err = io.ReadFull(r.r, r.head[:])
	if errors.Is(err, io.EOF) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	length := int(binary.LittleEndian.Uint32(r.head[:])) - len(r.head)
	r.time = int64(binary.LittleEndian.Uint64(r.head[4:]))
	r.values = slices.Grow(r.values[:0], length)[:length]
	_, err = io.ReadFull(r.r, r.values)
	return err == nil, err
}

// A runHeap keeps the run with the earliest row on top.
type runHeap []*run

func (h runHeap) Len() int      { return len(h) }
func (h runHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *runHeap) Push(x any)   { *h = append(*h, x.(*run)) }

func (h runHeap) Less(i, j int) bool {
	return h[i].time < h[j].time || h[i].time == h[j].time && h[i].rank < h[j].rank
}

func (h *runHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
