package message

import (
	"bytes"
	"errors"
	"slices"
	"strings"
)

// These bound what a Sample keeps of a row.
const (
	maxSampledColumns = 300
	maxSampledText    = 1 << 10
)

// ErrSampleFull ends the parsing of a message for which a Sample has no room.
var ErrSampleFull = errors.New("the sample is full")

// A Cell is a value and the name of its column.
type Cell struct {
	Name string
	Value
}

// A Row is the cells that one row has, in the order in which they came.
type Row []Cell

// Get returns the value of a column, which is null if the row lacks it.
func (r Row) Get(name string) Value {
	if i := r.index(name); i >= 0 {
		return r[i].Value
	}
	return Value{}
}

func (r Row) index(name string) int {
	return slices.IndexFunc(r, func(c Cell) bool { return c.Name == name })
}

// A Sample is a sink that keeps every column, for when they are not known yet.
type Sample struct {
	Rows []Row
	// Refused counts the parts that could not be read, and FirstFault says why for the first.
	Refused    int
	FirstFault error

	current Row
	cells   int
	names   map[string]string
}

// Wants is true of every column.
func (*Sample) Wants([]byte) bool { return true }

// Set keeps a copy of a value.
func (s *Sample) Set(name []byte, v Value) {
	if len(name) > maxSampledText {
		return
	}
	shared, known := s.names[string(name)]
	if !known {
		if s.names == nil {
			s.names = map[string]string{}
		}
		shared = string(name)
		s.names[shared] = shared
	}
	v.Text = bytes.Clone(v.Text[:min(len(v.Text), maxSampledText)])
	if i := s.current.index(shared); i >= 0 {
		s.current[i].Value = v
	} else if len(s.current) < maxSampledColumns {
		s.current = append(s.current, Cell{shared, v})
	}
}

// EndRow returns ErrSampleFull once the sample has a million cells.
func (s *Sample) EndRow() error {
	const maxCells = 1 << 20
	s.Rows = append(s.Rows, slices.Clone(s.current))
	s.cells += 1 + len(s.current)
	s.current = s.current[:0]
	if s.cells >= maxCells {
		return ErrSampleFull
	}
	return nil
}

// Refuse counts a fault.
func (s *Sample) Refuse(_ []byte, reason error) error {
	s.Discard(len(s.Rows), reason)
	return nil
}

// Discard counts a fault, and keeps only the rows that there were before it.
func (s *Sample) Discard(rowsBefore int, reason error) {
	s.Rows = s.Rows[:rowsBefore]
	s.current = s.current[:0]
	s.Refused++
	if s.FirstFault == nil {
		s.FirstFault = reason
	}
}

// IsHidden reports whether a column is for Ballast's own use, and none that a user can name.
func IsHidden(name string) bool { return strings.HasPrefix(name, "__ballast_") }
