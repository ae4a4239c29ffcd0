package monitor

import (
	"fmt"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
)

// reader reads the rows of one batch for one monitor, and accounts for those that go no further.
type reader struct {
	monitor *monitor
	times   []int64
	filters []filter
	// cells are the value columns and then the covariates.
	cells   []cell
	hasText bool

	// row is the last row read, and values what a window stores of it.
	row      int
	values   []float64
	counts   Counts
	rejected [numCauses]Rejection
}

type filter struct{ labels, allowed []string }

// cell is a column of numbers or, for a covariate, of text.
type cell struct {
	numbers []float64
	labels  []string
}

func (m *monitor) newReader(b *arrowio.Batch) (*reader, error) {
	r := &reader{monitor: m, times: b.Times, values: make([]float64, m.spec.Width), counts: Counts{Monitor: m.Name}}
	for name, allowed := range m.Where {
		labels, err := column(b, b.Labels, name)
		if err != nil {
			return nil, err
		}
		r.filters = append(r.filters, filter{labels, allowed})
	}
	for i, name := range slices.Concat(m.Value, m.Covariates) {
		var c cell
		var err error
		if c.numbers, err = column(b, b.Numbers, name); err != nil && i >= len(m.Value) {
			c.labels, err = column(b, b.Labels, name)
			r.hasText = true
		}
		if err != nil {
			return nil, err
		}
		r.cells = append(r.cells, c)
	}
	return r, nil
}

// read puts a row in r.values. It reports false, having counted the row, if the monitor cannot use it.
func (r *reader) read(row int) bool {
	for _, f := range r.filters {
		if !slices.Contains(f.allowed, f.labels[row]) {
			r.counts.Filtered++
			return false
		}
	}
	r.row = row
	for i := range r.cells {
		switch c := &r.cells[i]; {
		case c.labels == nil && !math.IsNaN(c.numbers[row]):
			r.values[i] = c.numbers[row]
		case c.labels != nil && c.labels[row] != "":
			r.values[i] = categoryCode(c.labels[row])
		default:
			r.counts.Missing++
			return false
		}
	}
	if r.times != nil && r.times[row] == arrowio.NoTime {
		r.reject(row, noTime)
		return false
	}
	if err := r.monitor.checkRow(r.values); err != nil {
		if rejection := r.reject(row, unsupported); rejection.Detail == "" {
			rejection.Detail = err.Error()
		}
		return false
	}
	return true
}

func (r *reader) reject(row int, why cause) *Rejection {
	rejection := &r.rejected[why]
	if rejection.Rows == nil {
		*rejection = Rejection{Monitor: r.monitor.Name, Reason: causes[why].reason, Detail: causes[why].detail}
	}
	rejection.Rows = append(rejection.Rows, row)
	r.counts.Rejected++
	return rejection
}

// checkRow says why a row's values cannot be fitted.
func (m *monitor) checkRow(values []float64) error {
	for i := 0; i < len(m.Value) && m.checkInput != nil; i++ {
		if err := m.checkInput(values[i]); err != nil {
			return fmt.Errorf("column %q: %w", m.Value[i], err)
		}
	}
	for i, x := range values[len(m.Value):] {
		if math.IsInf(x, 0) {
			return fmt.Errorf("column %q: a covariate cannot be infinite", m.Covariates[i])
		}
	}
	return nil
}
