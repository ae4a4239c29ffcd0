package stream

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/datafile"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
	"github.com/ballast-stream/ballast/internal/testutil/producers"
)

// producersDeployment reads the messages of package producers that have a name. It returns the rows as replay reads
// them from CSV.
func producersDeployment(t *testing.T, name string, registry http.HandlerFunc) (*deployment, *arrowio.Batch) {
	t.Helper()
	r := newDeployment(t, kafkatest.Start(t), 3)
	r.cfg.Input.Format = producers.Format(name)
	r.cfg.Input.Time = "time"
	value := "value"
	switch r.cfg.Input.Format {
	case config.InputOTLPTraces:
		value = "duration_ms"
	case config.InputAvro:
		server := httptest.NewServer(registry)
		t.Cleanup(server.Close)
		r.cfg.Input.SchemaRegistry.URL = server.URL
	}
	for i := range r.cfg.Monitors {
		r.cfg.Monitors[i].Value = []string{value}
	}
	columns := arrowio.Columns{Time: "time", Numbers: []string{value}, Labels: []string{"host"}}
	file, err := datafile.Open("-", strings.NewReader(strings.Replace(producers.CSV, "value", value, 1)), columns, datafile.Options{})
	must(t, err)
	rows, err := file.Next()
	must(t, err)
	must(t, file.Close())
	return r, rows
}

// sendValues deals messages to the three partitions in turn.
func (r *deployment) sendValues(values ...[]byte) {
	var records []*kgo.Record
	for i, value := range values {
		records = append(records, &kgo.Record{Topic: r.cfg.Input.Topic, Partition: int32(i % 3), Value: value})
	}
	r.Send(r.producer, records...)
}

// The service is restarted halfway, and each series is spread over all partitions. Package message checks the rows of
// every way of writing each format.
func TestProducersMessagesGiveTheSnapshotsOfReplay(t *testing.T) {
	t.Parallel()
	for _, way := range []string{"arrow/stream", "json/lines", "influx/lines", "otlp_metrics/cumulative", "otlp_traces/spans", "avro/records"} {
		for _, name := range []string{way + "/1", way + "/37"} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				r, rows := producersDeployment(t, name, producers.Registry)
				messages := producers.Messages()[name]
				r.sendValues(messages[:len(messages)/2]...)
				first := r.start()
				r.awaitCaughtUp(first)
				first.stop()
				r.sendValues(messages[len(messages)/2:]...)
				r.expect(r.start(), rows)
				r.expectNoDeadLetters()
			})
		}
	}
}

func TestProduceServesAnyFormat(t *testing.T) {
	t.Parallel()
	r, rows := producersDeployment(t, "influx", nil)
	r.produce(rows)
	r.expect(r.start(), rows)
	r.expectNoDeadLetters()
}

func TestARegistryThatIsDownIsWaitedFor(t *testing.T) {
	t.Parallel()
	var isUp atomic.Bool
	r, rows := producersDeployment(t, "avro", func(w http.ResponseWriter, request *http.Request) {
		if isUp.Load() {
			producers.Registry(w, request)
		} else {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
	})
	r.sendValues(producers.Messages()["avro/records/37"]...)
	contains(t, diagnose(t, r.cfg), "503")
	in := r.start()
	in.await("it had waited", func() bool { return strings.Contains(in.logs.String(), "cannot get a schema") })
	isUp.Store(true)
	r.expect(in, rows)
	r.expectNoDeadLetters()
}

func TestBadLinesCostOnlyThemselves(t *testing.T) {
	t.Parallel()
	r, rows := producersDeployment(t, "influx", nil)
	r.sendValues(producers.Messages()["influx/lines/37"]...)
	r.sendValues([]byte("mem used=1i\nhttp value=\nhttp,host=a value=\"slow\"\n"))
	r.expect(r.start(), rows)
	var details []string
	for _, letter := range r.deadLetters() {
		details = append(details, kafkatest.Header(letter, "monitor")+": "+kafkatest.Header(letter, "detail"))
	}
	contains(t, details, `the line starts "http value="`, `timed: column "value" holds something other`, `counted: column "value"`)
	if len(details) != 3 {
		t.Errorf("got the dead letters %q", details)
	}
}

func TestAnAbsentColumnIsReportedAndStopsNoOtherMonitor(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1)
	rows := kafkatest.Telemetry(40, 2, 100)
	want := replay(t, r.cfg, rows, false)
	r.cfg.Monitors = append(r.cfg.Monitors, r.cfg.Monitors[0])
	r.cfg.Monitors[2].Name = "misspelt"
	r.cfg.Monitors[2].Value = []string{"latnecy"}
	r.send(rows, toPartition(0))
	in := r.start()
	r.awaitCaughtUp(in)
	kafkatest.SameLines(t, r.output(), want)
	r.expectNoDeadLetters()
	in.await("it had reported the column", func() bool { return strings.Contains(in.logs.String(), `did you mean \"latency\"`) })
}

func TestSampleReadsTheLastMessagesAndCreatesNothing(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 0)
	var got []string
	sample := func() error {
		return Sample(t.Context(), r.cfg, 0, func(value []byte, _ time.Time) { got = append(got, string(value)) })
	}
	contains(t, sample(), "does not exist")
	r.CreateTopic(r.cfg.Input.Topic, 4)
	contains(t, sample(), "has no messages")
	r.sendValues([]byte("a"), []byte("b"), []byte("c"), []byte("d"))
	must(t, sample())
	kafkatest.SameLines(t, got, []string{"a", "b", "c", "d"})
}
