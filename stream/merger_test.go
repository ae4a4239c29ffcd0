package stream

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// tightMemory makes fetches, the fitters' shares and the shuffle's backlog far smaller than the tests' input.
func tightMemory(s *service) {
	s.memory.usable = 1 << 20
	s.memory.heldBytes = 100 << 10
	s.backlogBytes = 100 << 10
}

// Each fitter must wait for the router that the other is skipping, and the routers are over their backlog.
func TestOppositeBacklogsDoNotDeadlock(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 2)
	r.cfg.Monitors = r.cfg.Monitors[:1]
	r.cfg.Monitors[0].Window.Slide = r.cfg.Monitors[0].Window.Size
	const hosts, seconds = 4, 1200
	rows := kafkatest.Telemetry(62, hosts, seconds)
	fitterOf := kafkaio.Partitioner(2)
	for partition := range 2 {
		share := kafkatest.Where(rows, func(row int) bool {
			half := 2 * row / rows.Rows
			return (half+int(fitterOf([]byte(rows.Labels["host"][row]))))%2 == partition
		})
		r.send(share, toPartition(partition))
	}
	r.expect(r.start(tightMemory), rows)
	r.expectNoDeadLetters()
}

// The producer keeps each series in one partition, so each router has no rows at all for one of the fitters. Those must
// not wait for it to finish its backlog.
func TestFittersDoNotWaitForRoutersWithNoRowsForThem(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 2)
	r.cfg.Kafka.CommitInterval = 0
	r.cfg.Monitors = r.cfg.Monitors[:1]
	rows := kafkatest.Telemetry(63, 4, 1200)
	for second := 0; second < 1200; second += 100 {
		r.produce(between(rows, second, second+100))
	}
	// The very last rows of both partitions are out of reach until the fitters have published.
	var writers []*kgo.Client
	for partition := range int32(2) {
		writer := r.Client(kgo.TransactionalID(r.Name+"-slow"+strings.Repeat("er", int(partition))), kgo.TransactionTimeout(kafkatest.Timeout))
		must(t, writer.BeginTransaction())
		r.Send(writer, &kgo.Record{Topic: r.cfg.Input.Topic, Partition: partition, Value: []byte("aborted")})
		writers = append(writers, writer)
	}
	in := r.start(tightMemory)
	in.await("the first snapshots", func() bool { return len(r.output()) > 0 })
	for _, writer := range writers {
		must(t, writer.EndTransaction(t.Context(), kgo.TryAbort))
	}
	r.expect(in, rows)
}

// The other router goes on, and the fitters hold its rows back.
func TestRowsWaitForARouterThatIsDown(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 2)
	rows := kafkatest.Telemetry(64, 3, 300)
	r.send(rows, roundRobin(2))
	g := newGate()
	defer g.open()
	in := r.start(interceptRequests(func(req request) error {
		if req.is(kmsg.InitProducerID, internalName(r.cfg, "3")) {
			<-g.opened
		}
		return req.forward()
	}))
	in.await("the other router had finished", func() bool {
		c, _ := in.stats.read()
		return c.readMessages == r.Offsets(r.cfg.Input.Topic, kafkatest.End)[1]
	})
	if c, _ := in.stats.read(); c.rows > 0 {
		t.Errorf("%d rows were fitted", c.rows)
	}
	g.open()
	r.expect(in, rows)
}

// The single router of format 1 had finished one message, and sent the first rows of the second ahead of it.
func TestRowsThatTheSingleRouterSentAheadAreNotSentAgain(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1)
	rows := kafkatest.Telemetry(65, 1, 200)
	r.send(rows, toPartition(0))
	state := internalName(r.cfg, "state")
	r.CreateTopic(state, 3, "cleanup.policy", "compact")
	old := `{"version":1,"fitters":2,"sources":[{"offset":1,"sent":{"1":"Bw==","2":"AQ=="}}]}`
	r.Send(r.producer, &kgo.Record{Topic: state, Key: []byte("c"), Value: []byte(old)})
	const perMessage = 37
	r.expect(r.start(), kafkatest.Where(rows, func(row int) bool { return row >= perMessage+3 && row != 2*perMessage }))

	// The release refuses a later version, and so cannot route beside the new routers.
	records := slices.DeleteFunc(r.Read(state), func(record *kgo.Record) bool { return record.Partition > 0 || string(record.Key) != "c" })
	var plan checkpoint
	must(t, json.Unmarshal(records[len(records)-1].Value, &plan))
	if plan.Version != 2 {
		t.Errorf("the plan has version %d", plan.Version)
	}
}

func TestRowsLostFromTheShuffleAreReported(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 2)
	r.cfg.Kafka.Tasks = 1
	shuffle := internalName(r.cfg, "shuffle")
	rows := kafkatest.Telemetry(66, 1, 300)
	r.send(between(rows, 0, 100), roundRobin(2))
	in := r.start()
	r.awaitCaughtUp(in)
	in.stop()

	r.send(between(rows, 100, 200), roundRobin(2))
	in = r.start(interceptRequests(func(req request) error {
		if req.is(kmsg.Fetch, shuffle) {
			return errInjected
		}
		return req.forward()
	}))
	in.await("the rows were routed", func() bool { return r.CaughtUp(r.cfg.Kafka.Group, r.cfg.Input.Topic) })
	in.stop()
	r.DeleteRecords(shuffle, 0, r.Offsets(shuffle, kafkatest.End)[0])

	r.send(between(rows, 200, 300), roundRobin(2))
	r.expect(r.start(), kafkatest.Where(rows, func(row int) bool { return row/100 != 1 }))
	contains(t, kafkatest.Header(r.onlyDeadLetter(), "detail"), shuffle, "deleted before they were read")
}

func TestWhichRoutersPause(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Embedded(t), 2)
	s := r.connected()
	const written, allowed = 20, 5
	for range written {
		r.Send(r.producer, &kgo.Record{Topic: s.topics.shuffle.Name})
	}
	fitter, err := s.client.NewProducer(t.Context(), r.Name)
	must(t, err)
	for name, c := range map[string]struct {
		finished int64
		note     string
		want     []bool
	}{
		"the fitter has caught up":     {written, `{"frontier":20}`, []bool{false, false}},
		"it is slow":                   {2, `{"frontier":4}`, []bool{true, true}},
		"it skips 0, and waits for 1":  {2, `{"frontier":20,"skipped":"AQ=="}`, []bool{true, false}},
		"it has rows of format 1 left": {2, "", []bool{true, true}},
	} {
		offsets := kafkaio.Offsets{Topic: s.topics.shuffle.Name, Next: map[int32]int64{0: c.finished}, Note: c.note}
		must(t, fitter.Commit(t.Context(), kafkaio.Outbox{s.statePartition(1): {{Key: []byte(barrierKey)}}}, r.cfg.Kafka.Group, offsets))
		for router, want := range c.want {
			if got, err := s.mustPause(t.Context(), router, allowed); got != want || err != nil {
				t.Errorf("%s: router %d got %v, %v", name, router, got, err)
			}
		}
	}
}
