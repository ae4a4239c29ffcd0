package arrowio

import (
	"fmt"
	"math"
	"testing"
)

// sameBatch compares printed forms, in which NaN equals NaN.
func sameBatch(t *testing.T, got, want *Batch) {
	t.Helper()
	show := func(b *Batch) string { return fmt.Sprintf("%d rows %v %v %q", b.Rows, b.Times, b.Numbers, b.Labels) }
	if g, w := show(got), show(want); g != w {
		t.Errorf("got  %.2000s\nwant %.2000s", g, w)
	}
}

func TestEncodeRoundTrip(t *testing.T) {
	want := &Batch{
		Rows:    3,
		Times:   []int64{-1, NoTime, math.MaxInt64},
		Numbers: map[string][]float64{"v": {math.NaN(), math.Inf(-1), 0.1}, "code": {7, 200, 1}, "ts": {1, 2, 3}},
		Labels:  map[string][]string{"host": {"a", "", "é"}, "code": {"007", "200.0", "1"}},
	}
	cols := Columns{Time: "ts", Numbers: []string{"v", "ts", "v"}, Labels: []string{"code"}, Either: []string{"host", "code"}}
	sameBatch(t, must(Decode(must(Encode(want, "ts")), cols, Limits{})), want)
}

func TestTake(t *testing.T) {
	b := &Batch{Rows: 2, Times: []int64{1, 2}, Numbers: map[string][]float64{"v": {3, 4}}, Labels: map[string][]string{"h": {"a", "b"}}}
	sameBatch(t, b.Take([]int{1, 0, 1}), &Batch{
		Rows: 3, Times: []int64{2, 1, 2}, Numbers: map[string][]float64{"v": {4, 3, 4}}, Labels: map[string][]string{"h": {"b", "a", "b"}},
	})
	if new(Batch).Take(nil).Times != nil {
		t.Error("a batch without times gained some")
	}
}
