package stream

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/apache/arrow/go/v17/arrow"
	"github.com/apache/arrow/go/v17/arrow/array"
	"github.com/apache/arrow/go/v17/arrow/ipc"
	arrowmemory "github.com/apache/arrow/go/v17/arrow/memory"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

// No two windows overlap, so each row is in one window of a monitor. Only "short" closes any before the upgrade.
const spellingConfig = `
input: {time: ts, series: [host, id]}
monitors:
  - {name: timed, value: latency, draws: 20, window: {size: 60s, slide: 60s, grace: 0s, idle: 1h}, where: {env: "prod "}}
  - {name: tiers, value: latency, covariates: [tier], draws: 20, window: {size: 60s, slide: 60s, grace: 0s, idle: 1h}}
  - {name: counted, value: latency, draws: 20, window: {size: 60 rows, slide: 60 rows}}
  - {name: short, value: latency, draws: 20, window: {size: 15s, slide: 15s, grace: 0s, idle: 1h}}
`

// A sender sends a row every second from its first one on. Its id is the bytes of a UUID, or is null.
type sender struct {
	host, id         string
	wantHost, wantID string
	firstSecond      int
}

var senders = []sender{
	{host: "plain", wantHost: "plain"},
	{host: "web-1 ", wantHost: "web-1"},
	{host: " db,1", wantHost: "db,1"},
	{host: "cafe\u0301", wantHost: "caf\u00e9"},
	{host: "line\n", wantHost: "line"},
	{host: "0123456789abcdef0123456789abcdef", wantHost: "0123456789abcdef0123456789abcdef"},
	{host: "a", id: strings.Repeat("\xf8", 16), wantHost: "a", wantID: "f8f8f8f8-f8f8-f8f8-f8f8-f8f8f8f8f8f8"},
	{host: "b ", id: strings.Repeat("\xa1", 16), wantHost: "b", wantID: "a1a1a1a1-a1a1-a1a1-a1a1-a1a1a1a1a1a1"},
	{host: "c", id: strings.Repeat("\x00", 15) + "\x01", wantHost: "c", wantID: "00000000-0000-0000-0000-000000000001"},
	// These have no state yet at the upgrade, only rows in the shuffle.
	{host: "late ", wantHost: "late", firstSecond: 45},
	{host: "later ", wantHost: "later", firstSecond: 45},
	// These become one series. The hash puts them with both fitters.
	{host: "twin", wantHost: "twin"},
	{host: "twin ", wantHost: "twin"},
	{host: " twin", wantHost: "twin"},
	{host: "twin  ", wantHost: "twin"},
}

// spellingRows returns the senders' rows for some seconds, as an Arrow message and as they should be read.
func spellingRows(t *testing.T, fromSecond, toSecond int) (value []byte, want *arrowio.Batch) {
	t.Helper()
	text := arrow.BinaryTypes.String
	schema := arrow.NewSchema([]arrow.Field{
		{Name: "ts", Type: arrow.PrimitiveTypes.Int64}, {Name: "latency", Type: arrow.PrimitiveTypes.Float64},
		{Name: "host", Type: text}, {Name: "env", Type: text}, {Name: "tier", Type: text},
		{
			Name: "id", Type: &arrow.FixedSizeBinaryType{ByteWidth: 16}, Nullable: true,
			Metadata: arrow.MetadataFrom(map[string]string{"ARROW:extension:name": "arrow.uuid"}),
		},
	}, nil)
	out := array.NewRecordBuilder(arrowmemory.DefaultAllocator, schema)
	want = &arrowio.Batch{Numbers: map[string][]float64{}, Labels: map[string][]string{}}
	for second := fromSecond; second < toSecond; second++ {
		for i, s := range senders {
			if second < s.firstSecond {
				continue
			}
			at := kafkatest.Epoch.Add(time.Duration(second) * time.Second).UnixNano()
			latency := rand.New(rand.NewPCG(uint64(second), uint64(i))).NormFloat64()
			out.Field(0).(*array.Int64Builder).Append(at)
			out.Field(1).(*array.Float64Builder).Append(latency)
			for field, label := range []string{s.host, "prod ", []string{" gold", "cre\u0300me"}[second%2]} {
				out.Field(2 + field).(*array.StringBuilder).Append(label)
			}
			out.Field(5).(*array.FixedSizeBinaryBuilder).AppendValues([][]byte{[]byte(s.id)}, []bool{s.id != ""})

			want.Rows++
			want.Times = append(want.Times, at)
			want.Numbers["latency"] = append(want.Numbers["latency"], latency)
			for name, label := range map[string]string{"host": s.wantHost, "id": s.wantID, "env": "prod", "tier": []string{"gold", "cr\u00e8me"}[second%2]} {
				want.Labels[name] = append(want.Labels[name], label)
			}
		}
	}
	var stream bytes.Buffer
	w := ipc.NewWriter(&stream, ipc.WithSchema(schema))
	must(t, errors.Join(w.Write(out.NewRecord()), w.Close()))
	return stream.Bytes(), want
}

func (r *deployment) sendSpellingRows(t *testing.T, fromSecond, toSecond int) {
	t.Helper()
	value, _ := spellingRows(t, fromSecond, toSecond)
	r.Send(r.producer, &kgo.Record{Topic: r.cfg.Input.Topic, Value: value})
}

// The fixtures were written by the first release, and must never be rewritten. Its fitters had finished the first 40
// seconds of the senders' rows. With the shuffle, the next 10 were waiting there.
func TestOldSpellingsCarryOn(t *testing.T) {
	forEachPartitioning(t, 1, func(t *testing.T, r *deployment) {
		r.useMonitors(spellingConfig)
		r.loadFixture("testdata/spelling-v1-" + r.cfg.Input.Partitioning + ".json")
		// With the shuffle, the first restart comes before any series is renamed. The second comes after.
		for _, parts := range [][][2]int{{{0, 40}, {40, 50}}, {{50, 55}}, {{55, 121}}} {
			for _, part := range parts {
				r.sendSpellingRows(t, part[0], part[1])
			}
			in := r.start()
			r.awaitCaughtUp(in)
			in.stop()
		}
		r.expectNoDeadLetters()

		// A series with one old spelling gives what it would have given under the new one from the start.
		_, rows := spellingRows(t, 0, 121)
		incomparable := func(line string) bool { return strings.Contains(line, "twin") || strings.Contains(line, `"short"`) }
		kafkatest.SameLines(t, slices.DeleteFunc(r.output(), incomparable), slices.DeleteFunc(replay(t, r.cfg, rows, false), incomparable))

		checkEveryRowIsInOneWindow(t, r.output())
		for key, value := range r.liveState() {
			for _, old := range []string{" ,", " db", " twin", "\u0301", "\n,", "f8f8f8f8f8f8f8f8", "c,\x00"} {
				if strings.Contains(key, old) {
					t.Fatalf("the state still has %q, of %d bytes", key, len(value))
				}
			}
		}
	})
}

func checkEveryRowIsInOneWindow(t *testing.T, output []string) {
	t.Helper()
	ids := map[string]bool{}
	twinRows := map[string]int{}
	shortRows := 0
	for _, line := range output {
		s, err := arrowio.DecodeSnapshot([]byte(line))
		must(t, err)
		if ids[s.ID] {
			t.Errorf("a window is repeated: %s", line)
		}
		ids[s.ID] = true
		if strings.Contains(s.Series["host"], "twin") {
			twinRows[s.Monitor] += s.N
		}
		if s.Monitor == "short" {
			shortRows += s.N
		}
	}
	// Time windows have closed up to second 120, and the release had published the short ones up to second 30.
	wantShort := 0
	for _, s := range senders {
		wantShort += 120 - max(s.firstSecond, 30)
	}
	if twinRows["timed"] != 4*120 || twinRows["tiers"] != 4*120 || shortRows != wantShort {
		t.Errorf("the twins' windows have %v rows, and the short windows %d of %d", twinRows, shortRows, wantShort)
	}
	// Three twins end with a window of their own. The fourth takes all later rows, and holds fewer than 60 at the end.
	if held := 4*121 - twinRows["counted"]; held < 0 || held >= 60 {
		t.Errorf("the twins' row windows have %d of %d rows", twinRows["counted"], 4*121)
	}
}

// loadFixture creates the state and shuffle topics with the records of a file.
func (r *deployment) loadFixture(path string) {
	r.t.Helper()
	text, err := os.ReadFile(path)
	must(r.t, err)
	var stored []storedRecord
	must(r.t, json.Unmarshal(text, &stored))
	fitters := 1
	if r.cfg.Input.Partitioning == config.PartitionAny {
		fitters = 2
		r.CreateTopic(internalName(r.cfg, "shuffle"), fitters)
	}
	r.CreateTopic(internalName(r.cfg, "state"), fitters+1, "cleanup.policy", "compact")
	for _, s := range stored {
		r.Send(r.producer, &kgo.Record{Topic: internalName(r.cfg, s.Topic), Partition: s.Partition, Key: s.Key, Value: s.Value, Headers: s.Headers})
	}
}

// liveState returns what compaction would leave of the state topic, by partition and key.
func (r *deployment) liveState() map[string][]byte {
	live := map[string][]byte{}
	for _, record := range r.Read(internalName(r.cfg, "state")) {
		key := fmt.Sprintf("%d/%s", record.Partition, record.Key)
		live[key] = record.Value
		if record.Value == nil {
			delete(live, key)
		}
	}
	return live
}
