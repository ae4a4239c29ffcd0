//go:build unix

package main

import (
	"fmt"
	"math"
	"net"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/cmd/pipeline/internal/demo"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
	"github.com/ballast-stream/ballast/internal/testutil/refdata"
)

func TestRealDataThroughKafkaEqualsReplay(t *testing.T) {
	t.Parallel()
	data := refdata.Path(t, "data", "nab", "realKnownCause", "ec2_request_latency_system_failure.csv")
	for name, window := range map[string]string{
		"time window": "{size: 1d, slide: 6h, idle: 1s}",
		"row window":  "{size: 288 rows, slide: 72 rows}",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			broker := spawn(t, "broker", "--listen", "127.0.0.1:0")
			config := writeTemp(t, "ballast.yaml", `
kafka: {brokers: [%q]}
input: {topic: observations, time: timestamp}
output: {topic: posteriors}
http: {listen: ""}
monitors: [{value: value, draws: 200, window: %s}]
`, broker.logs(`listening on (\S+);`)[1], window)
			want := spawn(t, "replay", "-c", config, "--format", "json", data).exits(0).lines()
			if len(want) < 50 || !strings.Contains(want[25], `"status":"ok"`) {
				t.Fatalf("replay gave %d snapshots, or did not fit them", len(want))
			}

			spawn(t, "produce", "-c", config, data).exits(0).logs("sent 4032 rows")
			service := spawn(t, "run", "-c", config)
			followed := spawn(t, "tail", "-c", config, "--format", "json", "-n", fmt.Sprint(len(want))).exits(0).lines()
			spawn(t, "check", "-c", config).exits(0)
			service.terminate()
			service.logs(fmt.Sprintf(`"rows":4032,.*"snapshots":%d,.*"stopped"`, len(want)))
			stored := spawn(t, "tail", "-c", config, "--format", "json", "--to-end").exits(0).lines()
			broker.terminate()

			kafkatest.SameLines(t, stored, want)
			if !slices.Equal(followed, want) {
				t.Error("tail gave the snapshots in another order than replay")
			}
		})
	}
}

const smallConfig = `
kafka: {brokers: [%q], group: %[2]s}
input: {topic: %[2]s-in, time: ts, series: [host]}
output: {topic: %[2]s-out}
http: {listen: ""}
monitors: [{value: latency, window: 10 rows}]
`

func TestUnreachableBrokerGivesOneLine(t *testing.T) {
	t.Parallel()
	// A socket that is bound and does not listen refuses connections, and keeps its port from other tests.
	socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	if err == nil {
		defer func() { _ = syscall.Close(socket) }()
		err = syscall.Bind(socket, &syscall.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}})
	}
	bound, nameErr := syscall.Getsockname(socket)
	if err != nil || nameErr != nil {
		t.Fatal(err, nameErr)
	}
	address := net.JoinHostPort("127.0.0.1", fmt.Sprint(bound.(*syscall.SockaddrInet4).Port))
	config := writeTemp(t, "ballast.yaml", smallConfig, address, "a")
	data := writeTemp(t, "a.csv", "ts,host,latency\n2024-01-01,a,1\n")
	for _, p := range []*process{
		spawn(t, "run", "-c", config), spawn(t, "tail", "-c", config), spawn(t, "check", "-c", config), spawn(t, "produce", "-c", config, data),
	} {
		p.exits(exitFailure).logs(`^pipeline: cannot reach a Kafka broker at ` + address + `: .*; check kafka.brokers.*\n$`)
	}
}

func TestMessageThatIsNotArrowGivesOneLine(t *testing.T) {
	t.Parallel()
	cluster := kafkatest.Start(t)
	config := writeTemp(t, "ballast.yaml", smallConfig, cluster.Brokers[0], cluster.Name)
	input := cluster.Name + "-in"
	cluster.CreateTopic(input, 1)
	bad := func() *kgo.Record { return &kgo.Record{Topic: input, Value: []byte(`{"latency": 1}`)} }
	cluster.Send(cluster.Client(), append([]*kgo.Record{bad(), bad()},
		kafkatest.Records(t, input, kafkatest.Telemetry(1, 1, 10), 10, func(int) int { return 0 })...)...)

	service := spawn(t, "run", "-c", config, "--log-format", "text", "--log-level", "warn")
	spawn(t, "tail", "-c", config, "-n", "1").exits(0)
	service.terminate()
	service.logs(`WRN sent a message to the dead-letter topic: not Arrow.*JSON.* offset=0 partition=0 reason=malformed\n`)
	if n := strings.Count(service.log(), "dead-letter"); n != 1 {
		t.Errorf("the same fault was logged %d times", n)
	}
}

func TestDemoShowsTheMeanJumpAndThePosteriorHold(t *testing.T) {
	t.Parallel()
	table := spawn(t, "demo")
	lines := spawn(t, "demo", "--format", "json").exits(0).lines()
	if len(lines) != len(demo.Scenes) {
		t.Fatalf("got %d snapshots for %d scenes", len(lines), len(demo.Scenes))
	}
	for i, scene := range demo.Scenes {
		s, err := arrowio.DecodeSnapshot([]byte(lines[i]))
		if err != nil || len(s.Params) == 0 {
			t.Fatalf("got %s, %v", lines[i], err)
		}
		mu := s.Params[0].Estimate
		posteriorHeld := math.Abs(mu-scene.Level) <= 1.5
		meanJumped := s.PlainMean >= scene.Level+10
		if !posteriorHeld || (scene.Outliers > 0 && !meanJumped) {
			t.Errorf("scene %d, %+v: the posterior is at %.1f and the plain mean at %.1f", i, scene, mu, s.PlainMean)
		}
	}
	text := strings.Join(table.exits(0).lines(), "")
	if !regexp.MustCompile(`outlier burst .* o-+x\n`).MatchString(text) || table.log() != "" {
		t.Errorf("the demo printed\n%s", text)
	}
}
