package datafile

import (
	"fmt"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
)

// arrowSource reads Arrow exactly as the service would read it from Kafka.
type arrowSource struct {
	in   *input
	cols arrowio.Columns
	opts *Options

	r *arrowio.Reader
	// batch is the file's current batch, of which taken rows have been given.
	batch   *arrowio.Batch
	taken   int
	anyTime bool
}

func (s *arrowSource) rewind() error {
	r, _, err := s.in.stream()
	if err != nil {
		return err
	}
	s.batch, s.taken = &arrowio.Batch{}, 0
	s.r, err = arrowio.NewReader(r, s.cols, arrowio.Limits{})
	return err
}

func (s *arrowSource) next() (*arrowio.Batch, error) {
	for s.taken == s.batch.Rows {
		b, err := s.r.Next()
		if err != nil {
			return nil, err
		}
		s.batch, s.taken = b, 0
		s.anyTime = s.anyTime || slices.ContainsFunc(b.Times, func(t int64) bool { return t != arrowio.NoTime })
	}
	rows := make([]int, min(batchRows, s.batch.Rows-s.taken))
	for i := range rows {
		rows[i] = s.taken + i
	}
	s.taken += len(rows)
	return s.batch.Take(rows), nil
}

func (s *arrowSource) settle(func() error) error {
	if s.cols.Time != "" && !s.anyTime {
		return fmt.Errorf("column %q holds no time that can be read; use timestamps or ISO 8601 text or, for numbers, set %s",
			s.cols.Time, s.opts.setting("time_unit", "s (or ms, us, ns)"))
	}
	return nil
}
