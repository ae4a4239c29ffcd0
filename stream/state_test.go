package stream

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// stateBytes returns the size of all that was written to the state topic, and of what compaction would leave.
func (r *deployment) stateBytes() (written, live int) {
	latest := map[string]int{}
	for _, record := range r.Read(internalName(r.cfg, "state")) {
		written += len(record.Key) + len(record.Value)
		latest[fmt.Sprintf("%d %s", record.Partition, record.Key)] = len(record.Value)
	}
	for _, n := range latest {
		live += n
	}
	return written, live
}

func TestLargeWindowIsSavedRowByRow(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("fits a window of 150,000 rows")
	}
	const size, commits, rowsPerCommit = 150_000, 20, 10
	r := newDeployment(t, kafkatest.Start(t), 1)
	r.CreateTopic(internalName(r.cfg, "state"), 2, "cleanup.policy", "compact", "max.message.bytes", "1000000")
	r.cfg.Input.Partitioning = config.PartitionBySeries
	r.cfg.Monitors = r.cfg.Monitors[1:]
	r.cfg.Monitors[0].Window.SizeRows = size
	r.cfg.Monitors[0].Window.SlideRows = size
	rows := kafkatest.Telemetry(40, 1, size)
	next := size - commits*rowsPerCommit
	r.produce(slice(rows, 0, next))
	in := r.start()
	r.awaitCaughtUp(in)
	in.stop()
	before, live := r.stateBytes()
	if live < 1_000_000 {
		t.Fatalf("the window takes %d bytes, which one message could hold", live)
	}
	in = r.start()
	for ; next < size-rowsPerCommit; next += rowsPerCommit {
		r.produce(slice(rows, next, next+rowsPerCommit))
		r.awaitCaughtUp(in)
	}
	if after, _ := r.stateBytes(); after-before > commits*1000 {
		t.Errorf("%d commits of %d rows wrote %d bytes of state", commits, rowsPerCommit, after-before)
	}
	r.produce(slice(rows, next, size))
	r.expect(in, rows)
}

func TestForgottenSeriesLeaveNoState(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1)
	r.cfg.Monitors[0].Window = config.Window{Size: time.Second, Slide: time.Second, Idle: 100 * time.Millisecond}
	r.cfg.Monitors[1].Window.Idle = 100 * time.Millisecond
	r.cfg.Limits.ForgetAfter = time.Second
	r.produce(kafkatest.Telemetry(41, 100, 4))
	in := r.start()
	r.awaitCaughtUp(in)
	in.await("the state was deleted", func() bool {
		written, live := r.stateBytes()
		return written > 20_000 && live < 2000 // which leaves the checkpoints and the engines' headers
	})
}

// kafka-go's reports 423, 1416 and 874: compaction leaves gaps, and on Apache Kafka empty batches too.
func TestRestoreFromCompactedState(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1)
	state := internalName(r.cfg, "state")
	r.CreateTopic(state, 2, kafkatest.Compacted...)
	r.cfg.Input.Partitioning = config.PartitionBySeries
	rows := kafkatest.Telemetry(42, 2, 20_000)
	second := 0
	in := r.start()
	feed := func() {
		r.produce(between(rows, second, second+20))
		second += 20
		r.awaitCaughtUp(in)
	}
	for range 10 {
		feed()
	}
	r.Compact(state, feed, func(left []*kgo.Record) bool { return int64(len(left)) < r.Offsets(state, kafkatest.End)[1]/3 })
	in.stop()
	in = r.start()
	for range 3 {
		feed()
	}
	r.expect(in, between(rows, 0, second))
}

func TestChangedConfiguration(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1)
	r.cfg.Monitors = r.cfg.Monitors[:1]
	rows := kafkatest.Telemetry(43, 1, 70)
	rows.Numbers["load"] = rows.Numbers["latency"]
	r.send(between(rows, 0, 20), toPartition(0))
	in := r.start()
	r.awaitCaughtUp(in)
	in.stop()

	added := r.cfg.Monitors[0]
	added.Name = "added"
	added.Value = []string{"load"}
	r.cfg.Monitors = append(r.cfg.Monitors, added)
	r.cfg.Monitors[0].Alpha = 0.25
	r.send(between(rows, 20, 70), toPartition(0))
	in = r.start()
	r.awaitCaughtUp(in)
	in.stop()
	counts := map[string][]int{}
	for _, line := range r.output() {
		s, err := arrowio.DecodeSnapshot([]byte(line))
		must(t, err)
		counts[s.Monitor] = append(counts[s.Monitor], s.N)
		if s.Monitor == "timed" && s.Alpha != 0.25 {
			t.Errorf("alpha is %v", s.Alpha)
		}
	}
	if want := map[string][]int{"timed": {30, 60}, "added": {10, 40}}; !maps.EqualFunc(counts, want, slices.Equal) {
		t.Errorf("the windows hold %v rows, want %v", counts, want)
	}

	r.cfg.Input.Series = nil
	contains(t, r.start().failure(), "cannot carry on", "input.series", "kafka.group")
}

func TestShuffledRowsLackANewColumn(t *testing.T) {
	var p rowBuffer
	old := newIndexedBatch(kafkatest.Telemetry(44, 1, 2), nil)
	from := rowSource{origin{3, 1 << 40}, 1_700_000_000_000}
	p.add(&old, 1, from)
	m, err := encodeRows(&p)
	must(t, err)
	rows, err := decodeRows(kafkaio.Record{Message: m}, arrowio.Columns{Numbers: []string{"latency", "load"}, Labels: []string{"zone"}, Either: []string{"host"}})
	must(t, err)
	b := rows.batch
	if b.Rows != 1 || b.Numbers["latency"][0] != old.numbers[0][1] || !math.IsNaN(b.Numbers["load"][0]) || b.Labels["zone"][0] != "" ||
		b.Numbers["host"] != nil || rows.sourceOf(0) != from {
		t.Errorf("got %+v from %v", b, rows.sourceOf(0))
	}
}

const someCheckpoint = `{"version":1,"fitters":1,"input":{"offset":1}}`

// readLog reads lines of key, value and owner. A value of - is a tombstone.
func readLog(text string) (*taskState, error) {
	st := newTaskState()
	for line := range strings.Lines(text) {
		f := append(strings.Fields(line), "", "", "")
		r := kafkaio.Record{Message: kafkaio.Message{Key: []byte(f[0]), Value: []byte(f[1]), Headers: []kafkaio.Header{header(ownerHeader, f[2])}}}
		if f[1] == "-" {
			r.Value = nil
		}
		if err := st.apply(r); err != nil {
			return nil, err
		}
	}
	return st, nil
}

func TestUnfinishedAndStaleCommitsAreUndone(t *testing.T) {
	st, err := readLog(strings.ReplaceAll(`ea old 0
		eb gone 0
		ez kept 0
		c @ 0
		ea new 4
		eb - 4
		c @ 4
		ea zombie 0
		c {"version":1,"input":{"offset":99}} 0
		ec torn 4
		ez - 4`, "@", someCheckpoint))
	must(t, err)
	var repairs []string
	for _, m := range st.repairRecords() {
		repairs = append(repairs, string(m.Key)+"="+string(m.Value))
	}
	slices.Sort(repairs)
	if len(st.entries) != 2 || st.checkpoint.Input.Offset != 1 || !slices.Equal(repairs, []string{"ea=new", "ec=", "ez=kept"}) {
		t.Errorf("got %q at %+v, and the repairs %q", st.entries, st.checkpoint.Input, repairs)
	}
}

func TestUnreadableState(t *testing.T) {
	for log, want := range map[string]string{
		`c {"version":3,"input":"else"}`:        "upgrade this instance",
		`c {"version":1}`:                       "damaged",
		`c {"version":1,"input":{"row":-1}}`:    "damaged",
		`c {"version":1,"input":{"offset":-1}}`: "damaged",
		`c -`:                                   "damaged",
		`x y`:                                   "did not write",
	} {
		_, err := readLog(log)
		contains(t, err, want)
	}
}

func FuzzState(f *testing.F) {
	f.Add("ea b 1\nc " + someCheckpoint + " 1\nea - 2")
	f.Add(`c {"version":1,"sources":[{"offset":3,"sent":{"4":"AQ=="}}],"shuffle":{"offset":1,"row":2}}`)
	f.Add(`r3 {"version":2,"input":{"offset":1}}` + "\n" + `c {"version":2,"shuffle":{"offset":1},"merged":[{"offset":1,"through":2,"fitted":{"1":"AQ=="}}]}`)
	cfg := parseConfig(f, "localhost:9092", "fuzz")
	f.Fuzz(func(t *testing.T, log string) {
		st, err := readLog(log)
		if err != nil {
			return
		}
		_, _ = monitor.Restore(cfg, monitor.Options{}, st.entries)
		if st.checkpoint == nil && len(st.entries) > 0 {
			t.Error("entries count without a checkpoint")
		}
		if st.checkpoint != nil {
			value, err := json.Marshal(st.checkpoint)
			must(t, err)
			must(t, newTaskState().applyCheckpoint(kafkaio.Record{Message: kafkaio.Message{Value: value}}))
		}
	})
}

// storedRecord is a record of a fixture. Its topic is "state" or "shuffle".
type storedRecord struct {
	Topic      string
	Partition  int32
	Key, Value []byte
	Headers    []kgo.RecordHeader
}

// The fixture is a deployment of format 1 that was stopped with rows buffered in its engines and waiting in
// its shuffle, after the first two of the three messages below. No window had closed, so it does not depend
// on the solver. It must never be rewritten: every later release has to carry on from it.
func TestStoredDeploymentCarriesOn(t *testing.T) {
	t.Parallel()
	rows := kafkatest.Telemetry(45, 4, 130)
	text, err := os.ReadFile("testdata/deployment-v1.json")
	must(t, err)
	var stored []storedRecord
	must(t, json.Unmarshal(text, &stored))

	r := newDeployment(t, kafkatest.Start(t), 1)
	r.CreateTopic(internalName(r.cfg, "state"), 3, "cleanup.policy", "compact")
	r.CreateTopic(internalName(r.cfg, "shuffle"), 2)
	for _, s := range stored {
		r.Send(r.producer, &kgo.Record{Topic: internalName(r.cfg, s.Topic), Partition: s.Partition, Key: s.Key, Value: s.Value, Headers: s.Headers})
	}
	for _, part := range [][2]int{{0, 20}, {20, 28}, {28, 130}} {
		r.produce(between(rows, part[0], part[1]))
	}
	r.expect(r.start(), rows)
}
