package monitor

import (
	"fmt"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	inputparse "github.com/ballast-stream/ballast/internal/input/parse"
)

// rowReader reads the rows of one batch for one monitor, and accounts for those that the monitor cannot use.
type rowReader struct {
	monitor *monitor
	// times is nil for a table that has none.
	times   []int64
	filters []filter
	except  []exceptFilter
	// columns are the value columns and then the covariates. hasText says that some covariate is text.
	columns []inputColumn
	hasText bool

	// row is the index of the last row that was read, and values is that row as a window stores it.
	row    int
	values []float64

	counts   Counts
	rejected [numCauses]Rejection
	// missingRows are the rows that counts.Missing counts.
	missingRows []int
}

// filter is one entry of a monitor's where: a column of the batch, and the texts that it may have.
type filter struct{ labels, allowed []string }

// inputColumn is a column of the batch. It has numbers or, for a text covariate, labels.
type inputColumn struct {
	numbers []float64
	labels  []string
}

// readOutcome says whether a monitor can use a row.
type readOutcome int

const (
	rowUsable readOutcome = iota
	// rowFiltered means that the row does not match the monitor's where, or matches its except.
	rowFiltered
	// rowUnusable means that the row is meant for the monitor, but has a missing or invalid value or time.
	rowUnusable
)

// newRowReader fails if the batch lacks a column that the monitor needs.
func (m *monitor) newRowReader(b *arrowio.Batch) (*rowReader, error) {
	r := &rowReader{monitor: m, times: b.Times, values: make([]float64, m.spec.Width), counts: Counts{Monitor: m.Name}}
	for name, allowed := range m.allowedLabels {
		labels, err := batchColumn(b, b.Labels, name)
		if err != nil {
			return nil, err
		}
		r.filters = append(r.filters, filter{labels, allowed})
	}
	for name, pattern := range m.exceptions {
		labels, err := batchColumn(b, b.Labels, name)
		if err != nil {
			return nil, err
		}
		r.except = append(r.except, exceptFilter{labels, pattern, map[string]bool{}})
	}
	for _, name := range m.Value {
		numbers, err := batchColumn(b, b.Numbers, name)
		if err != nil {
			return nil, err
		}
		r.columns = append(r.columns, inputColumn{numbers: numbers})
	}
	for _, name := range m.Covariates {
		if numbers, err := batchColumn(b, b.Numbers, name); err == nil {
			r.columns = append(r.columns, inputColumn{numbers: numbers})
			continue
		}
		labels, err := batchColumn(b, b.Labels, name)
		if err != nil {
			return nil, err
		}
		r.columns = append(r.columns, inputColumn{labels: labels})
		r.hasText = true
	}
	return r, nil
}

func (r *rowReader) hasFilters() bool { return len(r.filters) > 0 || len(r.except) > 0 }

// wants reports whether a row passes the monitor's where and except.
func (r *rowReader) wants(row int) bool {
	for _, f := range r.filters {
		if !slices.Contains(f.allowed, f.labels[row]) {
			return false
		}
	}
	for i := range r.except {
		if !r.except[i].matches(row) {
			return true
		}
	}
	return len(r.except) == 0
}

// read puts a usable row in r.values, and leaves it to the caller to count. It counts any other row itself.
func (r *rowReader) read(row int) readOutcome {
	if r.hasFilters() && !r.wants(row) {
		r.counts.Filtered++
		return rowFiltered
	}
	r.row = row
	for i := range r.columns {
		switch c := &r.columns[i]; {
		case c.labels == nil && !math.IsNaN(c.numbers[row]):
			r.values[i] = c.numbers[row]
		case c.labels != nil && c.labels[row] != "":
			r.values[i] = categoryCode(c.labels[row])
		case c.labels == nil && inputparse.IsUnreadable(c.numbers[row]):
			if rejection := r.reject(row, notANumber); rejection.Detail == "" {
				name := slices.Concat(r.monitor.Value, r.monitor.Covariates)[i]
				rejection.Detail = fmt.Sprintf("column %q holds something other than a number; send a number, or leave such rows out with where", name)
			}
			return rowUnusable
		default:
			r.counts.Missing++
			r.missingRows = append(r.missingRows, row)
			return rowUnusable
		}
	}
	if r.times != nil && r.times[row] == arrowio.NoTime {
		r.reject(row, timeMissing)
		return rowUnusable
	}
	if err := r.monitor.checkRow(r.values); err != nil {
		rejection := r.reject(row, outsideSupport)
		if rejection.Detail == "" {
			rejection.Detail = err.Error()
		}
		return rowUnusable
	}
	return rowUsable
}

// reject adds a row to the batch's rejection for a cause, and returns that rejection.
func (r *rowReader) reject(row int, why cause) *Rejection {
	rejection := &r.rejected[why]
	if rejection.Rows == nil {
		*rejection = Rejection{Monitor: r.monitor.Name, Reason: causes[why].reason, Detail: causes[why].detail}
	}
	rejection.Rows = append(rejection.Rows, row)
	r.counts.Rejected++
	return rejection
}

// checkRow says why a row's values and covariates cannot be fitted, or returns nil if they can.
func (m *monitor) checkRow(values []float64) error {
	if m.checkValue != nil {
		for i, name := range m.Value {
			if err := m.checkValue(values[i]); err != nil {
				return fmt.Errorf("column %q: %w", name, err)
			}
		}
	}
	for i, x := range values[len(m.Value):] {
		if math.IsInf(x, 0) {
			return fmt.Errorf("column %q: a covariate cannot be infinite", m.Covariates[i])
		}
	}
	return nil
}
