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

	"github.com/twmb/franz-go/pkg/kgo"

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
	f.awaitEnd()
	wall := time.Since(started)
	mib := p.peakMiB()
	p.terminate()
	p.logs(`"used":` + strconv.Itoa(rows) + `,.*"dead_letters":0,`)
	return cost{wall.Seconds(), (p.cmd.ProcessState.UserTime() + p.cmd.ProcessState.SystemTime()).Seconds(), mib}
}

// awaitEnd waits until the service has finished the backlog.
func (f *backfill) awaitEnd() {
	finished := within(10*time.Minute, func() bool {
		return f.CaughtUp(f.Name, f.Name+"-in") && (!f.shuffled || f.CaughtUp(f.Name, f.Name+"."+f.Name+"-in.shuffle"))
	})
	if !finished {
		f.b.Fatal("the backfill did not end")
	}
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

// BenchmarkWorkShare runs four instances over eight partitions of small messages, and reports the largest share of the
// processor time that one of them took.
func BenchmarkWorkShare(b *testing.B) {
	const partitions, instances, hosts, seconds, rowsPerMessage = 8, 4, 200, 2500, 2
	c := kafkatest.Start(b)
	config := writeTemp(b, "ballast.yaml", backfillConfig, strings.Join(c.Brokers, ","), c.Name, "any", "20m")
	c.CreateTopic(c.Name+"-in", partitions)
	var all []*process
	for range instances {
		all = append(all, spawn(b, "run", "-c", config))
	}
	for _, p := range all {
		p.logs(`"tasks":\[\d+(,\d+){1,4}\].*"assigned"`) // This is a quarter of the tasks.
	}
	c.Send(c.Client(), kafkatest.Records(b, c.Name+"-in", kafkatest.Telemetry(1, hosts, seconds), rowsPerMessage, func(i int) int { return i % partitions })...)
	kafkatest.Eventually(b, "the rows", func() bool {
		return c.CaughtUp(c.Name, c.Name+"-in") && c.CaughtUp(c.Name, c.Name+"."+c.Name+"-in.shuffle")
	})
	var total, most time.Duration
	for _, p := range all {
		p.kill() // A clean stop would make the others restore its tasks.
		took := p.cmd.ProcessState.UserTime() + p.cmd.ProcessState.SystemTime()
		total += took
		most = max(most, took)
	}
	b.ReportMetric(100*most.Seconds()/total.Seconds(), "%-of-work")
	b.ReportMetric(total.Seconds(), "CPU-s")
}

// BenchmarkMemoryBudget gives one instance a backlog of the largest messages that its budget allows, on every partition.
// It fails if the instance's peak memory is over the budget, where a container would have been killed.
func BenchmarkMemoryBudget(b *testing.B) {
	const partitions, messages, hosts, budgetMiB = 8, 16, 100, 512
	// A message of these takes 11.9 MB, and the budget allows 12.6.
	const secondsPerMessage = 4400
	for _, partitioning := range []string{"any", "by_series"} {
		b.Run(partitioning, func(b *testing.B) {
			f := &backfill{Cluster: kafkatest.Start(b), b: b, shuffled: partitioning == "any"}
			f.config = writeTemp(b, "ballast.yaml", backfillConfig+"limits: {memory_bytes: %[5]d}\n", strings.Join(f.Brokers, ","), f.Name, partitioning, "20m", budgetMiB<<20)
			f.CreateTopic(f.Name+"-in", partitions, "max.message.bytes", "20000000")
			producer := f.Client(kgo.ProducerBatchMaxBytes(20_000_000))
			for i := range messages {
				rows := kafkatest.Telemetry(uint64(i), hosts, secondsPerMessage)
				for row := range rows.Times {
					rows.Times[row] += int64(i/partitions*secondsPerMessage) * int64(time.Second)
					rows.Labels["host"][row] = strconv.Itoa(100_000*(10+i%partitions) + row%hosts)
				}
				f.Send(producer, kafkatest.Records(b, f.Name+"-in", rows, rows.Rows, func(int) int { return i % partitions })...)
			}
			cost := f.run(messages * hosts * secondsPerMessage)
			peak := cost.mib
			b.ReportMetric(cost.cpu, "CPU-s")
			b.ReportMetric(peak, "MiB")
			if peak > budgetMiB {
				b.Errorf("the peak of %.0f MiB is over the budget", peak)
			}
		})
	}
}

// BenchmarkRestorePastTombstones starts an instance on a task whose state is empty but for ten million tombstones.
func BenchmarkRestorePastTombstones(b *testing.B) {
	const batches, batchSize = 200, 50_000
	f := newBackfill(b, "by_series", "1h", 0, 0)
	state := f.Name + "." + f.Name + "-in.state"
	f.CreateTopic(state, 7, "cleanup.policy", "compact")
	producer := f.Client(kgo.MaxBufferedRecords(batchSize))
	for batch := range batches {
		records := make([]*kgo.Record, batchSize)
		for i := range records {
			records[i] = &kgo.Record{Topic: state, Partition: 1, Key: strconv.AppendInt([]byte("eseries-"), int64(batch*batchSize+i), 10)}
		}
		f.Send(producer, records...)
	}
	f.Send(producer, &kgo.Record{Topic: state, Partition: 1, Key: []byte("c"), Value: []byte(`{"version":1,"fitters":6,"input":{"offset":0}}`)})
	p := spawn(b, "run", "-c", f.config)
	p.logs("ready")
	b.ReportMetric(p.peakMiB(), "MiB")
	p.terminate()
	b.ReportMetric((p.cmd.ProcessState.UserTime() + p.cmd.ProcessState.SystemTime()).Seconds(), "CPU-s")
}

// BenchmarkBackfillUnderAQuota limits the service to 200 KiB a second, with a backlog that takes minutes at that rate.
func BenchmarkBackfillUnderAQuota(b *testing.B) {
	const hosts, seconds = 100, 10_000
	f := newBackfill(b, "any", "1d", hosts, seconds)
	if f.Fake != nil {
		b.Skip("the embedded broker does not enforce quotas")
	}
	f.SetQuota(200 << 10)
	defer f.SetQuota(0)
	started := time.Now()
	p := spawn(b, "run", "-c", f.config)
	f.awaitEnd()
	b.ReportMetric(time.Since(started).Seconds(), "s")
	p.terminate()
	p.logs(`"used":` + strconv.Itoa(hosts*seconds) + `,.*"dead_letters":0,`)
	b.ReportMetric(float64(strings.Count(p.log(), "taken over")+strings.Count(p.log(), "starts again")), "failed-commits")
}
