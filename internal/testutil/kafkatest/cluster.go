// Package kafkatest gives tests a cluster, and a client for it that shares no code with Ballast's own.
//
// The cluster is embedded, unless BALLAST_KAFKA names the folder of one that scripts/kafka.sh has started.
package kafkatest

import (
	"crypto/rand"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/internal/testutil/refdata"
)

// Cluster is a test's view of a cluster.
type Cluster struct {
	Brokers []string
	// Name starts the names of the test's topics and groups, as Apache Kafka is shared between tests.
	Name string
	// Fake is nil for Apache Kafka.
	Fake *kfake.Cluster

	tb      testing.TB
	options []kfake.Opt
	login   []kgo.Opt
	env     []string // for scripts/kafka.sh
}

func apacheDir() string { return os.Getenv("BALLAST_KAFKA") }

// Start returns the Apache Kafka cluster that BALLAST_KAFKA names or, if that is not set, a new embedded one.
func Start(tb testing.TB, options ...kfake.Opt) *Cluster {
	tb.Helper()
	if apacheDir() == "" {
		return Embedded(tb, options...)
	}
	brokers, err := os.ReadFile(filepath.Join(apacheDir(), "brokers"))
	if err != nil {
		tb.Fatalf("BALLAST_KAFKA is set, but scripts/kafka.sh has started no cluster there: %v", err)
	}
	return &Cluster{Brokers: strings.Split(strings.TrimSpace(string(brokers)), ","), Name: newName(), tb: tb}
}

// Embedded starts three embedded brokers whatever BALLAST_KAFKA says, for a test that injects faults through
// Cluster.Fake.
func Embedded(tb testing.TB, options ...kfake.Opt) *Cluster {
	tb.Helper()
	c := &Cluster{Name: newName(), tb: tb}
	c.options = append([]kfake.Opt{kfake.DefaultNumPartitions(1), kfake.GroupMinSessionTimeout(time.Second)}, options...)
	var err error
	if c.Fake, err = kfake.NewCluster(c.options...); err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { c.Fake.Close() })
	c.Brokers = c.Fake.ListenAddrs()
	return c
}

// Restartable is Start for a test that calls Restart, and so must not run in parallel with others.
func Restartable(tb testing.TB) *Cluster {
	tb.Helper()
	return Start(tb, kfake.DataDir(tb.TempDir()))
}

func newName() string { return "t" + strings.ToLower(rand.Text()[:10]) }

// Restart kills a broker, counted from 0, calls meanwhile and starts the broker again. Embedded brokers all
// stop together.
func (c *Cluster) Restart(broker int, meanwhile func()) {
	c.tb.Helper()
	if c.Fake == nil {
		node := strconv.Itoa(broker + 1) // The script counts from 1.
		c.script("kill", node)
		defer c.script("resume", node)
		meanwhile()
		return
	}
	var ports []int
	for _, address := range c.Brokers {
		_, port, _ := net.SplitHostPort(address)
		n, _ := strconv.Atoi(port)
		ports = append(ports, n)
	}
	c.Fake.Close()
	meanwhile()
	// An outgoing connection may hold one of the ports for a moment.
	Eventually(c.tb, "the brokers to restart", func() bool {
		fake, err := kfake.NewCluster(append(c.options, kfake.Ports(ports...))...)
		if err == nil {
			c.Fake = fake
		}
		return err == nil
	})
}

// script runs scripts/kafka.sh on the test's cluster.
func (c *Cluster) script(args ...string) {
	c.tb.Helper()
	cmd := exec.Command("bash", append([]string{filepath.Join(refdata.ModuleRoot(c.tb), "scripts", "kafka.sh")}, args...)...)
	cmd.Env = append(os.Environ(), c.env...)
	if out, err := cmd.CombinedOutput(); err != nil {
		c.tb.Fatalf("kafka.sh %s: %v\n%s", args[0], err, out)
	}
}

// Timeout is how long a test waits for anything. It is generous, as only a failing test waits for all of it.
const Timeout = 2 * time.Minute

// Eventually waits until done reports true.
func Eventually(tb testing.TB, what string, done func() bool) {
	tb.Helper()
	deadline := time.Now().Add(Timeout)
	pause := 5 * time.Millisecond
	for !done() {
		if time.Now().After(deadline) {
			tb.Fatalf("timed out waiting for %s", what)
		}
		time.Sleep(pause)
		pause = min(pause*3/2, 200*time.Millisecond)
	}
}
