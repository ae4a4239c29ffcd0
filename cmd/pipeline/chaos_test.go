//go:build unix

package main

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

var (
	chaosKills = flag.Int("kills", 3, "how many times TestChaos kills an instance")
	chaosSeed  = flag.Uint64("seed", 1, "the seed of TestChaos")
)

const chaosConfig = `
kafka: {brokers: %q, group: %[2]s, session_timeout: 2s, commit_interval: 20ms}
input: {topic: %[2]s-in, time: ts, series: [host], reorder_delay: 300ms}
output: {topic: %[2]s-out, format: json}
http: {listen: ""}
monitors:
  - {name: timed, value: latency, draws: 50, window: {size: 120s, slide: 40s, idle: %[3]s}}
  - {name: counted, value: latency, draws: 50, window: {size: 100 rows, slide: 60 rows}}
`

const maxInstances = 3

// chaos is a service of up to maxInstances instances, and a producer that sends to random partitions all the while.
type chaos struct {
	*kafkatest.Cluster
	t         *testing.T
	rng       *rand.Rand
	config    string
	producer  *kgo.Client
	unsent    []*kgo.Record
	instances []*process // those that are running
	all       []*process // those that have ended too
}

// The seed fixes the data and the sequence of faults. Where in its work a fault finds an instance is left to chance.
func TestChaos(t *testing.T) {
	const partitions, hosts, rowsPerMessage, messagesPerFault = 6, 12, 50, 60
	c := &chaos{Cluster: kafkatest.Restartable(t), t: t, rng: rand.New(rand.NewPCG(*chaosSeed, 5))}
	faults := slices.Concat(slices.Repeat([]func(){c.kill}, *chaosKills), slices.Repeat([]func(){c.join, c.leave}, 1+*chaosKills/5),
		[]func(){c.freeze, c.restartBroker})
	c.rng.Shuffle(len(faults), func(i, j int) { faults[i], faults[j] = faults[j], faults[i] })

	input, output := c.Name+"-in", c.Name+"-out"
	brokers := strings.Join(c.Brokers, ",")
	rows := kafkatest.Telemetry(*chaosSeed, hosts, len(faults)*messagesPerFault*rowsPerMessage/hosts)
	c.CreateTopic(input, partitions)
	c.CreateTopic(output, 3)
	c.unsent = kafkatest.Records(t, input, rows, rowsPerMessage, func(int) int { return c.rng.IntN(partitions) })
	c.producer = c.Client()
	c.config = writeTemp(t, "ballast.yaml", chaosConfig, brokers, c.Name, "1h")

	c.join()
	c.join()
	for _, fault := range faults {
		for _, p := range c.instances {
			p.logs("ready") // so that the fault interrupts some work
		}
		before := 20 + c.rng.IntN(20)
		c.feed(before)
		fault()
		c.feed(messagesPerFault - before)
	}

	// The rows are years old, so any pause would have counted as idle. Only now may the last windows close.
	for _, p := range c.instances {
		p.logs("started")
		p.terminate()
	}
	last := spawn(t, "run", "-c", writeTemp(t, "ballast.yaml", chaosConfig, brokers, c.Name, "1s"))
	want := replayed(t, c.config, rows)
	kafkatest.Eventually(t, "the last snapshots", func() bool {
		if len(c.Read(input+".rejected")) > 0 {
			return true // The test has failed, so there is nothing to wait for.
		}
		return c.CaughtUp(c.Name, input) && len(c.Read(output)) >= len(want)
	})
	last.logs("ready")
	last.terminate()

	got := published(c.Cluster, output)
	kafkatest.SameLines(t, got, want)
	if letters := c.Read(input + ".rejected"); len(letters) > 0 {
		t.Errorf("got %d dead letters, the first because %s", len(letters), kafkatest.Header(letters[0], "detail"))
	}
	fenced := 0
	for _, p := range c.all {
		fenced += strings.Count(p.log(), "taken over")
	}
	t.Logf("%d rows, %d snapshots, %d kills, %d brokers, %d fenced commits", rows.Rows, len(got), *chaosKills, len(c.Brokers), fenced)
}

// feed sends messages one at a time, so their order in time is the order of the rows.
func (c *chaos) feed(messages int) {
	for _, r := range c.unsent[:messages] {
		c.Send(c.producer, r)
		time.Sleep(15 * time.Millisecond)
	}
	c.unsent = c.unsent[messages:]
}

func (c *chaos) join() {
	if len(c.instances) == maxInstances {
		c.leave()
	}
	p := spawn(c.t, "run", "-c", c.config)
	c.instances = append(c.instances, p)
	c.all = append(c.all, p)
}

func (c *chaos) remove(how func(*process)) {
	i := c.rng.IntN(len(c.instances))
	if c.instances[i].ended() {
		c.t.Fatal("an instance ended by itself")
	}
	how(c.instances[i])
	c.instances = slices.Delete(c.instances, i, i+1)
	if len(c.instances) == 0 {
		c.join()
	}
}

func (c *chaos) leave() { c.remove((*process).terminate) }

func (c *chaos) kill() {
	c.remove((*process).kill)
	if len(c.instances) < maxInstances && c.rng.IntN(3) > 0 {
		c.join()
	}
}

// freeze stops an instance until another has taken over its tasks, and then lets it carry on.
func (c *chaos) freeze() {
	frozen := c.instances[0]
	frozen.signal(syscall.SIGSTOP)
	substitute := spawn(c.t, "run", "-c", c.config)
	substitute.logs("ready")
	frozen.signal(syscall.SIGCONT)
	c.all = append(c.all, substitute)
	if len(c.instances) == maxInstances {
		c.leave()
	}
	c.instances = append(c.instances, substitute)
}

// restartBroker stops a broker and starts it again. If the cluster has other real brokers, the service must catch up
// while that one is down.
func (c *chaos) restartBroker() {
	c.Restart(c.rng.IntN(len(c.Brokers)), func() {
		if c.Fake != nil || len(c.Brokers) == 1 {
			time.Sleep(time.Second)
			return
		}
		kafkatest.Eventually(c.t, fmt.Sprint("progress on ", len(c.Brokers)-1, " brokers"), func() bool { return c.CaughtUp(c.Name, c.Name+"-in") })
	})
	kafkatest.Eventually(c.t, "the broker", func() bool { return c.producer.Ping(context.Background()) == nil })
}
