package demo

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream"
)

const (
	liveSlide = 3 * time.Second
	// rowInterval is the time between the rows of one host.
	rowInterval = 200 * time.Millisecond
	// cycle is the time after which the hosts' incidents repeat.
	cycle = 10 * time.Minute
	// backfill is how far in the past the rows begin. The dashboard then opens with a history, and with web-1 in the
	// middle of its incidents.
	backfill = cycle - 90*time.Second
	// maxBatchRows splits the backfill into messages of a modest size.
	maxBatchRows = 5000
)

var liveConfig = `
kafka: {brokers: [%q]}
input: {topic: observations, time: ts, series: [host], partitioning: by_series}
output: {topic: posteriors, format: json}
http: {posterior_series: 100}
monitors:
  - {name: latency, value: latency_ms, window: {size: 30s, slide: ` + liveSlide.String() + `}}
`

// host is a simulated machine. Its level is its usual latency, in milliseconds.
type host struct {
	name      string
	level     float64
	incidents []incident
}

// incident lasts from one minute of the cycle to another. It adds shift to every latency, and turns a share of the
// rows into outliers.
type incident struct{ from, to, shift, outlierShare float64 }

var hosts = []host{
	{"web-1", 100, []incident{{from: 3.5, to: 10, shift: 20}, {from: 7.5, to: 10, outlierShare: 0.1}}},
	{"web-2", 104, nil},
	// These incidents are one row long, so they are spikes.
	{"web-3", 97, []incident{{from: 4, to: 4.003, outlierShare: 1}, {from: 7, to: 7.003, outlierShare: 1}}},
	{"api-1", 62, []incident{{from: 5, to: 6.5, outlierShare: 0.06}}},
	{"api-2", 58, nil},
	{"search-1", 210, []incident{{from: 3, to: 7, shift: -25}}},
}

// Live is the demo that runs in real time.
type Live struct {
	// Config may be changed before Run.
	Config     *config.Config
	stopBroker func()
}

// NewLive starts the demo's broker. The caller must call Close.
func NewLive() (*Live, error) {
	cfg, stopBroker, err := startBroker(liveConfig)
	if err != nil {
		return nil, err
	}
	return &Live{Config: cfg, stopBroker: stopBroker}, nil
}

// Close stops the broker.
func (l *Live) Close() { l.stopBroker() }

// Hosts returns the number of simulated hosts.
func (*Live) Hosts() int { return len(hosts) }

// Run runs the hosts and the service until ctx ends, which is no error. Unless show is nil, it gets the snapshots.
func (l *Live) Run(ctx context.Context, log zerolog.Logger, show func(...*arrowio.Snapshot) error) error {
	running, finish := context.WithCancelCause(ctx)
	var parts sync.WaitGroup
	parts.Go(func() { finish(stream.Run(running, l.Config, log)) })
	parts.Go(func() {
		finish(stream.Produce(running, l.Config, func(send func(*arrowio.Batch) error) error { return sendHosts(running, send) }))
	})
	if show != nil {
		finish(stream.Tail(running, l.Config, stream.TailOptions{}, log, func(s []*arrowio.Snapshot) error { return show(s...) }))
	}
	parts.Wait()
	if ctx.Err() == nil { // One of the parts failed.
		return context.Cause(running)
	}
	return nil
}

// sendHosts sends the backfill at once, and then each second the rows that have come due.
func sendHosts(ctx context.Context, send func(*arrowio.Batch) error) error {
	rng := rand.New(rand.NewPCG(1, 2))
	start := time.Now().Add(-backfill).Truncate(liveSlide)
	next := start
	for {
		b := &arrowio.Batch{Labels: map[string][]string{}, Numbers: map[string][]float64{}}
		for next.Before(time.Now()) && b.Rows < maxBatchRows {
			minute := (next.Sub(start) % cycle).Minutes()
			for _, h := range hosts {
				b.Rows++
				b.Times = append(b.Times, next.UnixNano())
				b.Labels["host"] = append(b.Labels["host"], h.name)
				b.Numbers["latency_ms"] = append(b.Numbers["latency_ms"], h.latency(minute, rng))
			}
			next = next.Add(rowInterval)
		}
		if b.Rows > 0 {
			if err := send(b); err != nil {
				return err
			}
		}
		if caughtUp := b.Rows < maxBatchRows; caughtUp {
			if err := sleep(ctx, time.Second); err != nil {
				return err
			}
		}
	}
}

// latency simulates one row at the given minute of the cycle.
func (h host) latency(minute float64, rng *rand.Rand) float64 {
	const minDelay, maxDelay = 200, 500 // what is added to an outlier
	x := h.level + noiseSD*rng.NormFloat64()
	for _, in := range h.incidents {
		if minute < in.from || minute >= in.to {
			continue
		}
		x += in.shift
		if rng.Float64() < in.outlierShare {
			x += minDelay + (maxDelay-minDelay)*rng.Float64()
		}
	}
	return x
}
