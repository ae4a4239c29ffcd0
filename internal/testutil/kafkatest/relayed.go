package kafkatest

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kmsg"
)

// The size of a relayed cluster. A site is a place from which an instance of the service reaches the brokers.
const (
	RelayedBrokers = 3
	Sites          = 3
)

// Relayed is a test's own cluster of Apache Kafka, whose links can be cut. Brokers are counted from 0. They reach each
// other directly, and so do the test's own clients.
type Relayed struct {
	*Cluster
	ToController [RelayedBrokers]Link
	FromSite     [Sites][RelayedBrokers]Link
}

// The ports of a relayed cluster follow the rule in scripts/kafka.sh.
const (
	relayedFirstPort = 29092
	portsPerNode     = 10
	controllerPort   = 3
	firstSitePort    = 4
	relayDistance    = 3
	controllerIndex  = -1
)

func relayedAddress(broker, port int) string {
	return fmt.Sprint("127.0.0.1:", relayedFirstPort+portsPerNode*broker+port)
}

// StartRelayed starts a controller and three brokers, and stops them when the test ends. It needs what scripts/kafka.sh
// does, and only one can run on a machine at a time.
func StartRelayed(tb testing.TB) *Relayed {
	tb.Helper()
	r := &Relayed{Cluster: &Cluster{Name: newName(), tb: tb, env: []string{
		"BALLAST_KAFKA=" + filepath.Join(tb.TempDir(), "cluster"), "KAFKA_PORT=" + strconv.Itoa(relayedFirstPort),
	}}}
	neverCut := new(Link)
	relay(tb, relayedAddress(controllerIndex, controllerPort+relayDistance), relayedAddress(controllerIndex, controllerPort), func(clientID string) *Link {
		// A broker's client IDs end in its node ID, which is counted from 1.
		node, _ := strconv.Atoi(clientID[strings.LastIndex(clientID, "-")+1:])
		if node < 1 || node > RelayedBrokers {
			return neverCut
		}
		return &r.ToController[node-1]
	})
	for broker := range RelayedBrokers {
		r.Brokers = append(r.Brokers, relayedAddress(broker, 0))
		for site := range Sites {
			relay(tb, r.AddressFrom(site, broker), relayedAddress(broker, firstSitePort+site), func(string) *Link { return &r.FromSite[site][broker] })
		}
	}
	tb.Cleanup(func() { r.script("stop") })
	r.script("start-relayed")
	return r
}

// AddressFrom returns the address at which a site reaches a broker.
func (*Relayed) AddressFrom(site, broker int) string {
	return relayedAddress(broker, firstSitePort+site+relayDistance)
}

// Without returns a view whose clients do not start from one broker.
func (r *Relayed) Without(broker int) *Cluster {
	view := *r.Cluster
	view.Brokers = slices.Delete(slices.Clone(view.Brokers), broker, broker+1)
	return &view
}

// AwaitDropped waits until the controller has given a broker up for lost, and the others know it.
func (r *Relayed) AwaitDropped(broker int) {
	r.tb.Helper()
	Eventually(r.tb, "a broker to be dropped", func() bool {
		res := ask(r.Without(broker), &kmsg.MetadataRequest{Topics: []kmsg.MetadataRequestTopic{}}, func(*kmsg.MetadataResponse) []int16 { return nil })
		return !slices.ContainsFunc(res.Brokers, func(b kmsg.MetadataResponseBroker) bool { return int(b.NodeID) == broker+1 })
	})
}

// AwaitInSync waits until every partition has all its replicas in sync.
func (r *Relayed) AwaitInSync() {
	r.tb.Helper()
	Eventually(r.tb, "the replicas to be in sync", func() bool {
		for _, t := range ask(r.Cluster, &kmsg.MetadataRequest{}, func(*kmsg.MetadataResponse) []int16 { return nil }).Topics {
			if slices.ContainsFunc(t.Partitions, func(p kmsg.MetadataResponseTopicPartition) bool { return len(p.ISR) < len(p.Replicas) }) {
				return false
			}
		}
		return true
	})
}

// PlainBroker returns a broker that coordinates neither groups nor transactions.
func (r *Relayed) PlainBroker() int {
	r.tb.Helper()
	candidates := []int{0, 1, 2}
	for kind := range int8(2) {
		res := ask(r.Cluster, &kmsg.FindCoordinatorRequest{CoordinatorKey: r.Name, CoordinatorType: kind},
			func(res *kmsg.FindCoordinatorResponse) []int16 { return []int16{res.ErrorCode} })
		candidates = slices.DeleteFunc(candidates, func(broker int) bool { return broker+1 == int(res.NodeID) })
	}
	return candidates[0]
}

// CreateTopicLedBy is CreateTopic with one broker as the leader of every partition.
func (r *Relayed) CreateTopicLedBy(broker int, name string, partitions int, settings ...string) {
	r.tb.Helper()
	var replicas []int32
	for i := range RelayedBrokers {
		replicas = append(replicas, int32((broker+i)%RelayedBrokers+1))
	}
	topic := kmsg.CreateTopicsRequestTopic{Topic: name, NumPartitions: -1, ReplicationFactor: -1}
	for id := range int32(partitions) {
		topic.ReplicaAssignment = append(topic.ReplicaAssignment, kmsg.CreateTopicsRequestTopicReplicaAssignment{Partition: id, Replicas: replicas})
	}
	r.create(topic, settings)
}

// SetQuota limits the bytes a second that each broker takes from and gives to the service. Zero lifts the limit.
func (c *Cluster) SetQuota(bytesPerSecond float64) {
	c.tb.Helper()
	entry := kmsg.AlterClientQuotasRequestEntry{Entity: []kmsg.AlterClientQuotasRequestEntryEntity{{Type: "client-id", Name: new("ballast")}}}
	for _, key := range []string{"producer_byte_rate", "consumer_byte_rate"} {
		entry.Ops = append(entry.Ops, kmsg.AlterClientQuotasRequestEntryOp{Key: key, Value: bytesPerSecond, Remove: bytesPerSecond == 0})
	}
	ask(c, &kmsg.AlterClientQuotasRequest{Entries: []kmsg.AlterClientQuotasRequestEntry{entry}},
		func(res *kmsg.AlterClientQuotasResponse) []int16 { return []int16{res.Entries[0].ErrorCode} })
}
