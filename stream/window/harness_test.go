package window

import (
	"flag"
	"log"
	"maps"
	"os"
	"slices"
	"testing"
)

// TestMain fixes the seed of the property tests. -rapid.seed=0 tries a new one.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		log.Fatal(err)
	}
	os.Exit(m.Run())
}

type fataler interface {
	Fatalf(format string, args ...any)
}

// harness drives a series, stores its checkpoints as the service would, and checks that no window is emitted twice.
type harness struct {
	t       fataler
	spec    *Spec
	series  *Series
	chunks  map[int64]Rows
	emitted map[int64]bool
	// written counts the rows in all checkpoints.
	written int
}

func newHarness(t fataler, spec Spec) *harness {
	return &harness{t: t, spec: &spec, series: New(&spec), chunks: map[int64]Rows{}, emitted: map[int64]bool{}}
}

func (h *harness) collect(into *[]Window) func(Window) {
	return func(w Window) {
		if h.emitted[w.Index] {
			h.t.Fatalf("window %d was emitted twice", w.Index)
		}
		h.emitted[w.Index] = true
		w.Rows = w.Rows.Clone()
		*into = append(*into, w)
	}
}

func (h *harness) add(t int64, value float64, room bool) (verdict Verdict, closed []Window) {
	verdict = h.series.Add(t, []float64{value}, room, h.collect(&closed))
	return verdict, closed
}

func (h *harness) closeBefore(t int64) (closed []Window) {
	due := h.series.Due(t)
	h.series.CloseBefore(t, h.collect(&closed))
	if len(closed) > 0 && !due {
		h.t.Fatalf("a window closed before %d, but none was due", t)
	}
	return closed
}

// save returns all that is stored after another checkpoint.
func (h *harness) save() Checkpoint {
	cp := h.series.Checkpoint()
	h.written += cp.Tail.Len()
	for _, c := range cp.Chunks {
		h.chunks[c.ID] = c.Rows.Clone()
		h.written += c.Rows.Len()
	}
	for _, id := range cp.Dropped {
		delete(h.chunks, id)
	}
	stored := Checkpoint{State: cp.State, Tail: cp.Tail.Clone()}
	for _, id := range slices.Sorted(maps.Keys(h.chunks)) {
		stored.Chunks = append(stored.Chunks, Chunk{id, h.chunks[id]})
	}
	return stored
}

func (h *harness) reopen() {
	restored, err := Restore(h.spec, h.save())
	if err != nil {
		h.t.Fatalf("cannot restore: %v", err)
	}
	h.series = restored
}
