package stream

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kgo"
	"go.uber.org/goleak"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
	"github.com/ballast-stream/ballast/stream/monitor"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "6") // These tests mostly wait. The command line still overrides this.
	goleak.VerifyTestMain(m)
}

// No window closes by the wall clock here, so the output depends on the rows alone.
const testConfig = `
kafka: {brokers: %q, group: %[2]s, tasks: 2, session_timeout: 6s, commit_interval: 10ms}
input: {topic: %[2]s-in, time: ts, series: [host], reorder_delay: 100ms}
output: {topic: %[2]s-out, format: json}
monitors:
  - {name: timed, value: latency, draws: 20, window: {size: 60s, slide: 30s, idle: 1h}}
  - {name: counted, value: latency, draws: 20, window: {size: 50 rows, slide: 40 rows}}
`

// deployment is one deployment under test: a cluster, a configuration with topics of its own, and a producer of input.
type deployment struct {
	*kafkatest.Cluster
	t        testing.TB
	cfg      *config.Config
	producer *kgo.Client
}

// newDeployment creates the input topic, unless it is given no partitions.
func newDeployment(t testing.TB, cluster *kafkatest.Cluster, partitions int, settings ...string) *deployment {
	t.Helper()
	r := &deployment{Cluster: cluster, t: t, producer: cluster.Client()}
	r.cfg = parseConfig(t, strings.Join(cluster.Brokers, ","), cluster.Name)
	if partitions > 0 {
		r.CreateTopic(r.cfg.Input.Topic, partitions, settings...)
	}
	return r
}

func parseConfig(tb testing.TB, brokers, name string) *config.Config {
	tb.Helper()
	cfg, err := config.Parse(fmt.Appendf(nil, testConfig, brokers, name), "test")
	must(tb, err)
	return cfg
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func contains(t testing.TB, got any, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(fmt.Sprint(got), part) {
			t.Errorf("got %v, want it to hold %q", got, part)
		}
	}
}

// send writes rows as messages of 37, which cuts across series and windows.
func (r *deployment) send(b *arrowio.Batch, partition func(message int) int) {
	r.t.Helper()
	for _, record := range kafkatest.Records(r.t, r.cfg.Input.Topic, b, 37, partition) {
		r.Send(r.producer, record)
	}
}

func roundRobin(n int) func(int) int { return func(i int) int { return i % n } }

// toPartition sends every message to one partition.
func toPartition(partition int) func(int) int { return func(int) int { return partition } }

func between(b *arrowio.Batch, fromSecond, toSecond int) *arrowio.Batch {
	return kafkatest.Where(b, func(row int) bool {
		second := int(time.Unix(0, b.Times[row]).Sub(kafkatest.Epoch).Seconds())
		return fromSecond <= second && second < toSecond
	})
}

// produce writes rows through Produce, which keeps series apart.
func (r *deployment) produce(b *arrowio.Batch) {
	r.t.Helper()
	must(r.t, Produce(r.t.Context(), r.cfg, func(send func(*arrowio.Batch) error) error { return send(b) }))
}

// connected returns a service that has its topics, and runs nothing.
func (r *deployment) connected() *service {
	r.t.Helper()
	s := newService(r.cfg, zerolog.Nop())
	must(r.t, s.prepare(r.t.Context()))
	r.t.Cleanup(s.client.Close)
	return s
}

// instance is a running service.
type instance struct {
	*service
	t      testing.TB
	logs   *logBuffer
	cancel context.CancelFunc
	done   chan struct{}
	err    error
}

type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func (r *deployment) start(adjust ...func(*service)) *instance {
	ctx, cancel := context.WithCancel(context.Background())
	in := &instance{t: r.t, logs: new(logBuffer), cancel: cancel, done: make(chan struct{})}
	// The instance gets a copy, as a test may change the configuration while the instance runs.
	cfg := *r.cfg
	cfg.Monitors = slices.Clone(cfg.Monitors)
	in.service = newService(&cfg, zerolog.New(in.logs).With().Timestamp().Logger())
	in.stopGrace = kafkatest.Timeout // A busy machine must not turn a clean stop into a crash.
	for _, f := range adjust {
		f(in.service)
	}
	go func() {
		defer close(in.done)
		in.err = in.run(ctx)
	}()
	r.t.Cleanup(func() {
		cancel()
		<-in.done
		if r.t.Failed() {
			r.t.Logf("an instance returned %v, and logged:\n%s", in.err, in.logs)
		}
	})
	return in
}

func (in *instance) stop() {
	in.t.Helper()
	in.cancel()
	<-in.done
	must(in.t, in.err)
}

// await waits for something that the instance must live to do.
func (in *instance) await(what string, done func() bool) {
	in.t.Helper()
	kafkatest.Eventually(in.t, what, func() bool {
		select {
		case <-in.done:
			in.t.Fatalf("the service ended before %s: %v", what, in.err)
		default:
		}
		return done()
	})
}

func (in *instance) awaitReady() *instance {
	in.t.Helper()
	in.await("it was ready", func() bool {
		_, tasks := in.stats.read()
		return tasks.ready
	})
	return in
}

func (in *instance) taskCount() int {
	in.stats.mu.Lock()
	defer in.stats.mu.Unlock()
	return len(in.stats.tasks)
}

// failure waits for the instance to give up.
func (in *instance) failure() error {
	in.t.Helper()
	select {
	case <-in.done:
	case <-time.After(kafkatest.Timeout):
		in.t.Fatal("the service did not stop")
	}
	return in.err
}

// awaitCaughtUp waits until all input has been through the engines, and its output committed.
func (r *deployment) awaitCaughtUp(in *instance) {
	r.t.Helper()
	in.await("it had read the input", func() bool { return r.CaughtUp(r.cfg.Kafka.Group, r.cfg.Input.Topic) })
	// An instance that has only just started may not know yet that it shuffles.
	if r.cfg.Input.Partitioning == config.PartitionAny || in.shuffling.Load() {
		in.await("it had read the shuffle", func() bool { return r.CaughtUp(r.cfg.Kafka.Group, internalName(r.cfg, "shuffle")) })
	}
}

func (r *deployment) output() (lines []string) {
	r.t.Helper()
	for _, record := range r.Read(r.cfg.Output.Topic) {
		lines = append(lines, string(record.Value))
	}
	return lines
}

// replay returns what one engine makes of the rows, with no Kafka.
func replay(t testing.TB, cfg *config.Config, b *arrowio.Batch, flush bool) (lines []string) {
	t.Helper()
	engine, err := monitor.New(cfg, monitor.Options{})
	must(t, err)
	result, err := engine.Add(t.Context(), b, time.Now())
	must(t, err)
	if flush {
		last, err := engine.Flush(t.Context())
		must(t, err)
		result.Snapshots = append(result.Snapshots, last.Snapshots...)
	}
	for _, s := range result.Snapshots {
		line, err := s.EncodeJSON()
		must(t, err)
		lines = append(lines, string(line))
	}
	return lines
}

// expect checks that the service has made of its input exactly what replay makes of the rows.
func (r *deployment) expect(in *instance, rows *arrowio.Batch) {
	r.t.Helper()
	r.awaitCaughtUp(in)
	kafkatest.SameLines(r.t, r.output(), replay(r.t, r.cfg, rows, false))
}

// expectFlushed is expect for a service that closes its last windows as idle.
func (r *deployment) expectFlushed(in *instance, rows *arrowio.Batch) {
	r.t.Helper()
	r.awaitCaughtUp(in)
	r.expectNoDeadLetters()
	want := replay(r.t, r.cfg, rows, true)
	in.await("the last windows", func() bool { return len(r.output()) >= len(want) })
	kafkatest.SameLines(r.t, r.output(), want)
}

func (r *deployment) deadLetters() []*kgo.Record { return r.Read(r.cfg.Output.DeadLetterTopic) }

func (r *deployment) expectNoDeadLetters() {
	r.t.Helper()
	if letters := r.deadLetters(); len(letters) > 0 {
		r.t.Fatalf("got %d dead letters, the first because %s", len(letters), kafkatest.Header(letters[0], "detail"))
	}
}
