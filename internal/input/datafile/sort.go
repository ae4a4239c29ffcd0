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

const defaultRunBytes = 16 << 20

// sorter is an external merge sort by time. It sorts runs in memory, writes all but the last to a
// temporary file, and merges them. Rows of equal time keep their order.
type sorter struct {
	runBytes int
	// reverseTies undoes a newest-first file entirely, where the later of two equal times also came first.
	reverseTies bool

	numbers, labels []string
	// rows holds the current run, each row as its length, time, numbers and labels.
	rows []byte
	keys []sortKey

	spill   *tempFile
	spilled int64
	runs    runHeap
	seen    interner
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
		} else if err != nil {
			return err
		}
		numbers, labels := slices.Sorted(maps.Keys(b.Numbers)), slices.Sorted(maps.Keys(b.Labels))
		if !first && (!slices.Equal(numbers, s.numbers) || !slices.Equal(labels, s.labels)) {
			return errors.New("a column changes between numbers and text; give it one type")
		}
		s.numbers, s.labels = numbers, labels
		s.add(b)
		if len(s.rows)+16*len(s.keys) >= cmp.Or(s.runBytes, defaultRunBytes) {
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

func (s *sorter) tieSign() int {
	if s.reverseTies {
		return -1
	}
	return 1
}

func (s *sorter) writeRun(to io.Writer) error {
	sign := s.tieSign()
	slices.SortFunc(s.keys, func(a, b sortKey) int {
		if a.time != b.time {
			return cmp.Compare(a.time, b.time)
		}
		return sign * (a.offset - b.offset)
	})
	w := bufio.NewWriterSize(to, 64<<10)
	for _, k := range s.keys {
		row := s.rows[k.offset:]
		_, _ = w.Write(row[:binary.LittleEndian.Uint32(row)]) // Flush reports any error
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
	return s.addRun(bufio.NewReaderSize(section, 16<<10))
}

func (s *sorter) addRun(r io.Reader) error {
	next := &run{r: r, rank: s.tieSign() * len(s.runs)}
	more, err := next.advance()
	if more {
		heap.Push(&s.runs, next)
	}
	return err
}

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

func (s *sorter) decode(row []byte, numbers [][]float64, labels [][]string) {
	for i := range numbers {
		numbers[i], row = append(numbers[i], math.Float64frombits(binary.LittleEndian.Uint64(row))), row[8:]
	}
	for i := range labels {
		length, n := binary.Uvarint(row)
		text := row[n : n+int(length)]
		label, ok := s.seen[string(text)]
		if !ok {
			label = s.seen.remember(text, string(text))
		}
		labels[i], row = append(labels[i], label), row[n+len(text):]
	}
}

func (s *sorter) close() error {
	spill := s.spill
	if s.spill = nil; spill == nil {
		return nil
	}
	return spill.Close()
}

// A run is sorted rows, of which the earliest is at hand.
type run struct {
	r io.Reader
	// rank orders rows of equal time in different runs.
	rank   int
	time   int64
	values []byte
	head   [12]byte
}

func (r *run) advance() (more bool, err error) {
	if _, err := io.ReadFull(r.r, r.head[:]); errors.Is(err, io.EOF) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	length := int(binary.LittleEndian.Uint32(r.head[:])) - len(r.head)
	r.time = int64(binary.LittleEndian.Uint64(r.head[4:]))
	r.values = slices.Grow(r.values[:0], length)[:length]
	_, err = io.ReadFull(r.r, r.values)
	return err == nil, err
}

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
