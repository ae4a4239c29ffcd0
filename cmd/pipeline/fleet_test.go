//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
	"github.com/ballast-stream/ballast/stream"
)

const fleetConfig = `
kafka: {brokers: [%q], group: %[2]s, tasks: 2}
input: {topic: %[2]s-in, time: ts, series: [host]}
output: {topic: %[2]s-out}
http: {listen: "127.0.0.1:0"}
monitors: [{value: latency, model: lognormal, draws: 50, window: 100 rows, alerts: {rules: [{quantity: p50, above: 500}]}}]
`

// Of five hosts, host-0 is slow, host-1 sends only nulls, and host-2 only zeros, which the model rejects.
func TestEveryHostIsAccountedFor(t *testing.T) {
	t.Parallel()
	cluster := kafkatest.Start(t)
	path := writeTemp(t, "ballast.yaml", fleetConfig, cluster.Brokers[0], cluster.Name)
	input := cluster.Name + "-in"
	cluster.CreateTopic(input, 1)
	rows := kafkatest.Telemetry(1, 5, 200)
	for row := range rows.Rows {
		rows.Numbers["latency"][row] *= []float64{10, math.NaN(), 0, 1, 1}[row%5]
	}
	cluster.Send(cluster.Client(), kafkatest.Records(t, input, rows, rows.Rows, func(int) int { return 0 })...)

	first := spawn(t, "run", "-c", path)
	url := first.logs(`"url":"(.*?)"`)[1]
	awaitAnswer(t, url+"?q=host=host-1", "no usable rows", "200 rows missing")
	awaitAnswer(t, url+"?q=host=host-2", "200 rows rejected (outside_support)")
	awaitAnswer(t, url+"metrics", `ballast_open_episodes{host="host-0",kind="rule",monitor="latency",severity="warning"} 1`)
	first.logs(`"series":"host=host-2"`)
	kafkatest.Eventually(t, "every snapshot", func() bool { return len(cluster.Read(cluster.Name+"-out")) == 3*2 })
	first.terminate()

	rejected := 0
	for _, line := range spawn(t, "tail", "-c", path, "--dead-letters", "--to-end", "--format", "json").exits(0).lines() {
		var letter stream.DeadLetter
		if err := json.Unmarshal([]byte(line), &letter); err != nil || letter.Series["host"] != "host-2" || letter.Reason != "outside_support" {
			t.Errorf("tail printed %s: %v", line, err)
		}
		rejected += letter.Rows
	}
	if header := kafkatest.Header(cluster.Read(input + ".rejected")[0], "series"); rejected != 200 || header != "host=host-2" {
		t.Errorf("tail counted %d rejected rows, and a dead letter names %q", rejected, header)
	}
	alerts := fmt.Sprint(spawn(t, "tail", "-c", path, "--alerts", "--to-end").exits(0).lines())
	if !strings.Contains(alerts, "raised  warning  rule  latency  host=host-0") {
		t.Errorf("tail printed %s", alerts)
	}

	// No row comes after the restart, so all that these two instances show is from the output topic or the saved state.
	for _, instance := range []*process{spawn(t, "run", "-c", path), spawn(t, "run", "-c", path)} {
		awaitAnswer(t, instance.logs(`"url":"(.*?)"`)[1], "<h1>3 series", "1 warning", "above 500", "The series of all instances are shown")
	}
}
