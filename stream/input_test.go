package stream

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/datafile"
	"github.com/ballast-stream/ballast/internal/input/message"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/monitor"
)

func forEachPartitioning(t *testing.T, partitions int, test func(t *testing.T, r *deployment)) {
	t.Parallel()
	for _, partitioning := range []string{config.PartitionAny, config.PartitionBySeries} {
		t.Run(partitioning, func(t *testing.T) {
			t.Parallel()
			r := newDeployment(t, kafkatest.Start(t), partitions)
			r.cfg.Input.Partitioning = partitioning
			test(t, r)
		})
	}
}

// kafka-go's own Reader delivers the records of aborted transactions.
func TestAbortedInputNeverCounts(t *testing.T) {
	forEachPartitioning(t, 1, func(t *testing.T, r *deployment) {
		rows, noise := kafkatest.Telemetry(20, 2, 200), kafkatest.Telemetry(21, 2, 200)
		writer := r.Client(kgo.TransactionalID(r.Name + "-writer"))
		for second := 0; second < 200; second += 50 {
			for _, b := range []*arrowio.Batch{rows, noise} {
				must(t, writer.BeginTransaction())
				r.Send(writer, kafkatest.Records(t, r.cfg.Input.Topic, between(b, second, second+50), 30, toPartition(0))...)
				must(t, writer.EndTransaction(t.Context(), b == rows))
			}
		}
		r.expect(r.start(), rows)
		r.expectNoDeadLetters()
	})
}

func encode(t *testing.T, b *arrowio.Batch) []byte {
	t.Helper()
	value, err := arrowio.Encode(b, "ts")
	must(t, err)
	return value
}

func (r *deployment) onlyDeadLetter() *kgo.Record {
	r.t.Helper()
	letters := r.deadLetters()
	if len(letters) != 1 {
		r.t.Fatalf("got %d dead letters, want one", len(letters))
	}
	return letters[0]
}

func expectLetter(t *testing.T, letter *kgo.Record, source *kgo.Record, reason, detail string) {
	t.Helper()
	got := []string{kafkatest.Header(letter, "reason"), kafkatest.Header(letter, "source_topic"), kafkatest.Header(letter, "source_partition"), kafkatest.Header(letter, "source_offset")}
	if want := []string{reason, source.Topic, fmt.Sprint(source.Partition), fmt.Sprint(source.Offset)}; !slices.Equal(got, want) {
		t.Errorf("a dead letter's headers are %q, want %q", got, want)
	}
	contains(t, kafkatest.Header(letter, "detail"), detail)
}

func TestBadMessagesGoWholeToTheDeadLetterTopic(t *testing.T) {
	forEachPartitioning(t, 2, func(t *testing.T, r *deployment) {
		r.cfg.Limits.MessageRows = 1000
		rows, one := kafkatest.Telemetry(22, 2, 200), kafkatest.Telemetry(22, 1, 1)
		largest := make([]byte, 1_040_000) // The input's limit leaves no room for more headers, and this does not compress.
		_, _ = rand.Read(largest)
		cases := []struct {
			value          []byte
			reason, detail string
		}{
			{[]byte(`{"latency": 1}`), "malformed", "input.format: json"},
			{nil, "malformed", "empty"},
			{encode(t, one)[:300], "malformed", ""},
			{largest, "malformed", "Arrow"},
			{encode(t, &arrowio.Batch{Rows: 1, Times: one.Times, Labels: map[string][]string{"host": {"a"}, "latency": {"slow"}}}), "malformed", `"latency"`},
			{encode(t, kafkatest.Telemetry(22, 1, 1001)), "limit", "1000 rows"},
		}
		writer := r.Client(kgo.ProducerBatchMaxBytes(1 << 20))
		r.send(between(rows, 0, 100), toPartition(1))
		var sent []*kgo.Record
		for _, c := range cases {
			record := &kgo.Record{Topic: r.cfg.Input.Topic, Partition: 1, Key: []byte("key"), Value: c.value, Headers: []kgo.RecordHeader{{Key: "trace", Value: []byte("7")}}}
			r.Send(writer, record)
			sent = append(sent, record)
		}
		r.send(between(rows, 100, 200), toPartition(1))
		r.expect(r.start(), rows)

		letters := r.deadLetters()
		if len(letters) != len(cases) {
			t.Fatalf("got %d dead letters, want %d", len(letters), len(cases))
		}
		for i, c := range cases {
			expectLetter(t, letters[i], sent[i], c.reason, c.detail)
			if !bytes.Equal(letters[i].Value, c.value) || string(letters[i].Key) != "key" || kafkatest.Header(letters[i], "trace") != "7" {
				t.Errorf("dead letter %d is not the whole message", i)
			}
		}
	})
}

func TestRejectedRowsGoAsArrowToTheDeadLetterTopic(t *testing.T) {
	forEachPartitioning(t, 2, func(t *testing.T, r *deployment) {
		r.cfg.Monitors = r.cfg.Monitors[:1]
		rows := kafkatest.Telemetry(23, 2, 300)
		r.send(between(rows, 0, 200), toPartition(1))
		late, long := between(rows, 10, 12), kafkatest.Telemetry(23, 1, 1)
		long.Labels["host"][0] = strings.Repeat("x", maxLabelBytes+1)
		sent := []*kgo.Record{{Value: encode(t, late)}, {Value: encode(t, long)}}
		for _, record := range sent {
			record.Topic, record.Partition = r.cfg.Input.Topic, 1
			r.Send(r.producer, record)
		}
		r.send(between(rows, 200, 300), toPartition(1))
		r.expect(r.start(), rows)

		var got []float64
		for _, letter := range r.deadLetters() {
			b, err := arrowio.Decode(letter.Value, monitor.Columns(r.cfg), arrowio.Limits{})
			must(t, err)
			got = append(got, b.Numbers["latency"]...)
			if len(b.Labels["host"][0]) > maxLabelBytes {
				expectLetter(t, letter, sent[1], "limit", "shorten")
				continue
			}
			expectLetter(t, letter, sent[0], "late", "grace")
			contains(t, kafkatest.Header(letter, "monitor"), "timed")
		}
		want := slices.Concat(late.Numbers["latency"], long.Numbers["latency"])
		slices.Sort(got)
		slices.Sort(want)
		if !slices.Equal(got, want) {
			t.Errorf("the dead letters hold %v, want %v", got, want)
		}
	})
}

func TestLetterTooLargeForItsTopicComesInParts(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1)
	r.CreateTopic(r.cfg.Output.DeadLetterTopic, 1, "max.message.bytes", "100000")
	value := make([]byte, 250_000)
	_, _ = rand.Read(value)
	r.Send(r.producer, &kgo.Record{Topic: r.cfg.Input.Topic, Value: value})
	r.awaitCaughtUp(r.start())
	var whole []byte
	for i, letter := range r.deadLetters() {
		contains(t, kafkatest.Header(letter, "part"), strconv.Itoa(i+1)+"/3")
		whole = append(whole, letter.Value...)
	}
	if !bytes.Equal(whole, value) {
		t.Errorf("the parts make %d bytes, which are not the message", len(whole))
	}
}

func TestCompressionBombIsRefused(t *testing.T) {
	forEachPartitioning(t, 1, func(t *testing.T, r *deployment) {
		r.cfg.Limits.MessageBytes = 1 << 20
		bomb := &kgo.Record{Topic: r.cfg.Input.Topic, Value: make([]byte, 8<<20)}
		r.Send(r.Client(kgo.ProducerBatchCompression(kgo.ZstdCompression()), kgo.ProducerBatchMaxBytes(16<<20)), bomb)
		rows := kafkatest.Telemetry(24, 1, 100)
		r.send(rows, toPartition(0))
		r.expect(r.start(), rows)
		expectLetter(t, r.onlyDeadLetter(), bomb, "limit", "limits.message_bytes")
	})
}

func TestOffsetsLostToRetention(t *testing.T) {
	forEachPartitioning(t, 1, func(t *testing.T, r *deployment) {
		rows := kafkatest.Telemetry(25, 1, 300)
		r.send(between(rows, 0, 100), toPartition(0))
		in := r.start()
		r.awaitCaughtUp(in)
		in.stop()
		r.send(between(rows, 100, 200), toPartition(0))
		r.DeleteRecords(r.cfg.Input.Topic, 0, 6)
		r.send(between(rows, 200, 300), toPartition(0))

		r.cfg.Input.OnLostOffsets = config.LostStop
		contains(t, r.start().failure(), "offsets 3 to 5 of partition 0", "input.on_lost_offsets: continue")

		r.cfg.Input.OnLostOffsets = config.LostContinue
		in = r.start()
		r.expect(in, kafkatest.Where(rows, func(row int) bool { return row/100 != 1 }))
		contains(t, in.logs, `"level":"error"`, "DATA LOSS: offsets 3 to 5")
		expectLetter(t, r.onlyDeadLetter(), &kgo.Record{Topic: r.cfg.Input.Topic, Offset: 3}, "lost", "retention")
	})
}

func TestInputTopicMadeAnew(t *testing.T) {
	forEachPartitioning(t, 1, func(t *testing.T, r *deployment) {
		rows := kafkatest.Telemetry(26, 1, 300)
		r.send(between(rows, 0, 200), toPartition(0))
		in := r.start()
		r.awaitCaughtUp(in)
		in.stop()
		r.DeleteTopic(r.cfg.Input.Topic)
		r.CreateTopic(r.cfg.Input.Topic, 1)
		r.produce(between(rows, 200, 300))
		in = r.start()
		r.expect(in, rows)
		contains(t, in.logs, "truncated or made anew")
	})
}

func TestProduceKeepsMessagesUnderTheLimit(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 3, "max.message.bytes", "20000")
	rows := kafkatest.Telemetry(27, 9, 1000)
	r.produce(rows)
	java := kgo.StickyKeyPartitioner(nil).ForTopic(r.cfg.Input.Topic)
	last := map[string]int64{}
	n := 0
	for _, record := range r.Read(r.cfg.Input.Topic) {
		b, err := arrowio.Decode(record.Value, monitor.Columns(r.cfg), arrowio.Limits{})
		must(t, err)
		for i, host := range b.Labels["host"] {
			if java.Partition(&kgo.Record{Key: []byte(host)}, 3) != int(record.Partition) || b.Times[i] <= last[host] {
				t.Fatalf("a row of %s is out of place in partition %d", host, record.Partition)
			}
			last[host] = b.Times[i]
			n++
		}
	}
	if n != rows.Rows {
		t.Errorf("read %d rows of %d", n, rows.Rows)
	}
}

// Produce must keep within the limits, and they must spare the shuffle, whose messages join many small ones.
func TestLowLimitsOnMessagesLoseNothing(t *testing.T) {
	for name, lower := range map[string]func(*config.Limits){
		"bytes": func(l *config.Limits) { l.MessageBytes = 4 << 10 },
		"rows":  func(l *config.Limits) { l.MessageRows = 100 },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newDeployment(t, kafkatest.Embedded(t), 1)
			lower(&r.cfg.Limits)
			rows := kafkatest.Telemetry(21, 4, 300)
			r.produce(rows)
			r.expect(r.start(), rows)
			r.expectNoDeadLetters()
		})
	}
}

// formatsConfig uses a label of every type in testdata/formats as a series, and text as a filter and as a covariate.
const formatsConfig = `
input: {time: ts, series: [host, id, ratio, price, since, day, address, code, ok]}
monitors:
  - {name: plain, value: http.call.took, draws: 20, window: {size: 30 rows, slide: 30 rows}, where: {env: "pre\u0301 "}}
  - {name: by_tier, value: http.call.took, covariates: [tier], draws: 20, window: {size: 60 rows, slide: 60 rows}}
`

// useMonitors replaces the deployment's series and monitors by those of a configuration.
func (r *deployment) useMonitors(yaml string) {
	r.t.Helper()
	cfg, err := config.Parse([]byte(yaml), "test")
	must(r.t, err)
	r.cfg.Input.Series, r.cfg.Monitors = cfg.Input.Series, cfg.Monitors
}

func TestEveryFormatGivesTheSameSnapshots(t *testing.T) {
	forEachPartitioning(t, 1, func(t *testing.T, r *deployment) {
		r.useMonitors(formatsConfig)
		value, err := os.ReadFile("testdata/formats/table.arrows")
		must(t, err)
		r.Send(r.producer, &kgo.Record{Topic: r.cfg.Input.Topic, Value: value})
		r.awaitCaughtUp(r.start())
		r.expectNoDeadLetters()
		fromKafka := r.output()
		if len(fromKafka) != 4 {
			t.Fatalf("got %d snapshots, want one of each monitor for each of two series", len(fromKafka))
		}
		contains(t, fromKafka, "\"host\":\"Z\u00fcrich\"", `"host":"web-1"`, `"ratio":"0.1"`, `"id":"f81d4fae-7dec-41d0-a765-00a0c91e6bf6"`, "tier[caf\u00e9]")

		for _, format := range []string{"csv", "jsonl", "parquet", "arrow", "arrows"} {
			t.Run(format, func(t *testing.T) {
				file, err := datafile.Open("testdata/formats/table."+format, nil, monitor.Columns(r.cfg), datafile.OptionsFrom(r.cfg))
				must(t, err)
				rows, err := file.Next()
				must(t, errors.Join(err, file.Close()))
				kafkatest.SameLines(t, replay(t, r.cfg, rows, false), fromKafka)
			})
		}
	})
}

// scriptedDecoder gives the same result for any message.
type scriptedDecoder struct {
	message.Decoder
	rows   *arrowio.Batch
	faults []message.Fault
	err    error
}

func (d scriptedDecoder) Decode(context.Context, []byte) (*arrowio.Batch, []message.Fault, error) {
	return d.rows, d.faults, d.err
}

func TestOnlyWhatADecoderRefusesIsRejected(t *testing.T) {
	t.Parallel()
	s := newDeployment(t, kafkatest.Start(t), 1).connected()
	partly := scriptedDecoder{rows: kafkatest.Telemetry(1, 1, 3), faults: []message.Fault{{Part: []byte("bad line"), Err: errors.New("no value")}}}
	in, err := s.openInput(t.Context(), partly, 0, kafkaio.Record{})
	if err != nil || in.rows.Rows != 3 || len(in.letters) != 1 || string(in.letters[0].Value) != "bad line" {
		t.Errorf("a message with one bad part gives %+v, %v", in, err)
	}

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	in, err = s.openInput(ended, scriptedDecoder{err: errors.New("gave up waiting")}, 0, kafkaio.Record{})
	if !errors.Is(err, context.Canceled) || len(in.letters) > 0 {
		t.Errorf("a decoder that was stopped gives %+v, %v", in, err)
	}
}

func (scriptedDecoder) ColumnNames(context.Context, []byte) []string { return nil }
