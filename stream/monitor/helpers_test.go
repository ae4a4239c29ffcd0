package monitor

import (
	"context"
	"flag"
	"log"
	"math/rand/v2"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
)

// TestMain fixes the seed of the property tests. -rapid.seed=0 tries a new one.
func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		log.Fatal(err)
	}
	os.Exit(m.Run())
}

// epoch is both the first event time and the first wall time of the tests.
var epoch = time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)

var background = context.Background()

type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// fewerIfShort returns n, or under -short a quarter of it.
func fewerIfShort(n int) int {
	if testing.Short() {
		return n / 4
	}
	return n
}

func parse(yaml string) *config.Config { return must(config.Parse([]byte(yaml), "test.yaml")) }

// row is a row of the tests' table: at seconds after the epoch, with columns host, kind, y and x.
type row struct {
	at         float64
	host, kind string
	y, x       float64
	// arrival orders the rows, in tests that shuffle them.
	arrival float64
}

func batchOf(rows ...row) *arrowio.Batch {
	b := &arrowio.Batch{Rows: len(rows), Numbers: map[string][]float64{}, Labels: map[string][]string{}}
	for _, r := range rows {
		b.Times = append(b.Times, epoch.UnixNano()+int64(r.at*1e9))
		b.Labels["host"] = append(b.Labels["host"], r.host)
		b.Labels["kind"] = append(b.Labels["kind"], r.kind)
		b.Numbers["y"] = append(b.Numbers["y"], r.y)
		b.Numbers["x"] = append(b.Numbers["x"], r.x)
	}
	return b
}

// steadyRows returns a row a second, with y standard normal about level.
func steadyRows(seed uint64, from, n int, level float64) []row {
	random := rand.New(rand.NewPCG(seed, 0))
	rows := make([]row, n)
	for i := range rows {
		rows[i] = row{at: float64(from + i), host: "a", kind: "web", y: level + random.NormFloat64(), x: random.NormFloat64()}
	}
	return rows
}

// service is an engine with a compacted topic to save to. It keeps all that the engine gives.
type service struct {
	t       fataler
	cfg     *config.Config
	workers int
	*Engine
	topic map[string][]byte
	// written counts the bytes of all records.
	written int
	Result
}

func newService(t fataler, yaml string) *service {
	s := &service{t: t, cfg: parse(yaml), topic: map[string][]byte{}}
	s.Engine = must(New(s.cfg, Options{}))
	return s
}

func (s *service) keep(r Result, err error) Result {
	s.t.Helper()
	if err != nil {
		s.t.Fatalf("%v", err)
	}
	s.Snapshots = append(s.Snapshots, r.Snapshots...)
	s.Rejected = append(s.Rejected, r.Rejected...)
	return r
}

func (s *service) add(rows ...row) Result {
	s.t.Helper()
	return s.keep(s.Add(background, batchOf(rows...), epoch))
}

func (s *service) closeIdleAfter(after time.Duration) Result {
	s.t.Helper()
	return s.keep(s.CloseIdle(background, epoch.Add(after)))
}

// finish returns every snapshot, once the last windows are closed.
func (s *service) finish() []*arrowio.Snapshot {
	s.t.Helper()
	s.keep(s.Flush(background))
	return s.Snapshots
}

func (s *service) commit() { s.write(s.Changes()) }

func (s *service) write(records []Record) {
	for _, r := range records {
		s.written += len(r.Key) + len(r.Value)
		s.topic[string(r.Key)] = r.Value
		if r.Value == nil {
			delete(s.topic, string(r.Key))
		}
	}
}

func (s *service) restart() {
	s.t.Helper()
	s.commit()
	var err error
	s.Engine, err = Restore(s.cfg, Options{Workers: s.workers}, s.topic)
	if err != nil {
		s.t.Fatalf("cannot restore: %v", err)
	}
}

// snapshotsOf returns the snapshots that a new engine gives for rows, to the end of the input.
func snapshotsOf(t fataler, yaml string, rows []row) []*arrowio.Snapshot {
	t.Helper()
	s := newService(t, yaml)
	s.add(rows...)
	return s.finish()
}

// encodeAll returns the snapshots as JSON. That also checks that no number is NaN or infinite, which the encoder refuses.
func encodeAll(t fataler, snapshots []*arrowio.Snapshot) []string {
	t.Helper()
	lines := make([]string, len(snapshots))
	for i, s := range snapshots {
		line, err := s.EncodeJSON()
		if err != nil {
			t.Fatalf("%v", err)
		}
		lines[i] = string(line)
	}
	return lines
}

func expectSameLines(t fataler, got, want []string) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("snapshot %d:\ngot  %s\nwant %s", i, got[i], want[i])
		}
	}
	if len(got) != len(want) || len(got) == 0 {
		t.Fatalf("got %d snapshots, want %d and more than none", len(got), len(want))
	}
}

func paramNames(s *arrowio.Snapshot) (names []string) {
	for _, p := range s.Params {
		names = append(names, p.Name)
	}
	return names
}

func param(t fataler, s *arrowio.Snapshot, name string) arrowio.Param {
	t.Helper()
	i := slices.Index(paramNames(s), name)
	if i < 0 {
		t.Fatalf("no parameter %s in %v; status %s: %s", name, paramNames(s), s.Status, s.Reason)
	}
	return s.Params[i]
}

// sizes returns the n of each snapshot.
func sizes(snapshots []*arrowio.Snapshot) (n []int) {
	for _, s := range snapshots {
		n = append(n, s.N)
	}
	return n
}
