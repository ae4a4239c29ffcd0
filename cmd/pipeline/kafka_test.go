//go:build unix

package main

import (
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
	"github.com/ballast-stream/ballast/internal/testutil/refdata"
)

// process is a running pipeline command.
type process struct {
	t              testing.TB
	cmd            *exec.Cmd
	stdout, stderr *os.File
	done           chan struct{}
}

func spawn(t testing.TB, args ...string) *process {
	t.Helper()
	p := &process{t: t, cmd: exec.Command("pipeline", args...), done: make(chan struct{})}
	dir := t.TempDir()
	var errs [3]error
	p.stdout, errs[0] = os.Create(filepath.Join(dir, "stdout"))
	p.stderr, errs[1] = os.Create(filepath.Join(dir, "stderr"))
	p.cmd.Stdout, p.cmd.Stderr = p.stdout, p.stderr
	errs[2] = p.cmd.Start()
	if err := errors.Join(errors.Join(errs[:]...), p.stdout.Close(), p.stderr.Close()); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = p.cmd.Wait()
		close(p.done)
	}()
	t.Cleanup(func() {
		if p.kill(); t.Failed() {
			t.Logf("pipeline %s wrote to standard error:\n%s", args[0], p.log())
		}
	})
	return p
}

func (p *process) read(f *os.File) string {
	text, err := os.ReadFile(f.Name())
	if err != nil {
		p.t.Fatal(err)
	}
	return string(text)
}

func (p *process) log() string { return p.read(p.stderr) }

func (p *process) lines() []string { return slices.Collect(strings.Lines(p.read(p.stdout))) }

func (p *process) signal(s syscall.Signal) { _ = p.cmd.Process.Signal(s) }

func (p *process) kill() {
	p.signal(syscall.SIGKILL)
	<-p.done
}

func (p *process) ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

func (p *process) exits(status int) *process {
	p.t.Helper()
	kafkatest.Eventually(p.t, "pipeline "+p.cmd.Args[1]+" to exit", p.ended)
	if got := p.cmd.ProcessState.ExitCode(); got != status {
		p.t.Fatalf("pipeline %s ended with %v, want status %d", p.cmd.Args[1], p.cmd.ProcessState, status)
	}
	return p
}

func (p *process) terminate() {
	p.t.Helper()
	p.signal(syscall.SIGTERM)
	p.exits(0)
}

// logs waits for a line of standard error that matches, and returns the pattern's groups.
func (p *process) logs(pattern string) (groups []string) {
	p.t.Helper()
	re := regexp.MustCompile(pattern)
	kafkatest.Eventually(p.t, "a line like "+pattern, func() bool {
		ended := p.ended()
		if groups = re.FindStringSubmatch(p.log()); groups == nil && ended {
			p.t.Fatalf("pipeline %s ended without a line like %s", p.cmd.Args[1], pattern)
		}
		return groups != nil
	})
	return groups
}

func writeTemp(t testing.TB, name, format string, args ...any) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, fmt.Appendf(nil, format, args...), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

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
	config, data := writeTemp(t, "ballast.yaml", smallConfig, address, "a"), writeTemp(t, "a.csv", "ts,host,latency\n2024-01-01,a,1\n")
	for _, p := range []*process{
		spawn(t, "run", "-c", config), spawn(t, "tail", "-c", config), spawn(t, "check", "-c", config), spawn(t, "produce", "-c", config, data),
	} {
		p.exits(exitFailure).logs(`^pipeline: cannot reach a Kafka broker at ` + address + `: .*; check kafka.brokers.*\n$`)
	}
}

func TestMessageThatIsNotArrowGivesOneLine(t *testing.T) {
	t.Parallel()
	cluster := kafkatest.Start(t)
	config, input := writeTemp(t, "ballast.yaml", smallConfig, cluster.Brokers[0], cluster.Name), cluster.Name+"-in"
	cluster.CreateTopic(input, 1)
	bad := func() *kgo.Record { return &kgo.Record{Topic: input, Value: []byte(`{"latency": 1}`)} }
	cluster.Send(cluster.Client(), append([]*kgo.Record{bad(), bad()},
		kafkatest.Records(t, input, kafkatest.Telemetry(1, 1, 10), 10, func(int) int { return 0 })...)...)

	service := spawn(t, "run", "-c", config, "--log-format", "text", "--log-level", "warn")
	spawn(t, "tail", "-c", config, "-n", "1").exits(0)
	service.terminate()
	service.logs(`WRN sent a message to the dead-letter topic: .*JSON.*Arrow.* offset=0 partition=0 reason=malformed\n`)
	if n := strings.Count(service.log(), "dead-letter"); n != 1 {
		t.Errorf("the same fault was logged %d times", n)
	}
}

func TestDemoShowsTheMeanJumpAndThePosteriorHold(t *testing.T) {
	t.Parallel()
	table, lines := spawn(t, "demo"), spawn(t, "demo", "--format", "json").exits(0).lines()
	if len(lines) != len(demoScenes) {
		t.Fatalf("got %d snapshots for %d scenes", len(lines), len(demoScenes))
	}
	for i, sc := range demoScenes {
		s, err := arrowio.DecodeSnapshot([]byte(lines[i]))
		if err != nil || len(s.Params) == 0 {
			t.Fatalf("got %s, %v", lines[i], err)
		}
		if mu := s.Params[0].Estimate; math.Abs(mu-sc.level) > 1.5 || sc.outliers > 0 && s.PlainMean < sc.level+10 {
			t.Errorf("scene %d, %+v: the posterior is at %.1f and the plain mean at %.1f", i, sc, mu, s.PlainMean)
		}
	}
	if text := strings.Join(table.exits(0).lines(), ""); !regexp.MustCompile(`outlier burst .* o-+x\n`).MatchString(text) || table.log() != "" {
		t.Errorf("the demo printed\n%s", text)
	}
}
