//go:build unix

package main

import (
	"flag"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

var relayed = flag.Bool("relayed", false, "run the tests that start three Apache Kafka brokers of their own and cut their links")

func startRelayed(t *testing.T) *kafkatest.Relayed {
	t.Helper()
	if !*relayed {
		t.Skip("starts Apache Kafka; give -relayed to run it")
	}
	return kafkatest.StartRelayed(t)
}

// Row windows close by their rows alone, so the service has published all that replay does once it has caught up.
const countedConfig = `
kafka: {brokers: %q, group: %[2]s, session_timeout: 6s}
input: {topic: %[2]s-in, time: ts, series: [host], partitioning: by_series}
output: {topic: %[2]s-out, format: json}
http: {listen: ""}
monitors: [{value: latency, draws: 20, window: {size: 20 rows, slide: 20 rows}}]
`

// replayed returns the lines that replay prints for some rows.
func replayed(t *testing.T, config string, rows *arrowio.Batch) []string {
	t.Helper()
	file, err := arrowio.Encode(rows, "ts")
	if err != nil {
		t.Fatal(err)
	}
	return spawn(t, "replay", "-c", config, "--format", "json", writeTemp(t, "rows.arrow", "%s", file)).exits(0).lines()
}

func published(c *kafkatest.Cluster, topic string) (lines []string) {
	for _, r := range c.Read(topic) {
		lines = append(lines, string(r.Value)+"\n")
	}
	return lines
}

// within reports whether done becomes true in time.
func within(limit time.Duration, done func() bool) bool {
	for deadline := time.Now().Add(limit); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		if done() {
			return true
		}
	}
	return false
}

// One broker is cut off from the controller, and goes on answering as if it led the state of one deployment and the
// input of another. The instances that list it first must not believe it.
func TestDeposedLeader(t *testing.T) {
	cluster := startRelayed(t)
	deposed := cluster.PlainBroker()
	healthy := cluster.Without(deposed)
	other := (deposed + 1) % kafkatest.RelayedBrokers
	restorer, reader := cluster.Name+"-restorer", cluster.Name+"-reader"
	for group, leaders := range map[string]struct{ input, state int }{restorer: {other, deposed}, reader: {deposed, other}} {
		cluster.CreateTopicLedBy(leaders.input, group+"-in", 1)
		cluster.CreateTopicLedBy(leaders.state, group+"."+group+"-in.state", 2, "cleanup.policy", "compact")
		cluster.CreateTopicLedBy(other, group+"-out", 1)
	}
	rows := kafkatest.Telemetry(1, 2, 600)
	send := func(group string, third int) {
		records := kafkatest.Records(t, group+"-in", rows, rows.Rows/3, func(int) int { return 0 })
		healthy.Send(healthy.Client(kgo.ProduceRequestTimeout(2*time.Second)), records[third])
	}
	caughtUp := func(group string) func() bool { return func() bool { return healthy.CaughtUp(group, group+"-in") } }
	deposedFirst := strings.Join(slices.Concat(cluster.Brokers[deposed:deposed+1], healthy.Brokers), ",")
	run := func(group, brokers string) *process {
		return spawn(t, "run", "-c", writeTemp(t, "ballast.yaml", countedConfig, brokers, group))
	}
	runThird := func(third int) {
		send(restorer, third)
		p := run(restorer, strings.Join(healthy.Brokers, ","))
		kafkatest.Eventually(t, "a third of the rows", caughtUp(restorer))
		p.terminate()
	}

	run(reader, deposedFirst)
	send(reader, 0)
	runThird(0)
	kafkatest.Eventually(t, "the first rows", caughtUp(reader))

	heal := cluster.ToController[deposed].Cut()
	defer heal(true)
	cluster.AwaitDropped(deposed)
	runThird(1)
	restoring := run(restorer, deposedFirst)
	send(reader, 1)
	const patience = 15 * time.Second
	if !within(patience, caughtUp(reader)) {
		t.Error("the service went on reading its input from the deposed leader")
	}
	within(patience/3, func() bool { return strings.Contains(restoring.log(), `"ready"`) })
	heal(true)

	want := replayed(t, writeTemp(t, "ballast.yaml", countedConfig, deposedFirst, reader), rows)
	for _, group := range []string{reader, restorer} {
		send(group, 2)
		kafkatest.Eventually(t, "the last rows", caughtUp(group))
		kafkatest.SameLines(t, published(healthy, group+"-out"), want)
	}
}
