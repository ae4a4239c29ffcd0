package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream"
	"github.com/ballast-stream/ballast/stream/monitor"
)

const capacityWindow = "{size: 1000s, slide: 10s, idle: 1h}"

// service prints the throughput, capacity and latency of "pipeline run" on a real broker.
func (b *bench) service() error {
	if b.kafka == "" {
		return nil
	}
	printHeader("Case", "Result")
	for _, c := range []struct {
		partitioning, window string
		measure              func(*deployment) error
	}{
		{"by_series", "12h", (*deployment).throughput},
		{"by_series", capacityWindow, (*deployment).capacity},
		{"by_series", "{size: 1000 rows, slide: 100 rows}", (*deployment).latency},
		{"any", "{size: 1000 rows, slide: 100 rows}", (*deployment).latency},
	} {
		err := b.withCluster(func(kafka *cluster) error {
			d, err := kafka.deploy(c.partitioning, c.window)
			if err != nil {
				return err
			}
			return c.measure(d)
		})
		if err != nil {
			return err
		}
	}
	return nil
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
	client, err := d.newClient(kgo.FetchIsolationLevel(kgo.ReadCommitted()),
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

// throughput compares the rate of rows, when fits are few, with that of only fetching and decoding them.
func (d *deployment) throughput() error {
	// Each series has ten windows. All but the last are fitted, and all but the first of those are scored.
	const hosts, messages, rows = 24, 432, 24 * 432 * 1000
	if err := d.fill(hosts, messages); err != nil {
		return err
	}
	bare := func() (float64, error) { return d.bareLoop(rows) }
	bareWithLessGC := func() (float64, error) {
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
	t, err := inTurn(5, bareWithLessGC, bare, service("12h"), service("12h, alerts: false"))
	if err != nil {
		return err
	}
	rate := func(t timings) string { return fmt.Sprintf("%.1f million rows a second", rows/t.median()/1e6) }
	tunedLoop, loop, withAlerts, withoutAlerts := t[0], t[1], t[2], t[3]
	printRow("A bare fetch-and-decode loop", rate(loop))
	printRow("The service, with a fit for each 43,200 rows", rate(withAlerts)+", or "+loop.ratioTo(withAlerts, 2)+" of the bare loop")
	printRow("The same with `alerts: false`", rate(withoutAlerts)+", or "+loop.ratioTo(withoutAlerts, 2)+" of the bare loop")
	printRow("The bare loop with `GOGC=600`", rate(tunedLoop)+", of which the service has "+tunedLoop.ratioTo(withAlerts, 2))
	return nil
}

// capacity measures snapshots a second when fits are most of the work. A series needs one for each slide.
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
	// Every run, on one core or two, has written the same snapshots to the output.
	var snapshotsPerRun float64
	err = stream.Tail(d.ctx, d.cfg, stream.TailOptions{ToEnd: true}, zerolog.Nop(), func(s []*arrowio.Snapshot) error {
		snapshotsPerRun += float64(len(s)) / (2 * rounds)
		return nil
	})
	if err == nil {
		printRow("Series that one core keeps up with, at a row a second and a slide of 10 s", fmt.Sprintf("%.0f", slide*snapshotsPerRun/t[0].median()))
		printRow("The same work on two cores, against one", t[0].ratioTo(t[1], 2)+" times as fast")
	}
	return err
}

// latency times each window from when its last row is sent until a read_committed consumer has its snapshot. Each
// message completes one window, and the messages go to the hosts in turn, at random intervals.
func (d *deployment) latency() error {
	const hosts, windows, warmUp, slide = 10, 500, 100, 100
	var sent [windows]atomic.Int64
	var delays []float64
	finished := errors.New("finished")
	err := d.whileRunning(d.runCommand(runtime.NumCPU()), func(ctx context.Context) error {
		produced := make(chan error, 1)
		go func() {
			values := normal.values(windows * slide)
			rng := rand.New(rand.NewPCG(1, 2))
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
				message := int(s.WindowEnd.Unix()-epoch)/slide*hosts + host
				if message >= warmUp {
					delays = append(delays, float64(time.Now().UnixNano()-sent[message].Load())/1e9)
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
	printRow("From a window's last row to its snapshot, `"+d.cfg.Input.Partitioning+"`",
		fmt.Sprintf("p50 %s, p99 %s", milliseconds(delays[len(delays)/2]), milliseconds(delays[len(delays)*99/100])))
	return nil
}
