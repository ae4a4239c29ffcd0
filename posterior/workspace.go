package posterior

import "sync"

// A workspace lends the memory that one fit needs until it returns, which the collector would otherwise spend a
// fifth of the time on. Nothing that is lent may reach a Posterior or another goroutine's fit. A nil workspace
// allocates. A workspace is not safe for concurrent use.
type workspace struct {
	memory []float64
	// asked counts the numbers that were asked for. Those beyond memory were allocated.
	asked int
}

// mostKept bounds the numbers that a workspace keeps for the next fit.
const mostKept = 1 << 20

var workspaces = sync.Pool{New: func() any { return new(workspace) }}

func newWorkspace() *workspace { return workspaces.Get().(*workspace) }

// release ends the loans.
func (w *workspace) release() {
	if len(w.memory) < min(w.asked, mostKept) {
		w.memory = make([]float64, min(w.asked+w.asked/4, mostKept))
	}
	w.asked = 0
	workspaces.Put(w)
}

// floats returns n zeros.
func (w *workspace) floats(n int) []float64 {
	if w != nil {
		// Each loan begins a cache line, so that few vector loads span two.
		const line = 8
		begin := w.asked
		if w.asked += (n + line - 1) / line * line; w.asked <= len(w.memory) {
			x := w.memory[begin : begin+n : begin+n]
			clear(x)
			return x
		}
	}
	return make([]float64, n)
}

// columns returns k slices of n zeros.
func (w *workspace) columns(k, n int) [][]float64 {
	all, c := w.floats(k*n), make([][]float64, k)
	for j := range c {
		c[j] = all[j*n : (j+1)*n : (j+1)*n]
	}
	return c
}

// columns returns k slices of n zeros that are the caller's to keep.
func columns(k, n int) [][]float64 { return (*workspace)(nil).columns(k, n) }
