package window

// Time windows lie on a fixed grid: window k is [k*slide, k*slide+size), counted from 1970. The functions here
// convert between times and those indices.

func (spec *Spec) windowStart(k int64) int64 { return k * int64(spec.Slide) }

func (spec *Spec) windowEnd(k int64) int64 { return spec.windowStart(k) + int64(spec.Size) }

// lastWindowAt returns the last window that starts at or before t.
func (spec *Spec) lastWindowAt(t int64) int64 {
	k := t / int64(spec.Slide)
	if t%int64(spec.Slide) < 0 {
		k-- // Division rounds towards zero, and times before 1970 must round down.
	}
	return k
}

// firstWindowAt returns the first window that ends after t.
func (spec *Spec) firstWindowAt(t int64) int64 { return spec.lastWindowAt(t-int64(spec.Size)) + 1 }

// firstOpenWindow returns the first window that is still open when the series' time is now.
func (spec *Spec) firstOpenWindow(now int64) int64 {
	return spec.firstWindowAt(now - int64(spec.Grace))
}
