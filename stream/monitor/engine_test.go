package monitor

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/ballast-stream/ballast/arrowio"
)

const byHost = "input: {time: ts, series: [host]}\n"

func TestEveryRowIsAccountedFor(t *testing.T) {
	s := newService(t, byHost+`monitors:
  - {name: web, value: y, window: 10s, where: {kind: [web, api]}, model: lognormal}
  - {name: all, value: y, window: 100 rows}`)
	s.add(steadyRows(1, 0, 30, 10)...)
	b := batchOf(
		row{at: 30, host: "a", kind: "api", y: 1},
		row{at: 30, host: "a", kind: "db", y: 1},
		row{at: 30, host: "a", kind: "web", y: math.NaN()},
		row{at: 30, host: "a", kind: "web", y: -2},
		row{at: 5, host: "a", kind: "web", y: 1},
		row{at: 30, host: "a", kind: "web", y: 1},
		row{at: 30, host: "a", kind: "web", y: 0},
	)
	b.Times[5] = arrowio.NoTime
	r := s.keep(s.Add(background, b, epoch))

	wantCounts := []Counts{{Monitor: "web", Used: 1, Filtered: 1, Missing: 1, Rejected: 4}, {Monitor: "all", Used: 5, Missing: 1, Rejected: 1}}
	if !slices.Equal(r.Counts, wantCounts) {
		t.Errorf("got %+v, want %+v", r.Counts, wantCounts)
	}
	var got []string
	for _, rejection := range r.Rejected {
		got = append(got, fmt.Sprint(rejection.Monitor, " ", rejection.Reason, " ", rejection.Rows))
	}
	want := []string{"web late [4]", "web malformed [5]", "web outside_support [3 6]", "all malformed [5]"}
	if !slices.Equal(got, want) {
		t.Fatalf("got %q, want %q", got, want)
	}
	if detail := r.Rejected[2].Detail; !strings.Contains(detail, `"y": -2`) || !strings.Contains(detail, "lognormal") {
		t.Errorf("%q does not name the column, the value and the model", detail)
	}
	if counts := s.keep(s.Flush(background)).Counts; counts[0].Trailing != 0 || counts[1].Trailing != 35 {
		t.Errorf("got %+v, want 35 trailing rows in the row window alone", counts)
	}
}

func TestSeriesAndMonitorsKeepTheirOwnTime(t *testing.T) {
	var rows []row
	for _, r := range []row{{host: "a", kind: "web"}, {host: "a", kind: "db"}, {host: "b", kind: "web"}} {
		for _, next := range steadyRows(1, 0, 120, 0) {
			next.host, next.kind = r.host, r.kind
			rows = append(rows, next)
		}
	}
	got := snapshotsOf(t, byHost+`monitors:
  - {name: web, value: y, window: 1m, where: {kind: web}}
  - {name: db, value: y, window: 1m, where: {kind: db}}`, rows)
	if want := slices.Repeat([]int{60}, 6); !slices.Equal(sizes(got), want) {
		t.Errorf("got windows of %v rows, want %v", sizes(got), want)
	}
}

func TestABatchWithoutAColumnChangesNothing(t *testing.T) {
	s := newService(t, byHost+"monitors: [{value: y, window: 1m}, {value: x, window: 1m}]")
	b := batchOf(steadyRows(1, 0, 5, 0)...)
	delete(b.Numbers, "x")
	if _, err := s.Add(background, b, epoch); err == nil || !strings.Contains(err.Error(), `"x"`) {
		t.Errorf("got %v, want an error that names the column", err)
	}
	if series, rows := s.Size(); series != 0 || rows != 0 {
		t.Errorf("%d series and %d rows were kept", series, rows)
	}
}

func TestACancelledEngineGivesAndSavesNothing(t *testing.T) {
	s := newService(t, "monitors: [{value: y, window: 10 rows}]")
	ctx, cancel := context.WithCancel(background)
	cancel()
	for _, ctx := range []context.Context{ctx, background} {
		if r, err := s.Add(ctx, batchOf(steadyRows(1, 0, 25, 0)...), epoch); !errors.Is(err, context.Canceled) || r.Snapshots != nil {
			t.Errorf("got %d snapshots and %v", len(r.Snapshots), err)
		}
	}
	if records := s.Changes(); records != nil {
		t.Errorf("%d records would save rows whose snapshots were lost", len(records))
	}
}

func TestIdleNeedsSilenceAndAnEndedWindow(t *testing.T) {
	s := newService(t, byHost+"monitors: [{value: y, window: {size: 10m, idle: 1m}}]")
	s.add(row{at: -3000, host: "backfill"}, row{at: 0, host: "live"})
	s.restart()
	for _, step := range []struct {
		after time.Duration
		want  string
	}{{59 * time.Second, ""}, {time.Minute, "backfill"}, {11 * time.Minute, ""}, {11*time.Minute + 1, "live"}, {time.Hour, ""}} {
		var got string
		for _, snapshot := range s.closeIdleAfter(step.after).Snapshots {
			got += snapshot.Series["host"]
		}
		if changed := len(s.Changes()) > 0; got != step.want || changed != (got != "") {
			t.Errorf("after %v: closed %q, want %q; state changed: %t", step.after, got, step.want, changed)
		}
	}
}

func TestManySeriesEndInPortions(t *testing.T) {
	const hosts = 2*maxPortion + 10
	s := newService(t, byHost+"monitors: [{value: y, window: 1m}]")
	s.add(hostRows(hosts)...)
	got := []int{len(s.closeIdleAfter(time.Hour).Snapshots)}
	err := s.Drain(background, func(r Result) error {
		got = append(got, len(r.Snapshots))
		return nil
	})
	if want := []int{maxPortion, maxPortion, 10}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got portions of %v and %v, want %v", got, err, want)
	}
}

func TestLimitsRejectRowsAndRecover(t *testing.T) {
	s := newService(t, byHost+"limits: {series: 2, buffered_rows: 50, forget_after: 1h}\nmonitors: [{value: y, window: 1m}]")
	rejects := func(rows []row, n int, key string) {
		t.Helper()
		r := s.add(rows...)
		if len(r.Rejected) != 1 || r.Rejected[0].Reason != ReasonLimit || len(r.Rejected[0].Rows) != n || !strings.Contains(r.Rejected[0].Detail, key) {
			t.Errorf("got %+v, want %d rows past %s", r.Rejected, n, key)
		}
	}
	rejects([]row{{host: strings.Repeat("a", 2000)}}, 1, "input.series")
	rejects([]row{{host: "a"}, {host: "b"}, {host: "c"}, {host: "c"}}, 2, "limits.series")
	rejects(steadyRows(1, 1, 70, 0), 12, "limits.buffered_rows")
	if series, rows := s.Size(); series != 2 || rows != 11 {
		t.Errorf("got %d series and %d rows, want 2 and 11", series, rows)
	}

	s.closeIdleAfter(time.Hour)
	if r := s.add(row{host: "c"}); r.Rejected != nil || !slices.Equal(s.Series(), []string{"c"}) {
		t.Errorf("with the silent series forgotten, got %+v and series %q", r.Rejected, s.Series())
	}
	if want := []int{49, 10, 1}; !slices.Equal(sizes(s.Snapshots), want) {
		t.Errorf("got windows of %v rows, want %v", sizes(s.Snapshots), want)
	}
}

func TestRowWindowsHaveTheirOwnIDsWhateverTheTimes(t *testing.T) {
	s := newService(t, byHost+"monitors: [{name: one, value: y, window: 2 rows}, {name: two, value: y, window: 2 rows}]")
	for life := range 2 {
		for _, host := range []string{"a", "b"} {
			s.add(slices.Repeat([]row{{host: host, y: float64(life)}}, 6)...)
		}
		s.closeIdleAfter(30 * 24 * time.Hour)
	}
	ids := map[string]bool{}
	for _, snapshot := range s.Snapshots {
		ids[snapshot.ID] = true
	}
	if len(ids) != 24 {
		t.Errorf("%d snapshots have %d ids, want 24", len(s.Snapshots), len(ids))
	}
}

func TestSeriesKeysKeepLabelsApart(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		columns := []string{"a", "b", "c"}[:rapid.IntRange(0, 3).Draw(t, "columns")]
		b := &arrowio.Batch{Rows: 1, Labels: map[string][]string{}}
		want := map[string]string{}
		for _, name := range columns {
			want[name] = rapid.StringOf(rapid.RuneFrom([]rune("x,\\é\x00"))).Draw(t, name)
			b.Labels[name] = []string{want[name]}
		}
		key := SeriesKey(b, columns, 0)
		if got := seriesLabels(key, columns); !maps.Equal(got, want) {
			t.Fatalf("key %q gives %q, want %q", key, got, want)
		}
		if own := must(newKeyReader(b, columns)).key(0); string(own) != key {
			t.Fatalf("the engine's key is %q, and SeriesKey %q", own, key)
		}
	})
	if key := SeriesKey(batchOf(row{host: `a,\`, kind: "b"}), []string{"host", "kind"}, 0); key != `a\,\\,b` {
		t.Errorf("the key has changed to %q, which would move series between partitions", key)
	}
}

func TestColumns(t *testing.T) {
	got := Columns(parse(byHost + `monitors:
  - {name: a, value: y, window: 1m, where: {kind: web, host: a}}
  - {name: b, value: y, window: 1m, covariates: [x, kind]}`))
	want := arrowio.Columns{Time: "ts", Zone: time.UTC, Numbers: []string{"y"}, Labels: []string{"host", "kind"}, Either: []string{"x", "kind"}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestARowCostsNoAllocation(t *testing.T) {
	s := newService(t, "input: {series: [host, kind]}\nmonitors: [{value: y, window: 1d, where: {kind: web}}]")
	rows := steadyRows(1, 0, 10_000, 0)
	for i := range rows {
		rows[i].host = fmt.Sprint(i % 10)
	}
	b := batchOf(rows...)
	if n := testing.AllocsPerRun(10, func() { must(s.Add(background, b, epoch)) }); n > 100 {
		t.Errorf("%v allocations for %d rows", n, b.Rows)
	}
}
