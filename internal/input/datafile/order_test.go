package datafile

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
)

type observation struct {
	second, id int
	host       string
}

// observations are in time order, from three hosts, with some repeated times.
func observations(n int) []observation {
	rng := rand.New(rand.NewPCG(7, 8))
	rows := make([]observation, n)
	second := 1_700_000_000
	for i := range rows {
		second += rng.IntN(2)
		rows[i] = observation{second, i, []string{"a", "bb", ""}[rng.IntN(3)]}
	}
	return rows
}

func csvOf(rows []observation) string {
	var b strings.Builder
	b.WriteString("ts,host,latency_ms\n")
	for _, r := range rows {
		fmt.Fprintf(&b, "%d,%s,%d\n", r.second, r.host, r.id)
	}
	return b.String()
}

func batchOf(rows []observation) *arrowio.Batch {
	b := &arrowio.Batch{Rows: len(rows), Numbers: map[string][]float64{}, Labels: map[string][]string{}}
	for _, r := range rows {
		b.Times = append(b.Times, int64(r.second)*1e9)
		b.Numbers["latency_ms"] = append(b.Numbers["latency_ms"], float64(r.id))
		b.Labels["host"] = append(b.Labels["host"], r.host)
	}
	return b
}

func TestOrder(t *testing.T) {
	sorted := observations(5 * batchRows)
	byTime := func(rows []observation) []observation {
		return slices.SortedStableFunc(slices.Values(rows), func(a, b observation) int { return a.second - b.second })
	}
	byHost := slices.SortedStableFunc(slices.Values(sorted), func(a, b observation) int { return cmp.Compare(a.host, b.host) })
	newest, shuffled := slices.Clone(sorted), slices.Clone(sorted)
	slices.Reverse(newest)
	rand.New(rand.NewPCG(9, 10)).Shuffle(len(shuffled), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
	reset := slices.Concat(sorted[1000:], sorted[:1000])

	for _, tc := range []struct {
		name, window, order string
		file, want          []observation
		note                string
	}{
		{"sorted", "1m", "", sorted, sorted, ""},
		{"by host", "1m", "", byHost, byTime(byHost), "were sorted"},
		{"newest first", "1m", "", newest, sorted, "were sorted"},
		{"shuffled", "1m", "", shuffled, byTime(shuffled), "were sorted"},
		{"clock reset", "1m", "", reset, byTime(reset), "were sorted"},
		{"as told", "1m", "file", shuffled, shuffled, ""},
		{"by host", "9 rows", "", byHost, byHost, ""},
		{"newest first", "9 rows", "", newest, sorted, "were sorted"},
		{"shuffled", "9 rows", "", shuffled, byTime(shuffled), "were sorted"},
		{"clock reset", "9 rows", "", reset, reset, "left in the file's order: 3"},
		{"as told", "9 rows", "time", reset, byTime(reset), "were sorted"},
	} {
		t.Run(tc.name+", "+tc.window, func(t *testing.T) {
			cfg, err := config.Parse(fmt.Appendf(nil, "input: {time: ts, series: host, file: {order: %q}}\nmonitors: [{value: latency_ms, window: %s}]", tc.order, tc.window), "c")
			if err != nil {
				t.Fatal(err)
			}
			opts := OptionsFrom(cfg)
			for _, opts.runBytes = range []int{0, 1, 200 << 10} {
				got, notes := mustRead(t, csvOf(tc.file), telemetry, opts)
				same(t, got, batchOf(tc.want))
				contains(t, notes, tc.note)
			}
		})
	}
}

func TestTemporaryFilesAreRemoved(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	mustRead(t, "t\n2024-01-02\n2024-01-01\n", justT, Options{runBytes: 1})
	refused(t, "x\n", justT, Options{}, "no column")
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left %v, %v", left, err)
	}
}

// BenchmarkRead times Open and all of Next, and reports the live heap after Open, at two lengths.
func BenchmarkRead(b *testing.B) {
	for _, form := range []struct {
		name, header, row string
		shuffle           bool
	}{
		{"csv", "ts,host,latency_ms\n", "2024-01-%02d %02d:%02d:%02d,web-%d,%.2f\n", false},
		{"shuffled", "ts,host,latency_ms\n", "2024-01-%02d %02d:%02d:%02d,web-%d,%.2f\n", true},
		{"jsonl", "", `{"ts":"2024-01-%02dT%02d:%02d:%02dZ","host":"web-%d","latency_ms":%.2f}` + "\n", false},
	} {
		for _, n := range []int{200_000, 2_000_000} {
			b.Run(fmt.Sprintf("%s/%d", form.name, n), func(b *testing.B) {
				rng := rand.New(rand.NewPCG(1, 1))
				data := []byte(form.header)
				for i := range n {
					if form.shuffle {
						i = rng.IntN(n)
					}
					data = fmt.Appendf(data, form.row, 1+i/86400, i/3600%24, i/60%60, i%60, rng.IntN(50), 100*rng.ExpFloat64())
				}
				path := filepath.Join(b.TempDir(), "table")
				if err := os.WriteFile(path, data, 0o600); err != nil {
					b.Fatal(err)
				}
				var heap runtime.MemStats
				for b.Loop() {
					r, err := Open(path, nil, telemetry, Options{Series: []string{"host"}})
					if err != nil {
						b.Fatal(err)
					}
					runtime.GC()
					runtime.ReadMemStats(&heap)
					for err == nil {
						_, err = r.Next()
					}
					if done, _ := r.Progress(); done != int64(n) || r.Close() != nil {
						b.Fatal(err)
					}
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n), "ns/row")
				b.ReportMetric(float64(heap.HeapAlloc)/(1<<20), "heap-MiB")
			})
		}
	}
}
