package datafile

import (
	"fmt"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// arrowSource reads Arrow exactly as the service would read it from Kafka.
type arrowSource struct {
	in   *input
	cols arrowio.Columns
	opts *Options

	r *arrowio.Reader
	// batch is the file's current batch, of which taken rows have been given.
	batch *arrowio.Batch
	taken int
	// anyTime is set once some row has had a time that can be read.
	anyTime bool
}

func (s *arrowSource) rewind() error {
	r, _, err := s.in.stream()
	if err != nil {
		return err
	}
	s.batch = &arrowio.Batch{}
	s.taken = 0
	s.r, err = arrowio.NewReader(r, s.cols, arrowio.Limits{})
	return err
}

func (s *arrowSource) next() (*arrowio.Batch, error) {
	for s.taken == s.batch.Rows {
		b, err := s.r.Next()
		if err != nil {
			return nil, err
		}
		for _, column := range b.Labels {
			parse.Labels(column)
		}
		s.batch = b
		s.taken = 0
		s.anyTime = s.anyTime || slices.ContainsFunc(b.Times, func(t int64) bool { return t != arrowio.NoTime })
	}
	rows := make([]int, min(batchRows, s.batch.Rows-s.taken))
	for i := range rows {
		rows[i] = s.taken + i
	}
	s.taken += len(rows)
	return s.batch.Take(rows), nil
}

func (s *arrowSource) decide(func() error) error {
	if s.cols.Time != "" && !s.anyTime {
		return fmt.Errorf("column %q holds no time that can be read; use timestamps or ISO 8601 text or, for numbers, set %s",
			s.cols.Time, s.opts.setting("time_unit", "s (or ms, us, ns)"))
	}
	return nil
}

func (s *arrowSource) columnNames() ([]string, error) {
	r, _, err := s.in.stream()
	if err != nil {
		return nil, err
	}
	return arrowio.ColumnNames(r)
}
