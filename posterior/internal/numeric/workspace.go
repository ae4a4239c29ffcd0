package numeric

import "sync"

// A Workspace lends the memory that one fit needs until it returns. Without it the garbage collector would take a
// fifth of a fit's time. Nothing that is lent may reach a result or another goroutine's fit.
//
// A nil Workspace allocates. A Workspace is not safe for concurrent use.
type Workspace struct {
	memory []float64
	// asked counts the numbers that were asked for. Those that did not fit in memory were allocated.
	asked int
}

// maxKept bounds the numbers that a Workspace keeps for the next fit.
const maxKept = 1 << 20

var workspaces = sync.Pool{New: func() any { return new(Workspace) }}

// NewWorkspace returns a Workspace, which must be released.
func NewWorkspace() *Workspace { return workspaces.Get().(*Workspace) }

// Release takes back all that was lent, and grows the memory so that a like fit will not have to allocate.
func (w *Workspace) Release() {
	if len(w.memory) < min(w.asked, maxKept) {
		w.memory = make([]float64, min(w.asked+w.asked/4, maxKept))
	}
	w.asked = 0
	workspaces.Put(w)
}

// Floats lends n zeros.
func (w *Workspace) Floats(n int) []float64 {
	x := w.Uncleared(n)
	if w != nil && w.asked <= len(w.memory) { // Otherwise it is new.
		clear(x)
	}
	return x
}

// Uncleared lends n numbers that an earlier fit may have left, so the caller must set them all before it reads any.
func (w *Workspace) Uncleared(n int) []float64 {
	if w == nil {
		return make([]float64, n)
	}
	// Each slice begins a cache line, so that few vector loads span two.
	const line = 8
	begin := w.asked
	w.asked += (n + line - 1) / line * line
	if w.asked > len(w.memory) {
		return make([]float64, n)
	}
	return w.memory[begin : begin+n : begin+n]
}

// Columns lends k slices of n zeros.
func (w *Workspace) Columns(k, n int) [][]float64 {
	all := w.Floats(k * n)
	columns := make([][]float64, k)
	for j := range columns {
		columns[j] = all[j*n : (j+1)*n : (j+1)*n]
	}
	return columns
}

// Columns returns k slices of n zeros that are the caller's to keep.
func Columns(k, n int) [][]float64 { return (*Workspace)(nil).Columns(k, n) }
