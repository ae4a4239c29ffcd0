package kafkaio

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/segmentio/kafka-go/protocol/joingroup"
	"github.com/twmb/franz-go/pkg/kgo"
	"go.uber.org/goleak"

	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func setUp(t *testing.T, settings ...string) (*kafkatest.Cluster, *Client, Partition) {
	t.Parallel()
	cluster := kafkatest.Start(t)
	cluster.CreateTopic(cluster.Name, 1, settings...)
	client := NewClient(Options{Brokers: cluster.Brokers, BatchBytes: testLimit})
	client.RetryTimeout = kafkatest.Timeout
	t.Cleanup(client.Close)
	return cluster, client, Partition{cluster.Name, 0}
}

func scan(t *testing.T, client *Client, p Partition) (got []string) {
	t.Helper()
	_, err := client.Scan(t.Context(), p, 0, func(r Record) error {
		got = append(got, fmt.Sprintf("%d %d %q %q %q", r.Offset, r.UnixMilli, r.Key, r.Value, r.Header("h")))
		return r.Fault
	})
	if err != nil {
		t.Fatal(err)
	}
	return got
}

func describe(records []*kgo.Record) (lines []string) {
	for _, r := range records {
		lines = append(lines, fmt.Sprintf("%d %d %q %q %q", r.Offset, r.Timestamp.UnixMilli(), r.Key, r.Value, kafkatest.Header(r, "h")))
	}
	return lines
}

func TestReadsWhatAnotherClientWrites(t *testing.T) {
	cluster, client, p := setUp(t)
	for i, codec := range []kgo.CompressionCodec{kgo.NoCompression(), kgo.GzipCompression(), kgo.SnappyCompression(), kgo.Lz4Compression(), kgo.ZstdCompression()} {
		writer := cluster.Client(kgo.ProducerBatchCompression(codec), kgo.TransactionalID(fmt.Sprint(cluster.Name, i)))
		for _, commit := range []kgo.TransactionEndTry{kgo.TryAbort, kgo.TryCommit} {
			if err := writer.BeginTransaction(); err != nil {
				t.Fatal(err)
			}
			cluster.Send(writer,
				&kgo.Record{Topic: p.Topic, Key: []byte("k"), Value: []byte(strings.Repeat("v", 1000)), Headers: []kgo.RecordHeader{{Key: "h", Value: []byte("x")}}},
				&kgo.Record{Topic: p.Topic})
			if err := writer.EndTransaction(t.Context(), commit); err != nil {
				t.Fatal(err)
			}
		}
	}
	if got := scan(t, client, p); len(got) != 10 {
		t.Errorf("got %d records, want 10", len(got))
	} else {
		kafkatest.SameLines(t, got, describe(cluster.Read(p.Topic)))
	}
}

// kafka-go's reports 423 and 1416. On Apache Kafka each transaction also leaves an empty batch: report 874.
func TestReadsAcrossCompaction(t *testing.T) {
	cluster, client, p := setUp(t, kafkatest.Compacted...)
	for i := range 6 {
		producer, err := client.NewProducer(t.Context(), fmt.Sprint(cluster.Name, i))
		if err == nil {
			err = producer.Commit(t.Context(), Outbox{p: {{Key: fmt.Append(nil, i/3), Value: []byte("a")}, {Key: []byte("k"), Value: []byte("b")}}}, "", Offsets{})
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	writer := cluster.Client()
	cluster.Compact(p.Topic, func() { cluster.Send(writer, &kgo.Record{Topic: p.Topic, Key: []byte("k"), Value: []byte("c")}) },
		func(left []*kgo.Record) bool {
			return len(left) > 2 && string(left[1].Key) == "1" && string(left[2].Value) == "c"
		})
	got := scan(t, client, p)
	kafkatest.SameLines(t, got[:2], describe(cluster.Read(p.Topic))[:2])
	if last := fmt.Sprint(cluster.Offsets(p.Topic, kafkatest.End)[0]-1, " "); !strings.HasPrefix(got[len(got)-1], last) {
		t.Errorf("the scan ended at %s, want offset %s", got[len(got)-1], last)
	}
}

func TestOffsetBelowTheStartIsAnError(t *testing.T) {
	cluster, client, p := setUp(t)
	cluster.Send(cluster.Client(), &kgo.Record{Topic: p.Topic}, &kgo.Record{Topic: p.Topic})
	if err := client.DeleteBefore(t.Context(), p, 1); err != nil {
		t.Fatal(err)
	}
	if _, err := client.Fetch(t.Context(), p, 0, 0); !errors.Is(err, ErrOutOfRange) {
		t.Errorf("got %v", err)
	}
}

func TestNewProducerFencesTheLast(t *testing.T) {
	cluster, client, p := setUp(t)
	ctx := t.Context()
	out := func(value string) Outbox { return Outbox{p: {{Value: []byte(value)}}} }
	zombie, err := client.NewProducer(ctx, cluster.Name)
	if err := errors.Join(err, zombie.addPartitions(ctx, out("")), zombie.Send(ctx, out("zombie"))); err != nil {
		t.Fatal(err)
	}
	successor, err := client.NewProducer(ctx, cluster.Name)
	if err := errors.Join(err, client.CanTransact(ctx, cluster.Name)); err != nil {
		t.Fatal(err)
	}
	if err := zombie.endTransaction(ctx); !IsFenced(err) {
		t.Errorf("the zombie's commit gave %v", err)
	}
	if err := successor.Commit(ctx, out("successor"), cluster.Name, Offsets{p.Topic, map[int32]int64{0: 42}, "note"}); err != nil {
		t.Fatal(err)
	}
	if got := cluster.Read(p.Topic); len(got) != 1 || string(got[0].Value) != "successor" {
		t.Errorf("got %q", describe(got))
	}
	kafkatest.Eventually(t, "the committed offset", func() bool {
		offsets, err := client.Committed(ctx, cluster.Name, p.Topic, 1)
		return err == nil && offsets[0] == GroupOffset{42, "note"}
	})
}

func TestSilentBootstrapBrokerIsPassedOver(t *testing.T) {
	t.Parallel()
	cluster := kafkatest.Start(t)
	client := NewClient(Options{Brokers: append([]string{"silent"}, cluster.Brokers...), Dial: func(ctx context.Context, network, address string) (net.Conn, error) {
		if address != "silent" {
			return new(net.Dialer).DialContext(ctx, network, address)
		}
		<-ctx.Done()
		return nil, ctx.Err()
	}})
	defer client.Close()
	if got, err := client.Connect(t.Context()); err != nil || len(got) != len(cluster.Brokers) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestOtherProtocolsAreRecognised(t *testing.T) {
	for answer, want := range map[string]error{
		"HTTP/1.1 400 Bad Request":     errNotKafka,
		"\x15\x03\x03\x00\x02\x02\x50": errTLSAlert,
	} {
		if _, err := readFrame(strings.NewReader(answer), 1, maxResponseBytes); !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", answer, err, want)
		}
	}
}

// As members come and go, every task has one owner, the shares are even, and no more tasks move than must.
func TestBalancer(t *testing.T) {
	const count, routers = 13, 7
	opts := GroupOptions{Tasks: "tasks", Count: count, Input: "input"}
	rng := rand.New(rand.NewPCG(1, 1))
	owned := map[string][]int{}
	for range 300 {
		if id := fmt.Sprint(rng.IntN(16)); owned[id] == nil || len(owned) == 1 {
			owned[id] = []int{}
		} else {
			delete(owned, id)
		}
		var members []joingroup.ResponseMember
		for id, before := range owned {
			data, _ := encodeSubscription(opts, routers, before)
			members = append(members, joingroup.ResponseMember{MemberID: id, Metadata: data})
		}
		assignments, err := assignAll(members)
		if err != nil {
			t.Fatal(err)
		}
		var all []int
		for _, a := range assignments {
			now, err := decodeAssignment(opts, a.Assignment)
			if err != nil {
				t.Fatal(err)
			}
			checkShare(t, owned[a.MemberID], now, 1, count, len(owned))
			checkShare(t, owned[a.MemberID], now, count, count+routers, len(owned))
			owned[a.MemberID] = append([]int{}, now...)
			all = append(all, now...)
		}
		slices.Sort(all)
		if len(all) != count+routers || len(slices.Compact(all)) != count+routers {
			t.Fatalf("assigned %v", all)
		}
	}
}

// checkShare looks at a member's tasks from first up to end, before and after a rebalance.
func checkShare(t *testing.T, before, now []int, first, end, members int) {
	t.Helper()
	otherKind := func(task int) bool { return task < first || task >= end }
	before = slices.DeleteFunc(slices.Clone(before), otherKind)
	now = slices.DeleteFunc(slices.Clone(now), otherKind)
	lost := slices.ContainsFunc(before, func(task int) bool { return !slices.Contains(now, task) })
	gained := slices.ContainsFunc(now, func(task int) bool { return !slices.Contains(before, task) })
	if least := (end - first) / members; len(now) < least || len(now) > least+1 || lost && gained {
		t.Fatalf("of %d members, one went from %v to %v", members, before, now)
	}
}
