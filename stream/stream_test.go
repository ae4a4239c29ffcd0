package stream

import (
	"context"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

func TestOutputEqualsReplay(t *testing.T) {
	t.Parallel()
	for _, guarantee := range []string{config.ExactlyOnce, config.AtLeastOnce} {
		for _, partitioning := range []string{config.PartitionAny, config.PartitionBySeries} {
			t.Run(guarantee+"/"+partitioning, func(t *testing.T) {
				t.Parallel()
				r := newDeployment(t, kafkatest.Start(t), 3)
				r.cfg.Kafka.Guarantee = guarantee
				r.cfg.Input.Partitioning = partitioning
				send := r.produce
				if partitioning == config.PartitionAny {
					send = func(b *arrowio.Batch) { r.send(b, roundRobin(3)) }
				}
				rows := kafkatest.Telemetry(1, 7, 300)
				send(between(rows, 0, 100))
				first := r.start()
				r.awaitCaughtUp(first)
				send(between(rows, 100, 200))
				first.stop()
				second := r.start()
				send(between(rows, 200, 300))
				r.expect(second, rows)
				r.expectNoDeadLetters()
				second.stop()

				a, _ := first.stats.read()
				b, _ := second.stats.read()
				a.add(b)
				if a.rows != int64(rows.Rows) || a.used != 2*a.rows || a.snapshots != int64(len(r.output())) {
					t.Errorf("counted %+v for %d rows", a, rows.Rows)
				}
				if second.shuffling.Load() != (partitioning == config.PartitionAny) {
					t.Error("the shuffle does not follow input.partitioning")
				}
			})
		}
	}
}

// Each writer has a share of every series, and has written all of it before the next starts. The backlog is
// many times the fitters' memory for it.
func TestBackfillFromManyWriters(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 5)
	rows := kafkatest.Telemetry(2, 4, 2500)
	rng := rand.New(rand.NewPCG(2, 2))
	writer := make([]int, rows.Rows)
	for i := range writer {
		writer[i] = rng.IntN(4) // The fifth partition stays empty.
	}
	for w := range 4 {
		share := kafkatest.Where(rows, func(row int) bool { return writer[row] == w })
		r.Send(r.producer, kafkatest.Records(t, r.cfg.Input.Topic, share, 20, toPartition(w))...)
	}
	small := func(s *service) { s.memory.heldBytes = 200 << 10 }
	r.cfg.Kafka.CommitInterval = 0
	r.stopAt(internalName(r.cfg, "shuffle"), small)
	r.stopAt(r.cfg.Output.Topic, small) // with some messages fitted in part
	r.expect(r.start(small), rows)
	r.expectNoDeadLetters()
}

// This is also the test of stale messages and commits after a rebalance: kafka-go's reports 1398 and 1308.
func TestInstancesJoinAndLeave(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 4)
	r.cfg.Kafka.Tasks = 6
	rows := kafkatest.Telemetry(3, 12, 400)
	a := r.start()
	r.send(between(rows, 0, 100), roundRobin(4))
	a.awaitReady()
	b, c := r.start(), r.start()
	r.send(between(rows, 100, 200), roundRobin(4))
	a.await("the tasks were shared", func() bool {
		counts := []int{a.taskCount(), b.taskCount(), c.taskCount()}
		// Each has two fitters and one or two routers, and one has the planner.
		return slices.Min(counts) == 3 && counts[0]+counts[1]+counts[2] == 11
	})
	r.send(between(rows, 200, 300), roundRobin(4))
	a.stop()
	b.stop()
	r.send(between(rows, 300, 400), roundRobin(4))
	r.expect(c, rows)
	r.expectNoDeadLetters()
}

// kafka-go's report 1314.
func TestStartBeforeTheTopicsExist(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 0)
	in := r.start().awaitReady()
	rows := kafkatest.Telemetry(4, 2, 100)
	r.send(rows, toPartition(0))
	r.expect(in, rows)
}

// kafka-go's report 646. A producer that hashes keys moves its series when partitions are added.
func TestAddedPartitionsKeepSeriesWithTheirState(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"any", "by_series", "by_series while stopped", "by_series, then any"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newDeployment(t, kafkatest.Start(t), 2)
			if name != "any" {
				r.cfg.Input.Partitioning = config.PartitionBySeries
			}
			rows := kafkatest.Telemetry(5, 8, 300)
			early := between(rows, 0, 145)
			for p := range 2 { // not by Ballast's hash
				r.send(kafkatest.Where(early, func(row int) bool { return row%8/4 == p }), toPartition(p))
			}
			in := r.start()
			r.awaitCaughtUp(in)
			if name != "any" && name != "by_series" {
				in.stop()
			}
			if name == "by_series, then any" {
				r.cfg.Input.Partitioning = config.PartitionAny
			} else {
				r.GrowTopic(r.cfg.Input.Topic, 5)
			}
			r.produce(between(rows, 145, 220))
			if name != "any" && name != "by_series" {
				in = r.start()
			}
			r.awaitCaughtUp(in)
			in.stop()
			r.produce(between(rows, 220, 300))
			r.expect(r.start(), rows)
			r.expectNoDeadLetters()
		})
	}
}

// stopAt starts an instance, and stops it cleanly while it first writes to a topic.
func (r *deployment) stopAt(topic string, adjust ...func(*service)) {
	g := newGate()
	defer g.open()
	in := r.start(append(adjust, interceptRequests(func(req request) error {
		if req.is(kmsg.Produce, topic) {
			g.shut.Store(true)
			<-g.opened
		}
		return req.forward()
	}))...)
	in.await("it wrote to "+topic, g.shut.Load)
	in.cancel()
	g.open()
	in.stop()
}

func TestStopInTheMiddleOfAMessage(t *testing.T) {
	t.Parallel()
	for _, then := range []string{config.PartitionBySeries, config.PartitionAny} {
		t.Run(then, func(t *testing.T) {
			t.Parallel()
			r := newDeployment(t, kafkatest.Start(t), 1)
			r.cfg.Input.Partitioning = config.PartitionBySeries
			r.cfg.Kafka.CommitInterval = 0
			rows := kafkatest.Telemetry(17, 3, 500)
			r.produce(rows)
			r.stopAt(r.cfg.Output.Topic)
			if r.CaughtUp(r.cfg.Kafka.Group, r.cfg.Input.Topic) {
				t.Fatal("the message was finished")
			}
			r.cfg.Input.Partitioning = then
			r.expect(r.start(), rows)
		})
	}
}

func TestClusterWithoutTransactions(t *testing.T) {
	t.Parallel()
	versions := kversion.Stable()
	for _, key := range []kmsg.Key{kmsg.InitProducerID, kmsg.AddPartitionsToTxn, kmsg.AddOffsetsToTxn, kmsg.EndTxn, kmsg.TxnOffsetCommit} {
		versions.SetMaxKeyVersion(key.Int16(), -1)
	}
	r := newDeployment(t, kafkatest.Embedded(t, kfake.MaxVersions(versions)), 2)
	contains(t, r.start().failure(), "set kafka.guarantee: at_least_once")
	contains(t, diagnose(t, r.cfg), "set kafka.guarantee: at_least_once")
	r.cfg.Kafka.Guarantee = config.AtLeastOnce
	rows := kafkatest.Telemetry(18, 3, 100)
	r.produce(rows)
	r.expect(r.start(), rows)
}

func TestStartAtTheLatestOffset(t *testing.T) {
	t.Parallel()
	for _, partitioning := range []string{config.PartitionAny, config.PartitionBySeries} {
		t.Run(partitioning, func(t *testing.T) {
			t.Parallel()
			r := newDeployment(t, kafkatest.Start(t), 2)
			r.cfg.Input.Start = config.StartLatest
			r.cfg.Input.Partitioning = partitioning
			rows := kafkatest.Telemetry(6, 3, 200)
			r.produce(between(rows, 0, 100))
			r.start().awaitReady().stop()
			r.produce(between(rows, 100, 200))
			r.expect(r.start(), between(rows, 100, 200))
		})
	}
}

func TestRecordTimestampServesAsTime(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 2, "retention.ms", "-1")
	rows := kafkatest.Telemetry(7, 3, 100)
	records := kafkatest.Records(t, r.cfg.Input.Topic, rows, 3, roundRobin(2))
	for second, record := range records {
		record.Timestamp = kafkatest.Epoch.Add(time.Duration(second) * time.Second)
	}
	r.Send(r.producer, records...)
	r.cfg.Input.Time = ""
	r.expect(r.start(), rows)
}

func (r *deployment) allOffsets() (offsets []int64) {
	for _, topic := range []string{r.cfg.Output.Topic, r.cfg.Output.DeadLetterTopic, internalName(r.cfg, "state"), internalName(r.cfg, "shuffle")} {
		offsets = append(offsets, r.Offsets(topic, kafkatest.End)...)
	}
	return offsets
}

// An open transaction stands for any partition that has rows to come: no series is idle while it lasts.
func TestIdleWindowsWaitForTheBacklog(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 3)
	r.cfg.Monitors[0].Window.Idle = 200 * time.Millisecond
	rows := kafkatest.Telemetry(8, 3, 200)
	r.send(between(rows, 0, 100), toPartition(0))
	slow := r.Client(kgo.TransactionalID(r.Name+"-slow"), kgo.TransactionTimeout(kafkatest.Timeout))
	must(t, slow.BeginTransaction())
	r.Send(slow, kafkatest.Records(t, r.cfg.Input.Topic, between(rows, 100, 200), 50, toPartition(0))...)

	in := r.start()
	in.await("the committed rows", func() bool {
		c, _ := in.stats.read()
		return c.rows == 300
	})
	time.Sleep(4 * watchInterval)
	must(t, slow.EndTransaction(t.Context(), kgo.TryCommit))
	r.expectFlushed(in, rows)

	before := r.allOffsets()
	time.Sleep(4 * watchInterval)
	if after := r.allOffsets(); !slices.Equal(before, after) {
		t.Errorf("with no input, the ends of the topics moved from %v to %v", before, after)
	}
}

func TestNoSeriesIsIdleWhileARouterIsDown(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 2)
	rows := kafkatest.Telemetry(15, 3, 200)
	g := newGate()
	defer g.open()
	r.send(between(rows, 0, 100), roundRobin(2))
	in := r.start()
	r.awaitCaughtUp(in)
	in.stop()
	r.send(between(rows, 100, 200), roundRobin(2))

	r.cfg.Monitors[0].Window.Idle = 100 * time.Millisecond
	in = r.start(interceptRequests(func(req request) error {
		if req.is(kmsg.InitProducerID, internalName(r.cfg, "3")) {
			g.shut.Store(true)
			<-g.opened
		}
		return req.forward()
	}))
	in.await("the router was held up", g.shut.Load)
	time.Sleep(4 * watchInterval)
	g.open()
	r.expectFlushed(in, rows)
}

func TestTailReadsCommittedSnapshots(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1)
	r.cfg.Output.Format = config.FormatArrow
	r.CreateTopic(r.cfg.Output.Topic, 3)
	rows := kafkatest.Telemetry(9, 5, 150)
	r.produce(rows)
	r.awaitCaughtUp(r.start())
	stored := r.Read(r.cfg.Output.Topic)[0]
	aborter := r.Client(kgo.TransactionalID(r.Name + "-aborter"))
	must(t, aborter.BeginTransaction())
	r.Send(aborter, &kgo.Record{Topic: stored.Topic, Value: stored.Value})
	must(t, aborter.EndTransaction(t.Context(), kgo.TryAbort))
	r.Send(r.producer, &kgo.Record{Topic: stored.Topic, Value: []byte("not a snapshot")})

	want := replay(t, r.cfg, rows, false)
	for _, opts := range []TailOptions{{ToEnd: true}, {}} {
		var got []string
		var logs logBuffer
		ctx, cancel := context.WithTimeout(t.Context(), kafkatest.Timeout)
		err := Tail(ctx, r.cfg, opts, zerolog.New(&logs), func(snapshots []*arrowio.Snapshot) error {
			for _, s := range snapshots {
				line, _ := s.EncodeJSON()
				got = append(got, string(line))
				if !opts.ToEnd && len(got) == len(want) {
					cancel()
				}
			}
			return nil
		})
		cancel()
		kafkatest.SameLines(t, got, want)
		if opts.ToEnd {
			must(t, err)
			contains(t, &logs, "skipped a message")
		}
	}
}
