package stream

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

func (r *deployment) joinedDeadLetters() (whole []byte) {
	for _, letter := range r.deadLetters() {
		whole = append(whole, letter.Value...)
	}
	return whole
}

// The message would fit if it were stored as the service compresses it.
func TestDeadLetterTopicWithItsOwnCompression(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1)
	r.CreateTopic(r.cfg.Output.DeadLetterTopic, 1, "max.message.bytes", "100000", "compression.type", "uncompressed")
	value := bytes.Repeat([]byte("bad "), 100_000)
	r.Send(r.producer, &kgo.Record{Topic: r.cfg.Input.Topic, Value: value})
	r.awaitCaughtUp(r.start())
	if parts := len(r.deadLetters()); parts < 4 || !bytes.Equal(r.joinedDeadLetters(), value) {
		t.Errorf("got %d parts, or they do not make the message", parts)
	}
}

// This is what happens when a topic's limit is hidden, or is lowered while the service runs.
func TestRefusedSizeIsLearnt(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Embedded(t), 1)
	r.CreateTopic(r.cfg.Output.DeadLetterTopic, 1, "max.message.bytes", "50000")
	r.Fake.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.DescribeConfigs}, Err: kerr.TopicAuthorizationFailed, Count: -1})
	value := make([]byte, 300_000)
	_, _ = rand.Read(value)
	r.Send(r.producer, &kgo.Record{Topic: r.cfg.Input.Topic, Value: value})
	in := r.start()
	r.awaitCaughtUp(in)
	contains(t, in.logs, "smaller ones will be tried")
	if !bytes.Equal(r.joinedDeadLetters(), value) {
		t.Error("the parts do not make the message")
	}
}

func TestSnapshotOverTheOutputsLimit(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1)
	r.CreateTopic(r.cfg.Output.Topic, 1, "max.message.bytes", "8000")
	r.useMonitors(`{input: {time: ts}, monitors: [{value: latency, draws: 1000, include_draws: true, window: 50 rows}]}`)
	rows := kafkatest.Telemetry(53, 1, 50)
	r.send(rows, toPartition(0))
	r.awaitCaughtUp(r.start())

	letter := r.onlyDeadLetter()
	contains(t, kafkatest.Header(letter, "detail"), "max.message.bytes")
	kafkatest.SameLines(t, []string{string(letter.Value)}, replay(t, r.cfg, rows, false))
	r.cfg.Monitors[0].IncludeDraws = false
	kafkatest.SameLines(t, r.output(), replay(t, r.cfg, rows, false))
}

// The link takes the place of a quota: it passes so few bytes a second that the whole backlog cannot be written within
// one transaction's time.
func TestBackfillOverASlowLink(t *testing.T) {
	t.Parallel()
	const bytesPerSecond, timeout = 150_000, 1500 * time.Millisecond
	r := newDeployment(t, kafkatest.Start(t), 1)
	r.cfg.Kafka.Compression = "none"
	r.cfg.Kafka.CommitInterval = time.Second
	r.cfg.Monitors = r.cfg.Monitors[:1]
	r.cfg.Monitors[0].Window = config.Window{Size: 1000 * time.Second, Slide: 1000 * time.Second, Idle: time.Hour}
	rows := kafkatest.Telemetry(54, 2, 3500)
	r.produce(rows)
	var link sync.Mutex
	in := r.start(func(s *service) { s.transactionTimeout = timeout }, interceptRequests(func(req request) error {
		if req.is(kmsg.Produce, "") {
			link.Lock()
			time.Sleep(time.Duration(len(req.frame)) * time.Second / bytesPerSecond)
			link.Unlock()
		}
		return req.forward()
	}))
	r.expect(in, rows)
	if limit := in.commitSize.limit(); limit > bytesPerSecond {
		t.Errorf("commits of %d bytes would take over a second", limit)
	}
}

func TestRestoreKeepsNoTombstones(t *testing.T) {
	st := newTaskState()
	for i := range 10_000 {
		key := fmt.Append(nil, i)
		if i%2 == 0 { // Compaction has taken the values of the others.
			must(t, st.apply(kafkaio.Record{Message: entryRecord(key, []byte("rows"))}))
		}
		if i > 0 {
			must(t, st.apply(kafkaio.Record{Message: entryRecord(key, nil)}))
		}
	}
	if len(st.pending) != 1 || len(st.ignored) != 0 {
		t.Errorf("holds %d and %d records for one live entry", len(st.pending), len(st.ignored))
	}
}

func TestLargeMessagesTakeTurnsAndOversizedOnesAreRefused(t *testing.T) {
	forEachPartitioning(t, 2, func(t *testing.T, r *deployment) {
		r.cfg.Monitors = r.cfg.Monitors[:1]
		r.cfg.Monitors[0].Window = config.Window{Size: 1000 * time.Second, Slide: 1000 * time.Second, Idle: time.Hour}
		rows := kafkatest.Telemetry(55, 2, 8000)
		oversized := &kgo.Record{Topic: r.cfg.Input.Topic, Value: make([]byte, 500_000)}
		r.Send(r.producer, oversized)
		for host := range 2 {
			share := kafkatest.Where(rows, func(row int) bool { return row%2 == host })
			for _, record := range kafkatest.Records(t, r.cfg.Input.Topic, share, 4000, toPartition(host)) {
				r.Send(r.producer, record)
			}
		}
		in := r.start(func(s *service) {
			s.memory.usable = 2 << 20 // A message of over 43 KB is large.
			s.memory.storedBatchBytes = 400_000
			s.memory.turns = make(chan struct{}, 1)
		})
		r.expect(in, rows)
		expectLetter(t, r.onlyDeadLetter(), oversized, "limit", "limits.memory_bytes")
		in.stop()
		if len(in.memory.turns) > 0 {
			t.Error("a turn was never given back")
		}
	})
}

// Half of the budget has room for 170 series, and the engine's first limit is half of that.
func TestWindowsKeepToTheBudget(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1)
	r.cfg.Input.Partitioning = config.PartitionBySeries
	r.cfg.Monitors = r.cfg.Monitors[:1]
	r.send(kafkatest.Telemetry(56, 400, 1), toPartition(0))
	in := r.start(func(s *service) { s.memory.usable = 2 << 20 })
	r.awaitCaughtUp(in)
	in.stop()
	c, _ := in.stats.read()
	if c.used <= 85 || c.used > 170 || c.used+c.rejected != 400 {
		t.Errorf("counted %+v", c)
	}
	contains(t, kafkatest.Header(r.deadLetters()[0], "detail"), "limits.memory_bytes")
}

func TestBudgetLowersOnlyTheLimitsThatWouldNotFit(t *testing.T) {
	cfg := parseConfig(t, "localhost:9092", "budget")
	for _, mib := range []int{256, 512, 1024, 2000} {
		cfg.Limits.MemoryBytes = mib << 20
		cfg.Limits.DecodedBytes = 5 << 20
		b, within := newMemoryBudget(cfg)
		largest := messageCopies*within.Limits.MessageBytes + decodedCopies*within.Limits.DecodedBytes
		if cap(b.turns)*largest > cfg.Limits.MemoryBytes/4 || within.Limits.DecodedBytes != cfg.Limits.DecodedBytes {
			t.Errorf("%d MiB allow %d turns within %+v", mib, cap(b.turns), within.Limits)
		}
	}
}

// The windows' half of the smaller budget holds the 80 series once, but not a copy of them as well.
func TestAReloadMakesNoCopyThatWouldNotFit(t *testing.T) {
	t.Parallel()
	for usable, wantStop := range map[int64]bool{2 << 20: true, 64 << 20: false} {
		r := newDeployment(t, kafkatest.Start(t), 1)
		r.cfg.Input.Partitioning = config.PartitionBySeries
		r.cfg.Monitors = r.cfg.Monitors[:1]
		r.send(kafkatest.Telemetry(58, 80, 1), toPartition(0))
		in := r.start(func(s *service) { s.memory.usable = usable })
		in.await("the series", func() bool {
			_, tasks := in.stats.read()
			return tasks.series == 80
		})
		in.gate.mu.Lock()
		running := in.gate.open
		in.gate.mu.Unlock()

		changed := r.cfg.Monitors[0]
		changed.Window = parseConfig(t, "localhost:9092", "rows").Monitors[1].Window
		contains(t, in.reload(t.Context(), []config.Monitor{changed}), "cannot carry on")
		if stopped := running.Err() != nil; stopped != wantStop {
			t.Errorf("with %d bytes, the tasks were stopped for the trial: %v", usable, stopped)
		}
		changed = r.cfg.Monitors[0]
		changed.Name = "renamed"
		must(t, in.reload(t.Context(), []config.Monitor{changed}))
		in.stop()
	}
}

func TestALoweredLimitNamesTheMemoryBudget(t *testing.T) {
	t.Parallel()
	cfg := parseConfig(t, "localhost:9092", "lowered")
	cfg.Limits.MemoryBytes = 256 << 20
	for configured, isLowered := range map[int]bool{1 << 20: false, 64 << 20: true} {
		cfg.Limits.MessageBytes = configured
		cfg.Limits.DecodedBytes = configured
		s := newService(cfg, zerolog.Nop())
		decoder, err := newInputDecoder(s.cfg)
		must(t, err)
		_, _, err = decoder.Decode(t.Context(), make([]byte, 5<<20))
		why := s.decodingCause(err)
		if why.reason != "limit" || strings.Contains(why.detail, "raise limits.memory_bytes") != isLowered {
			t.Errorf("a limit of %d gives %+v", configured, why)
		}
	}
}

func TestCompactedInputIsReported(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1, kafkatest.Compacted...)
	r.cfg.Monitors = r.cfg.Monitors[1:]
	records := kafkatest.Records(t, r.cfg.Input.Topic, kafkatest.Telemetry(57, 1, 2000), 1, toPartition(0))
	sent := 0
	send := func(key string) {
		records[sent].Key = []byte(key)
		r.Send(r.producer, records[sent])
		sent++
	}
	for _, key := range strings.Fields("first a a a b a b") {
		send(key)
	}
	r.Compact(r.cfg.Input.Topic, func() { send(fmt.Sprint(sent)) }, func(left []*kgo.Record) bool { return len(left) == sent-4 })
	contains(t, diagnose(t, r.cfg), "is compacted, so Kafka may remove messages")

	r.cfg.Input.OnLostOffsets = config.LostStop
	contains(t, r.start().failure(), "offsets 1 to 4 of partition 0", "compaction")
	r.cfg.Input.OnLostOffsets = config.LostContinue
	in := r.start()
	r.awaitCaughtUp(in)
	contains(t, in.logs, "DATA LOSS: offsets 1 to 4")
	expectLetter(t, r.onlyDeadLetter(), records[1], "lost", "compaction")
}
