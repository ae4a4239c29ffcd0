package kafkatest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/arrowio"
)

// Epoch is when Telemetry starts.
var Epoch = time.Date(2024, 5, 1, 0, 0, 0, 0, time.UTC)

// Telemetry returns a row a second for each host, in time order, in the columns ts, host and latency. Latencies are
// near 100, and about one in twenty is an outlier ten times as large.
func Telemetry(seed uint64, hosts, seconds int) *arrowio.Batch {
	rng := rand.New(rand.NewPCG(seed, 0))
	n := hosts * seconds
	times := make([]int64, n)
	names := make([]string, n)
	values := make([]float64, n)
	for i := range n {
		times[i] = Epoch.Add(time.Duration(i/hosts) * time.Second).UnixNano()
		names[i] = fmt.Sprintf("host-%d", i%hosts)
		values[i] = 100 + float64(i%hosts) + 5*rng.NormFloat64()
		if rng.IntN(20) == 0 {
			values[i] *= 10
		}
	}
	return &arrowio.Batch{Rows: n, Times: times, Labels: map[string][]string{"host": names}, Numbers: map[string][]float64{"latency": values}}
}

// Where returns the rows of b for which keep is true.
func Where(b *arrowio.Batch, keep func(row int) bool) *arrowio.Batch {
	rows := []int{}
	for row := range b.Rows {
		if keep(row) {
			rows = append(rows, row)
		}
	}
	return b.Take(rows)
}

// Records cuts a batch into unkeyed messages of the given number of rows. Message i goes to partition(i).
func Records(tb testing.TB, topic string, b *arrowio.Batch, rows int, partition func(i int) int) (records []*kgo.Record) {
	tb.Helper()
	all := make([]int, b.Rows)
	for i := range all {
		all[i] = i
	}
	for part := range slices.Chunk(all, rows) {
		value, err := arrowio.Encode(b.Take(part), "ts")
		if err != nil {
			tb.Fatal(err)
		}
		records = append(records, &kgo.Record{Topic: topic, Partition: int32(partition(len(records))), Value: value})
	}
	return records
}

// SameLines fails unless got holds each line of want once and nothing else, in any order.
func SameLines(tb testing.TB, got, want []string) {
	tb.Helper()
	if len(want) == 0 {
		tb.Fatal("nothing is expected, so the comparison would prove nothing")
	}
	surplus := map[string]int{}
	for _, line := range got {
		surplus[line]++
	}
	for _, line := range want {
		surplus[line]--
	}
	var faults []string
	for line, n := range surplus {
		if n != 0 {
			faults = append(faults, fmt.Sprintf("%.420s: %+d", line, n))
		}
	}
	slices.Sort(faults)
	if len(faults) > 0 {
		tb.Fatalf("got %d lines, want %d; %d differ in number, such as\n%s", len(got), len(want), len(faults), strings.Join(faults[:min(len(faults), 6)], "\n"))
	}
}
