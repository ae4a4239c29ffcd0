package window

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"
)

type row struct {
	t     int64
	value float64
}

func drawSpec(t *rapid.T) Spec {
	slide := rapid.IntRange(1, 40).Draw(t, "slide")
	return Spec{
		Size: time.Duration(slide + rapid.IntRange(0, 80).Draw(t, "overlap")), Slide: time.Duration(slide),
		Grace: time.Duration(rapid.IntRange(0, 30).Draw(t, "grace")), Width: 1, Lookback: rapid.Bool().Draw(t, "lookback"),
		History: rapid.IntRange(0, 4).Draw(t, "history"),
	}
}

// byDefinition finds the windows of sorted rows by trying every start.
func byDefinition(spec Spec, rows []row) (windows []Window) {
	size, slide := int64(spec.Size), int64(spec.Slide)
	for k := (rows[0].t-size)/slide - 1; k*slide <= rows[len(rows)-1].t; k++ {
		w := Window{Start: k * slide, End: k*slide + size, Index: k, Rows: Rows{Width: 1}}
		for i, r := range rows {
			if r.t < w.Start || r.t >= w.End {
				continue
			}
			if spec.Lookback && i > 0 && w.Rows.Len() == 0 {
				w.Lookback = min(i, max(spec.History, 1))
				for _, earlier := range rows[i-w.Lookback : i] {
					w.Rows.Append(earlier.t, []float64{earlier.value})
				}
			}
			w.Rows.Append(r.t, []float64{r.value})
		}
		if w.Rows.Len() > 0 {
			windows = append(windows, w)
		}
	}
	return windows
}

func TestDisorderWithinTheGraceChangesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		spec := drawSpec(t)
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		rows := make([]row, rapid.IntRange(1, 400).Draw(t, "rows"))
		now := int64(-500)
		arrival := map[row]int64{}
		for i := range rows {
			now += random.Int64N(4)
			if random.IntN(40) == 0 {
				now += random.Int64N(1000)
			}
			rows[i] = row{now, float64(random.IntN(5))}
			arrival[rows[i]] = now + random.Int64N(int64(spec.Grace)+1)
		}
		slices.SortFunc(rows, func(a, b row) int { return cmp.Or(cmp.Compare(a.t, b.t), cmp.Compare(a.value, b.value)) })
		want := byDefinition(spec, rows)

		slices.SortFunc(rows, func(a, b row) int { return cmp.Compare(arrival[a], arrival[b]) })
		h := newHarness(t, spec)
		var got []Window
		for _, r := range rows {
			verdict, closed := h.add(r.t, r.value, true)
			got = append(got, closed...)
			if verdict != Kept {
				t.Fatalf("row %v is %s", r, verdictNames[verdict])
			}
			if random.IntN(20) == 0 {
				h.reopen()
			}
		}
		got = append(got, h.closeBefore(math.MaxInt64)...)
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("got %v\nwant %v", got, want)
		}
	})
}

// Whatever the times, every row that is kept reaches a window, none is emitted twice, and restarts do not show.
func TestWildClocksLoseNothingAndSurviveRestarts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		spec := drawSpec(t)
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		steady := newHarness(t, spec)
		restarted := newHarness(t, spec)
		waiting := map[float64]int64{}
		check := func(got, want []Window) {
			if !reflect.DeepEqual(got, want) {
				t.Fatalf("after restarts got %v\nwant %v", got, want)
			}
			for _, w := range got {
				for _, value := range w.Rows.Values[w.Lookback:] {
					delete(waiting, value)
				}
			}
		}
		offsets := []int64{0, 0, 0}
		host := 0
		rowsPerClockChange := rapid.IntRange(2, 150).Draw(t, "calm")
		for i := range int64(1500) {
			switch random.IntN(2 * rowsPerClockChange) {
			case 0:
				offsets[host] = random.Int64N(1<<random.IntN(16)) * int64(random.IntN(3)-1)
			case 1:
				host = random.IntN(len(offsets))
			}
			at := i + offsets[host]
			verdict, want := steady.add(at, float64(i), true)
			if verdict == Kept {
				waiting[float64(i)] = at
			}
			again, got := restarted.add(at, float64(i), true)
			check(got, want)
			if again != verdict {
				t.Fatalf("row %d: verdict %d after restarts, but %d without", i, again, verdict)
			}
			switch n := random.IntN(200); {
			case n == 0:
				before := random.Int64N(1 << 14)
				check(restarted.closeBefore(before), steady.closeBefore(before))
			case n < 10:
				restarted.reopen()
			case n < 30:
				restarted.save()
			}
		}
		check(restarted.closeBefore(math.MaxInt64), steady.closeBefore(math.MaxInt64))
		if len(waiting) > 0 {
			t.Fatalf("rows that were kept but are in no window: %v", waiting)
		}
	})
}

func TestRunsLeaveTheStateThatSingleRowsDo(t *testing.T) {
	inRuns := 0
	rapid.Check(t, func(t *rapid.T) {
		spec := drawSpec(t)
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		if rapid.Bool().Draw(t, "row windows") {
			spec = Spec{SizeRows: int(spec.Size), SlideRows: int(spec.Slide), Width: 1, Lookback: spec.Lookback, History: spec.History}
		}
		rows := Rows{Width: 1}
		offset := int64(0)
		rowsPerClockChange := rapid.IntRange(2, 300).Draw(t, "calm")
		for i := range int64(1500) {
			if random.IntN(rowsPerClockChange) == 0 {
				offset = random.Int64N(1<<random.IntN(12)) * int64(random.IntN(3)-1)
			}
			rows.Append(i*2/3+offset, []float64{float64(i)})
		}
		single := newHarness(t, spec)
		quick := newHarness(t, spec)
		for rows.Len() > 0 {
			n := quick.series.AddRun(rows.Slice(0, random.IntN(min(rows.Len(), 100))))
			inRuns += n
			for i := range n {
				if verdict, closed := single.add(rows.Times[i], rows.Values[i], true); verdict != Kept || closed != nil {
					t.Fatalf("a run took a row that is %s and closes %v", verdictNames[verdict], closed)
				}
			}
			_, want := single.add(rows.Times[n], rows.Values[n], true)
			_, got := quick.add(rows.Times[n], rows.Values[n], true)
			before := rows.Times[n] + random.Int64N(100)
			if random.IntN(50) == 0 {
				want, got = append(want, single.closeBefore(before)...), append(got, quick.closeBefore(before)...)
			}
			if !reflect.DeepEqual(got, want) || random.IntN(5) == 0 && !sameState(quick.save(), single.save()) {
				t.Fatalf("runs differ with %d rows to go: got %v\nwant %v", rows.Len(), got, want)
			}
			rows = rows.Slice(n+1, rows.Len())
		}
	})
	if inRuns < 10000 {
		t.Errorf("only %d rows were taken in runs", inRuns)
	}
}

func sameState(a, b Checkpoint) bool { return fmt.Sprint(a) == fmt.Sprint(b) }

// Short runs of rows from the future, by anything more than jitter, leave every window of a regular series whole.
func TestStraysCostNoGoodRow(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		spec := drawSpec(t)
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		h := newHarness(t, spec)
		step := rapid.Int64Range(1, 20).Draw(t, "step")
		var windows []Window
		add := func(at int64, value float64) Verdict {
			verdict, closed := h.add(at, value, true)
			windows = append(windows, closed...)
			return verdict
		}
		const rows = 300
		for i := range int64(rows) {
			if i > 2 && random.IntN(10) == 0 {
				lead := max(int64(spec.Grace), step/2) + 1 + random.Int64N(1<<random.IntN(40))
				run := int64(1)
				if lead > 20*step+int64(spec.Grace) {
					run += random.Int64N(confirmRows)
				}
				for j := range run {
					add((i+j)*step+lead, 0)
				}
			}
			if verdict := add(i*step, 1); verdict != Kept {
				t.Fatalf("good row %d is %s", i, verdictNames[verdict])
			}
		}
		for _, w := range append(windows, h.closeBefore(math.MaxInt64)...) {
			var got, want float64
			for _, good := range w.Rows.Values[w.Lookback:] {
				got += good
			}
			for i := range int64(rows) {
				if i*step >= w.Start && i*step < w.End {
					want++
				}
			}
			if got != want {
				t.Fatalf("window [%d, %d) has %v good rows of %v", w.Start, w.End, got, want)
			}
		}
	})
}

// Irregular steps must not be taken for strays for long.
func TestRandomArrivalsMostlyCloseAtOnce(t *testing.T) {
	h := newHarness(t, Spec{Size: time.Minute, Slide: time.Minute, Width: 1})
	random := rand.New(rand.NewPCG(1, 2))
	var now int64
	var windows, delayed int
	for range 60_000 {
		before := now
		now += int64(random.ExpFloat64() * 1e9)
		_, closed := h.add(now, 0, true)
		for _, w := range closed {
			windows++
			if before >= w.End {
				delayed++
			}
			if wait := time.Duration(now - w.End); wait > 30*time.Second {
				t.Errorf("a window closed %v after its end", wait)
			}
		}
	}
	if windows < 900 || delayed > windows/5 {
		t.Errorf("%d of %d windows did not close with the first row past their end", delayed, windows)
	}
}

func TestAHostThatIsAheadCannotFillMemory(t *testing.T) {
	h := newHarness(t, Spec{Size: time.Minute, Slide: time.Minute, Width: 1})
	refused := 0
	for i := range int64(maxStrayRows + 5000) {
		now := i * int64(10*time.Millisecond)
		if verdict, _ := h.add(now, 0, true); verdict != Kept {
			t.Fatalf("good row %d is %s", i, verdictNames[verdict])
		}
		if verdict, _ := h.add(now+int64(1000*time.Hour), 0, true); verdict == Ahead {
			refused++
		}
	}
	if held := h.series.Rows().Len(); refused < 4900 || held > maxStrayRows+6100 {
		t.Errorf("%d rows were refused and %d are held", refused, held)
	}
}

func TestCheckpointsGrowWithNewRowsAndShrinkWithTheWindow(t *testing.T) {
	for _, spec := range []Spec{{Size: 5000, Slide: 500, Width: 1}, {SizeRows: 5000, SlideRows: 500, Width: 1}} {
		h := newHarness(t, spec)
		const rows = 20_000
		for i := range int64(rows) {
			h.add(i, 0, true)
			if i%50 == 0 {
				h.save()
			}
		}
		stored := 0
		for _, c := range h.save().Chunks {
			stored += c.Rows.Len()
		}
		if h.written > rows+minChunkRows || stored > 5050 {
			t.Errorf("%+v: %d rows were written for %d added, and %d are stored", spec, h.written, rows, stored)
		}
	}
}

func TestRestoreRefusesAMissingChunk(t *testing.T) {
	for _, spec := range []Spec{{Size: 1000, Slide: 1000, Width: 1}, {SizeRows: 1000, SlideRows: 1000, Width: 1}} {
		h := newHarness(t, spec)
		for i := range int64(100) {
			h.add(i, 0, true)
			h.save()
		}
		cp := h.save()
		cp.Chunks = cp.Chunks[1:]
		if _, err := Restore(&spec, cp); err == nil {
			t.Errorf("%+v: restored without its first chunk", spec)
		}
	}
}
