//go:build unix

package main

import (
	"os"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

const backfillConfig = `
kafka: {brokers: %q, group: %[2]s}
input: {topic: %[2]s-in, time: ts, series: [host], partitioning: %[3]s}
output: {topic: %[2]s-out}
http: {listen: ""}
monitors: [{value: latency, draws: 20, window: {size: %[4]s, idle: 1h}}]
`

// backfill is a topic of six partitions that holds a row a second for each host, 1,000 rows a message.
type backfill struct {
	*kafkatest.Cluster
	b        *testing.B
	config   string
	shuffled bool
}

func newBackfill(b *testing.B, partitioning, window string, hosts, seconds int) *backfill {
	const partitions, secondsAtOnce = 6, 500
	f := &backfill{Cluster: kafkatest.Start(b), b: b, shuffled: partitioning == "any"}
	f.config = writeTemp(b, "ballast.yaml", backfillConfig, strings.Join(f.Brokers, ","), f.Name, partitioning, window)
	f.CreateTopic(f.Name+"-in", partitions)
	producer := f.Client()
	messages := 0
	nextPartition := func(int) int {
		messages++
		return messages % partitions
	}
	for second := 0; second < seconds; second += secondsAtOnce {
		rows := kafkatest.Telemetry(uint64(second), hosts, secondsAtOnce)
		for i := range rows.Times {
			rows.Times[i] += int64(second) * int64(time.Second)
		}
		if f.shuffled {
			f.Send(producer, kafkatest.Records(b, f.Name+"-in", rows, 1000, nextPartition)...)
			continue
		}
		for p := range partitions {
			share := kafkatest.Where(rows, func(row int) bool { return row%hosts%partitions == p })
			f.Send(producer, kafkatest.Records(b, f.Name+"-in", share, 1000, func(int) int { return p })...)
		}
	}
	return f
}

// cost is what one run of the service took, from its start until it had caught up.
type cost struct{ wall, cpu, mib float64 }

func (f *backfill) run(rows int) cost {
	started := time.Now()
	p := spawn(f.b, "run", "-c", f.config)
	kafkatest.Eventually(f.b, "the backfill", func() bool {
		return f.CaughtUp(f.Name, f.Name+"-in") && (!f.shuffled || f.CaughtUp(f.Name, f.Name+"."+f.Name+"-in.shuffle"))
	})
	wall := time.Since(started)
	mib := p.peakMiB()
	p.terminate()
	p.logs(`"used":` + strconv.Itoa(rows) + `,.*"dead_letters":0,`)
	return cost{wall.Seconds(), (p.cmd.ProcessState.UserTime() + p.cmd.ProcessState.SystemTime()).Seconds(), mib}
}

// peakMiB reads the peak from /proc, as getrusage would count the memory of the parent before the exec.
func (p *process) peakMiB() float64 {
	status, _ := os.ReadFile("/proc/" + strconv.Itoa(p.cmd.Process.Pid) + "/status")
	m := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
	if m == nil {
		p.t.Skip("peak memory is not known on " + runtime.GOOS)
	}
	kib, _ := strconv.ParseFloat(string(m[1]), 64)
	return kib / 1024
}

// BenchmarkBackfill runs the service over 1.85 and then 18.5 million rows, with few fits.
func BenchmarkBackfill(b *testing.B) {
	const hosts, seconds = 100, 18_500 // The small run closes 5 windows of each host, and the large run 51.
	for _, partitioning := range []string{"any", "by_series"} {
		b.Run(partitioning, func(b *testing.B) {
			small := newBackfill(b, partitioning, "1h", hosts, seconds).run(hosts * seconds)
			large := newBackfill(b, partitioning, "1h", hosts, 10*seconds).run(10 * hosts * seconds)
			b.Logf("seconds, CPU seconds and MiB: %.1f, and at ten times the rows %.1f", small, large)
			b.ReportMetric(large.wall/small.wall, "x-time")
			b.ReportMetric(large.cpu/small.cpu, "x-cpu")
			b.ReportMetric(large.mib/small.mib, "x-memory")
			b.ReportMetric(10*hosts*seconds/large.wall, "rows/s")
		})
	}
}

// BenchmarkRecovery times how long a new instance takes to hold 5 million buffered rows of 10,000
// series again, after the last one was stopped or killed.
func BenchmarkRecovery(b *testing.B) {
	const hosts, seconds = 10_000, 500
	f := newBackfill(b, "any", "1d", hosts, seconds)
	f.run(hosts * seconds)
	p := spawn(b, "run", "-c", f.config)
	p.logs("ready")
	b.ReportMetric(p.peakMiB(), "MiB")
	for name, signal := range map[string]syscall.Signal{"s-after-sigterm": syscall.SIGTERM, "s-after-sigkill": syscall.SIGKILL} {
		started := time.Now()
		p.signal(signal)
		<-p.done
		p = spawn(b, "run", "-c", f.config)
		p.logs("ready")
		b.ReportMetric(time.Since(started).Seconds(), name)
	}
}
