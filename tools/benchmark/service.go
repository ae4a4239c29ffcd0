package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream"
	"github.com/ballast-stream/ballast/stream/monitor"
)

const (
	partitions     = 6
	capacityWindow = "{size: 1000s, slide: 10s, idle: 1h}"
)

// A deployment is a config with topics of its own.
type deployment struct {
	*bench
	cfg                        *config.Config
	topics, partitioning, path string
	client                     *kgo.Client
}

func (b *bench) service() error {
	if b.kafka == "" {
		return nil
	}
	header("Case", "Result")
	for _, c := range []struct {
		partitioning, window string
		measure              func(*deployment) error
	}{
		{"by_series", "12h", (*deployment).throughput},
		{"by_series", capacityWindow, (*deployment).capacity},
		{"by_series", "{size: 1000 rows, slide: 100 rows}", (*deployment).latency},
		{"any", "{size: 1000 rows, slide: 100 rows}", (*deployment).latency},
	} {
		d, err := b.deploy(c.partitioning, c.window)
		if err != nil {
			return err
		}
		err = c.measure(d)
		d.client.Close()
		if err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) deploy(partitioning, window string) (d *deployment, err error) {
	d = &deployment{bench: b, topics: fmt.Sprint("benchmark-", time.Now().UnixNano()), partitioning: partitioning}
	if err := d.configure(window); err != nil {
		return nil, err
	}
	d.client, err = kgo.NewClient(kgo.SeedBrokers(b.kafka), kgo.DisableClientMetrics())
	if err != nil {
		return nil, err
	}
	if err := d.createTopics(); err != nil {
		d.client.Close()
		return nil, err
	}
	return d, nil
}

func (d *deployment) createTopics() error {
	req := &kmsg.CreateTopicsRequest{TimeoutMillis: 20_000}
	for _, name := range []string{d.cfg.Input.Topic, d.cfg.Output.Topic} {
		req.Topics = append(req.Topics, kmsg.CreateTopicsRequestTopic{Topic: name, NumPartitions: partitions, ReplicationFactor: -1})
	}
	res, err := req.RequestWith(d.ctx, d.client)
	if err != nil {
		return err
	}
	for _, t := range res.Topics {
		if err := kerr.ErrorForCode(t.ErrorCode); err != nil {
			return fmt.Errorf("cannot create topic %q: %w", t.Topic, err)
		}
	}
	return nil
}

// configure makes a new group for the same topics. More of the monitor's settings may follow the window.
func (d *deployment) configure(window string) (err error) {
	d.path, err = d.write("service-*.yaml", fmt.Sprintf(`
kafka: {brokers: [%q], group: benchmark-%d}
input: {topic: %[3]s-in, time: ts, series: [host], partitioning: %[4]s}
output: {topic: %[3]s-out}
http: {listen: "127.0.0.1:0"}
monitors: [{value: y, window: %[5]s}]
`, d.kafka, time.Now().UnixNano(), d.topics, d.partitioning, window))
	if err == nil {
		d.cfg, err = config.Load(d.path)
	}
	return err
}

// batch returns a row a second of one host, from the given second.
func batch(host, from int, values []float64) *arrowio.Batch {
	b := &arrowio.Batch{
		Rows: len(values), Numbers: map[string][]float64{"y": values},
		Labels: map[string][]string{"host": slices.Repeat([]string{strconv.Itoa(host)}, len(values))},
	}
	for i := range values {
		b.Times = append(b.Times, int64(epoch+from+i)*int64(time.Second))
	}
	return b
}

// fill sends messages of 1,000 rows, until each host has the given number.
func (d *deployment) fill(hosts, messages int) error {
	const rows, different = 1000, 100
	values := normal.values(rows * different)
	return stream.Produce(d.ctx, d.cfg, func(send func(*arrowio.Batch) error) error {
		for i := range hosts * messages {
			host, m := i%hosts, i/hosts
			if err := send(batch(host, m*rows, values[(m+host)%different*rows:][:rows])); err != nil {
				return err
			}
		}
		return nil
	})
}

// during runs the service on so many cores while work lasts.
func (d *deployment) during(cores int, work func(ctx context.Context) error) error {
	cmd := d.command(cores, d.pipeline, "run", "-c", d.path, "--log-level", "error")
	cmd.Stderr = os.Stderr
	if err := cmd.Start(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(d.ctx, 5*time.Minute)
	defer cancel()
	return errors.Join(work(ctx), cmd.Process.Signal(os.Interrupt), cmd.Wait())
}

// inputEnds returns the offset at which each partition of the input ends.
func (d *deployment) inputEnds() ([]int64, error) {
	const latest = -1
	topic := kmsg.ListOffsetsRequestTopic{Topic: d.cfg.Input.Topic}
	for id := range int32(partitions) {
		topic.Partitions = append(topic.Partitions, kmsg.ListOffsetsRequestTopicPartition{Partition: id, CurrentLeaderEpoch: -1, Timestamp: latest})
	}
	req := &kmsg.ListOffsetsRequest{ReplicaID: -1, Topics: []kmsg.ListOffsetsRequestTopic{topic}}
	res, err := req.RequestWith(d.ctx, d.client)
	if err != nil {
		return nil, err
	}
	ends := make([]int64, partitions)
	for _, t := range res.Topics {
		for _, p := range t.Partitions {
			if err := kerr.ErrorForCode(p.ErrorCode); err != nil {
				return nil, err
			}
			ends[p.Partition] = p.Offset
		}
	}
	return ends, nil
}

// hasCommitted reports whether the service's group has reached the given offsets of the input.
func (d *deployment) hasCommitted(ctx context.Context, ends []int64) (bool, error) {
	res, err := (&kmsg.OffsetFetchRequest{Group: d.cfg.Kafka.Group}).RequestWith(ctx, d.client)
	if err != nil {
		return false, err
	}
	committed := make([]int64, partitions)
	for _, t := range res.Topics {
		for _, p := range t.Partitions {
			if t.Topic == d.cfg.Input.Topic {
				committed[p.Partition] = max(p.Offset, 0)
			}
		}
	}
	return slices.EqualFunc(committed, ends, func(at, end int64) bool { return at >= end }), nil
}

// catchUp returns the seconds from the service's start until it has committed the whole input.
func (d *deployment) catchUp(cores int) (seconds float64, err error) {
	ends, err := d.inputEnds()
	if err != nil {
		return 0, err
	}
	start := time.Now()
	err = d.during(cores, func(ctx context.Context) error {
		for {
			done, err := d.hasCommitted(ctx, ends)
			seconds = time.Since(start).Seconds()
			if err != nil || done {
				return err
			}
			time.Sleep(50 * time.Millisecond)
		}
	})
	return seconds, err
}

// bareLoop returns the seconds that it takes only to fetch and decode the input, all partitions at once.
func (d *deployment) bareLoop(want int) (float64, error) {
	ends, err := d.inputEnds()
	if err != nil {
		return 0, err
	}
	start := time.Now()
	var rows atomic.Int64
	var readers sync.WaitGroup
	errs := make([]error, partitions)
	for id, end := range ends {
		readers.Go(func() { errs[id] = d.decodePartition(int32(id), end, &rows) })
	}
	readers.Wait()
	if rows.Load() != int64(want) {
		errs = append(errs, fmt.Errorf("read %d rows of %d", rows.Load(), want))
	}
	return time.Since(start).Seconds(), errors.Join(errs...)
}

// decodePartition decodes the messages of one input partition up to end, and counts their rows. Like a task of the
// service, it has a connection of its own, reads committed records, and fetches one response ahead.
func (d *deployment) decodePartition(id int32, end int64, rows *atomic.Int64) error {
	client, err := kgo.NewClient(kgo.SeedBrokers(d.kafka), kgo.DisableClientMetrics(), kgo.FetchIsolationLevel(kgo.ReadCommitted()),
		kgo.ConsumePartitions(map[string]map[int32]kgo.Offset{d.cfg.Input.Topic: {id: kgo.NewOffset().AtStart()}}))
	if err != nil {
		return err
	}
	// Close waits for the fetch under way, which should not be timed.
	defer func() { go client.Close() }()
	columns := monitor.Columns(d.cfg)
	for next := int64(0); next < end; {
		fetches := client.PollFetches(d.ctx)
		if err := fetches.Err(); err != nil {
			return err
		}
		for r := range fetches.RecordsAll() {
			b, err := arrowio.Decode(r.Value, columns, arrowio.Limits{})
			if err != nil {
				return err
			}
			rows.Add(int64(b.Rows))
			next = r.Offset + 1
		}
	}
	return nil
}

func (d *deployment) throughput() error {
	// Each series has twenty windows. All but the last are fitted, and all but the first of those are scored.
	const hosts, messages, rows = 24, 864, 24 * 864 * 1000
	if err := d.fill(hosts, messages); err != nil {
		return err
	}
	bare := func() (float64, error) { return d.bareLoop(rows) }
	paced := func() (float64, error) {
		defer debug.SetGCPercent(debug.SetGCPercent(600))
		return bare()
	}
	service := func(window string) timer {
		return func() (float64, error) {
			if err := d.configure(window); err != nil {
				return 0, err
			}
			return d.catchUp(runtime.NumCPU())
		}
	}
	t, err := inTurn(15, paced, bare, service("12h"), service("12h, alerts: false"))
	if err != nil {
		return err
	}
	rate := func(t timings) string { return fmt.Sprintf("%.1f million rows a second", rows/t.median()/1e6) }
	row("A bare fetch-and-decode loop", rate(t[1]))
	row("The service, with a fit for each 43,200 rows", rate(t[2])+", or "+t[1].over(t[2], 2)+" of the bare loop")
	row("The same with `alerts: false`", rate(t[3])+", or "+t[1].over(t[3], 2)+" of the bare loop")
	row("The bare loop with `GOGC=600`", rate(t[0])+", of which the service has "+t[0].over(t[2], 2))
	return nil
}

func (d *deployment) capacity() error {
	const hosts, messages, slide = 24, 10, 10
	if err := d.fill(hosts, messages); err != nil {
		return err
	}
	onCores := func(cores int) timer {
		return func() (float64, error) {
			if err := d.configure(capacityWindow); err != nil {
				return 0, err
			}
			return d.catchUp(cores)
		}
	}
	const rounds = 5
	t, err := inTurn(rounds, onCores(1), onCores(2))
	if err != nil {
		return err
	}
	var snapshots float64
	err = stream.Tail(d.ctx, d.cfg, stream.TailOptions{ToEnd: true}, zerolog.Nop(), func(s []*arrowio.Snapshot) error {
		snapshots += float64(len(s)) / (2 * rounds)
		return nil
	})
	if err == nil {
		row("Series that one core keeps up with, at a row a second and a slide of 10 s", fmt.Sprintf("%.0f", slide*snapshots/t[0].median()))
		row("The same work on two cores, against one", t[0].over(t[1], 2)+" times as fast")
	}
	return err
}

// latency times each window from the sending of its last row to a read_committed consumer's getting it.
func (d *deployment) latency() error {
	const hosts, windows, warmUp, slide = 10, 500, 100, 100
	var sent [windows]atomic.Int64
	var delays []float64
	finished := errors.New("finished")
	err := d.during(runtime.NumCPU(), func(ctx context.Context) error {
		produced := make(chan error, 1)
		go func() {
			values, rng := normal.values(windows*slide), rand.New(rand.NewPCG(1, 2))
			produced <- stream.Produce(ctx, d.cfg, func(send func(*arrowio.Batch) error) (err error) {
				for i := 0; i < windows && err == nil; i++ {
					time.Sleep(time.Duration(rng.Int64N(int64(100 * time.Millisecond))))
					sent[i].Store(time.Now().UnixNano())
					err = send(batch(i%hosts, i/hosts*slide, values[i*slide:][:slide]))
				}
				return err
			})
		}()
		err := stream.Tail(ctx, d.cfg, stream.TailOptions{}, zerolog.Nop(), func(snapshots []*arrowio.Snapshot) error {
			for _, s := range snapshots {
				host, _ := strconv.Atoi(s.Series["host"])
				if i := int(s.WindowEnd.Unix()-epoch)/slide*hosts + host; i >= warmUp {
					delays = append(delays, float64(time.Now().UnixNano()-sent[i].Load())/1e9)
				}
			}
			if len(delays) == windows-warmUp {
				return finished
			}
			return nil
		})
		if errors.Is(err, finished) {
			return <-produced
		}
		return errors.Join(fmt.Errorf("only %d snapshots came", len(delays)), err)
	})
	if err != nil {
		return err
	}
	slices.Sort(delays)
	row("From a window's last row to its snapshot, `"+d.cfg.Input.Partitioning+"`",
		fmt.Sprintf("p50 %s, p99 %s", milliseconds(delays[len(delays)/2]), milliseconds(delays[len(delays)*99/100])))
	return nil
}
