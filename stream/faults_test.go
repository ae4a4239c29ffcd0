package stream

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"flag"
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

var faultSeed = flag.Uint64("seed", 1, "the seed of TestFaultAtEveryStep")

// request is a whole frame on its way to a broker.
type request struct {
	frame  []byte
	socket net.Conn
}

func (r request) is(key kmsg.Key, mentioning string) bool {
	return kmsg.Key(binary.BigEndian.Uint16(r.frame[4:])) == key && bytes.Contains(r.frame, []byte(mentioning))
}

func (r request) forward() error {
	_, err := r.socket.Write(r.frame)
	return err
}

var errInjected = errors.New("injected fault")

// forwardAndLoseAnswer returns once the broker has acted.
func (r request) forwardAndLoseAnswer() error {
	if r.forward() == nil {
		_, _ = io.ReadFull(r.socket, make([]byte, 4))
	}
	return errInjected
}

// interceptRequests hands each request of a service to handle, which forwards it or not.
func interceptRequests(handle func(request) error) func(*service) {
	return func(s *service) {
		s.dial = func(ctx context.Context, network, address string) (net.Conn, error) {
			socket, err := new(net.Dialer).DialContext(ctx, network, address)
			if err != nil {
				return nil, err
			}
			return &interceptedConn{Conn: socket, handle: handle}, nil
		}
	}
}

type interceptedConn struct {
	net.Conn
	handle  func(request) error
	partial []byte
}

func (c *interceptedConn) Write(p []byte) (int, error) {
	c.partial = append(c.partial, p...)
	if len(c.partial) < 4 || len(c.partial) < 4+int(binary.BigEndian.Uint32(c.partial)) {
		return len(p), nil
	}
	frame := c.partial
	c.partial = nil
	return len(p), c.handle(request{frame, c.Conn})
}

// protocolStep is a request of a restore or of a commit.
type protocolStep struct {
	key        kmsg.Key
	mentioning string
	restore    bool
}

func protocolSteps(cfg *config.Config) []protocolStep {
	state := internalName(cfg, "state")
	steps := []protocolStep{{kmsg.ListOffsets, state, true}, {kmsg.Fetch, state, true}}
	if cfg.Kafka.Guarantee == config.AtLeastOnce {
		return append(steps, protocolStep{kmsg.InitProducerID, "", true},
			protocolStep{kmsg.Produce, cfg.Output.Topic, false}, protocolStep{kmsg.Produce, state, false}, protocolStep{kmsg.OffsetCommit, "", false})
	}
	for _, id := range []string{internalName(cfg, "1"), internalName(cfg, "3")} { // a fitter and a router
		steps = append(steps, protocolStep{kmsg.FindCoordinator, id, true}, protocolStep{kmsg.InitProducerID, id, true})
		for _, key := range []kmsg.Key{kmsg.AddPartitionsToTxn, kmsg.Produce, kmsg.AddOffsetsToTxn, kmsg.TxnOffsetCommit, kmsg.EndTxn} {
			steps = append(steps, protocolStep{key, id, false})
		}
	}
	return steps
}

// faultInjector applies one of the faults to the next request that matches its target, after letting skip of them
// pass.
type faultInjector struct {
	fault string

	mu      sync.Mutex
	target  *protocolStep
	skip    int
	crashed atomic.Bool
	late    sync.WaitGroup
}

var faults = []string{"request lost", "answer lost", "request delayed", "crash before", "crash after"}

func (s *faultInjector) arm(target protocolStep, skip int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.target = &target
	s.skip = skip
}

func (s *faultInjector) fired() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.target == nil
}

func (s *faultInjector) handle(r request) error {
	// A crashed instance may still leave the group, which spares the test a session timeout.
	if s.crashed.Load() && !r.is(kmsg.FindCoordinator, "") && !r.is(kmsg.LeaveGroup, "") && !r.is(kmsg.ApiVersions, "") {
		return errInjected
	}
	if !s.hits(r) {
		return r.forward()
	}
	if s.fault == "answer lost" || s.fault == "crash after" {
		return r.forwardAndLoseAnswer()
	}
	return errInjected
}

func (s *faultInjector) hits(r request) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.target == nil || !r.is(s.target.key, s.target.mentioning) {
		return false
	}
	s.skip--
	if s.skip >= 0 {
		return false
	}
	s.target = nil
	s.crashed.Store(s.fault == "crash before" || s.fault == "crash after")
	if s.fault == "request delayed" {
		s.late.Go(func() {
			time.Sleep(150 * time.Millisecond)
			if socket, err := net.Dial("tcp", r.socket.RemoteAddr().String()); err == nil {
				_ = request{r.frame, socket}.forwardAndLoseAnswer()
				_ = socket.Close()
			}
		})
	}
	return true
}

func TestFaultAtEveryStep(t *testing.T) {
	t.Parallel()
	for i, fault := range faults {
		if testing.Short() && i%3 != 1 {
			continue
		}
		for _, guarantee := range []string{config.ExactlyOnce, config.AtLeastOnce} {
			t.Run(guarantee+"/"+fault, func(t *testing.T) {
				t.Parallel()
				r := newDeployment(t, kafkatest.Start(t), 2)
				r.cfg.Kafka.Guarantee = guarantee
				if guarantee == config.AtLeastOnce {
					r.cfg.Input.Partitioning = config.PartitionBySeries // A shuffle without transactions may count rows twice.
				}
				r.cfg.Input.ReorderDelay = time.Millisecond
				runWithFaults(r, &faultInjector{fault: fault}, rand.New(rand.NewPCG(*faultSeed, uint64(i))))
			})
		}
	}
}

func runWithFaults(r *deployment, s *faultInjector, rng *rand.Rand) {
	const hosts, secondsPerFeed = 6, 25
	rows := kafkatest.Telemetry(*faultSeed, hosts, 400*secondsPerFeed)
	sent := 0
	start := func() *instance {
		s.crashed.Store(false)
		return r.start(interceptRequests(s.handle), func(s *service) { s.stopGrace = 0 })
	}
	feed := func() {
		part := between(rows, sent, sent+secondsPerFeed)
		sent += secondsPerFeed
		if r.cfg.Input.Partitioning == config.PartitionBySeries {
			r.produce(part)
		} else {
			r.send(part, func(int) int { return rng.IntN(2) })
		}
	}
	feed()
	in := start()
	r.awaitCaughtUp(in)
	steps := protocolSteps(r.cfg)
	rng.Shuffle(len(steps), func(i, j int) { steps[i], steps[j] = steps[j], steps[i] })
	for _, step := range steps {
		in.awaitReady()
		if step.restore {
			feed()
			in.stop()
			s.arm(step, 0)
			in = start()
		} else {
			s.arm(step, rng.IntN(2))
		}
		in.await("the fault in "+step.key.Name(), func() bool {
			if !step.restore {
				feed()
			}
			return s.fired()
		})
		if s.crashed.Load() {
			in.stop()
			in = start()
		}
	}
	feed()
	s.late.Wait()
	feed()
	r.awaitCaughtUp(in)
	got := r.output()
	if r.cfg.Kafka.Guarantee == config.AtLeastOnce {
		got = slices.Compact(slices.Sorted(slices.Values(got)))
	}
	kafkatest.SameLines(r.t, got, replay(r.t, r.cfg, between(rows, 0, sent), false))
	r.expectNoDeadLetters()
}

// Brokers refuse some requests and act on others that they answer with a timeout.
func TestBrokerErrorAtEveryStep(t *testing.T) {
	t.Parallel()
	for _, code := range []*kerr.Error{kerr.UnknownServerError, kerr.RequestTimedOut} {
		t.Run(code.Message, func(t *testing.T) {
			t.Parallel()
			r := newDeployment(t, kafkatest.Embedded(t), 2)
			keys := []kmsg.Key{
				kmsg.InitProducerID, kmsg.ListOffsets, kmsg.Fetch,
				kmsg.AddPartitionsToTxn, kmsg.Produce, kmsg.AddOffsetsToTxn, kmsg.TxnOffsetCommit, kmsg.EndTxn,
			}
			rows := kafkatest.Telemetry(10, 4, 50*len(keys))
			var in *instance
			for i, key := range keys {
				fault := kfake.Fault{Keys: []kmsg.Key{key}, Err: code}
				switch key { // The test's own client sends these too.
				case kmsg.ListOffsets, kmsg.Fetch, kmsg.Produce:
					fault.Topic = internalName(r.cfg, "state")
				case kmsg.InitProducerID:
					fault.TxnID = internalName(r.cfg, "1")
				}
				hit := r.Fake.Fault(fault)
				if i < 3 {
					if in != nil {
						in.stop()
					}
					in = r.start()
				}
				r.send(between(rows, 50*i, 50*(i+1)), roundRobin(2))
				r.awaitCaughtUp(in)
				in.await("the fault in "+key.Name(), func() bool { return hit.Hits() > 0 })
			}
			r.expect(in, rows)
		})
	}
}

// gate holds requests back while it is shut.
type gate struct {
	shut   atomic.Bool
	opened chan struct{}
	open   func()
}

func newGate() *gate {
	g := &gate{opened: make(chan struct{})}
	g.open = sync.OnceFunc(func() { close(g.opened) })
	return g
}

// The first instance freezes in the middle of a commit, and finishes it after its successor has done the same work.
func TestZombieIsFenced(t *testing.T) {
	t.Parallel()
	for _, key := range []kmsg.Key{kmsg.InitProducerID, kmsg.Produce, kmsg.EndTxn} {
		t.Run(key.Name(), func(t *testing.T) {
			t.Parallel()
			r := newDeployment(t, kafkatest.Start(t), 1)
			r.cfg.Kafka.SessionTimeout = 2 * time.Second
			r.cfg.Input.Partitioning = config.PartitionBySeries
			rows := kafkatest.Telemetry(11, 3, 300)
			g := newGate()
			defer g.open()
			r.produce(between(rows, 0, 100))
			var published atomic.Bool
			zombie := r.start(interceptRequests(func(req request) error {
				if req.is(kmsg.Produce, r.cfg.Output.Topic) {
					published.Store(true)
				}
				if req.is(key, "") && (published.Load() || key == kmsg.InitProducerID) {
					g.shut.Store(true)
				}
				if g.shut.Load() {
					<-g.opened
				}
				return req.forward()
			}))
			zombie.await("it froze", g.shut.Load)
			successor := r.start()
			r.produce(between(rows, 100, 200))
			r.awaitCaughtUp(successor)
			g.open()
			r.produce(between(rows, 200, 300))
			zombie.await("it had joined again", func() bool { return zombie.taskCount()+successor.taskCount() == 2 })
			r.expect(successor, rows)
		})
	}
}

func TestSlowOutputPausesInputAndHeartbeatsGoOn(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1)
	r.cfg.Input.Partitioning = config.PartitionBySeries
	rows := kafkatest.Telemetry(12, 2, 600)
	g := newGate()
	defer g.open()
	var fetches, heartbeats atomic.Int32
	r.produce(between(rows, 0, 100))
	in := r.start(interceptRequests(func(req request) error {
		switch {
		case req.is(kmsg.Produce, r.cfg.Output.Topic):
			g.shut.Store(true)
			<-g.opened
		case g.shut.Load() && req.is(kmsg.Fetch, r.cfg.Input.Topic):
			fetches.Add(1)
		case g.shut.Load() && req.is(kmsg.Heartbeat, ""):
			heartbeats.Add(1)
		}
		return req.forward()
	}))
	in.await("it was held up", g.shut.Load)
	r.send(between(rows, 100, 600), toPartition(0))
	in.await("more heartbeats", func() bool { return heartbeats.Load() >= 4 })
	if n := fetches.Load(); n > 1 {
		t.Errorf("fetched %d times while the output was held up", n)
	}
	g.open()
	r.expect(in, rows)
}

func TestSlowFittersPauseTheRouter(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1)
	rows := kafkatest.Telemetry(16, 4, 2000)
	g := newGate()
	defer g.open()
	r.send(rows, toPartition(0))
	r.cfg.Kafka.CommitInterval = 0
	in := r.start(func(s *service) {
		s.memory.usable = 1 << 20 // This makes the fetches small.
		s.backlogBytes = 20 << 10
	}, interceptRequests(func(req request) error {
		if req.is(kmsg.Fetch, internalName(r.cfg, "shuffle")) {
			<-g.opened
		}
		return req.forward()
	}))
	in.await("the router paused", func() bool { return strings.Contains(in.logs.String(), "input is paused") })
	if r.CaughtUp(r.cfg.Kafka.Group, r.cfg.Input.Topic) {
		t.Error("the router read all of the input")
	}
	in.cancel()
	g.open()
	in.stop()
	r.expect(r.start(), rows)
}

// kafka-go's report 387.
func TestBrokerRestart(t *testing.T) {
	r := newDeployment(t, kafkatest.Restartable(t), 3)
	rows := kafkatest.Telemetry(13, 4, 200)
	in := r.start()
	r.send(between(rows, 0, 100), roundRobin(3))
	r.awaitCaughtUp(in)
	r.Restart(0, func() { time.Sleep(time.Second) })
	r.send(between(rows, 100, 200), roundRobin(3))
	r.expect(in, rows)
}

// kafka-go's report 1413.
func TestLeadersAndCoordinatorsMove(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Embedded(t), 3)
	rows := kafkatest.Telemetry(14, 4, 300)
	in := r.start()
	for second := 0; second < 300; second += 50 {
		r.send(between(rows, second, second+50), roundRobin(3))
		r.Fake.ShufflePartitionLeaders()
		r.Fake.RehashCoordinators()
		r.awaitCaughtUp(in)
	}
	r.expect(in, rows)
}
