//go:build unix

package main

import (
	"context"
	"flag"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

var faultCount = flag.Int("faults", 12, "the least number of faults in TestNetworkFaults")

// faultRun is a service with an instance at each site of a relayed cluster, and a producer that never pauses.
type faultRun struct {
	*kafkatest.Relayed
	t         *testing.T
	rng       *rand.Rand
	instances [kafkatest.Sites]*process
	faults    map[string]int
	total     int
}

// Each round has one fault of the cluster, during which two waves of faults strike the instances. The service must make
// progress between rounds. The seed fixes the data and the sequence of faults.
func TestNetworkFaults(t *testing.T) {
	const partitions, hosts, rowsPerMessage, messagesPerFault = 4, 12, 48, 60
	f := &faultRun{Relayed: startRelayed(t), t: t, rng: rand.New(rand.NewPCG(*chaosSeed, 6)), faults: map[string]int{}}
	input, output := f.Name+"-in", f.Name+"-out"
	f.CreateTopic(input, partitions)
	f.CreateTopic(output, 2)
	f.CreateTopic(f.Name+"."+input+".state", 4, "cleanup.policy", "compact", "segment.ms", "20000", "min.cleanable.dirty.ratio", "0.1")
	rows := kafkatest.Telemetry(*chaosSeed, hosts, *faultCount*messagesPerFault*rowsPerMessage/hosts)
	stopFeeding := f.feed(kafkatest.Records(t, input, rows, rowsPerMessage, func(int) int { return f.rng.IntN(partitions) }))
	for site := range f.instances {
		f.start(site, "1h")
	}
	for f.total < *faultCount {
		f.awaitProgress(output)
		f.round()
		t.Logf("%s: %d faults", time.Now().Format(time.TimeOnly), f.total)
	}
	sent := stopFeeding() * rowsPerMessage

	// The rows are years old, so any pause would have counted as idle. Only now may the last windows close.
	for _, p := range f.instances {
		p.logs("started")
		p.terminate()
	}
	want := replayed(t, f.start(0, "1s"), kafkatest.Where(rows, func(row int) bool { return row < sent }))
	kafkatest.Eventually(t, "the last snapshots", func() bool { return len(f.Read(input+".rejected")) > 0 || len(f.Read(output)) >= len(want) })
	f.instances[0].terminate()
	if letters := f.Read(input + ".rejected"); len(letters) > 0 {
		t.Errorf("got %d dead letters, the first because %s", len(letters), kafkatest.Header(letters[0], "detail"))
	}
	kafkatest.SameLines(t, published(f.Cluster, output), want)
	t.Logf("%d rows, %d snapshots, %d faults: %v", sent, len(want), f.total, f.faults)
}

// feed sends messages one at a time in the background, so their order in time is the order of the rows. It returns a
// function that stops it and counts the messages.
func (f *faultRun) feed(records []*kgo.Record) (stop func() int) {
	producer := f.Client(kgo.ProduceRequestTimeout(2*time.Second), kgo.MetadataMaxAge(time.Second))
	feeding, cancel := context.WithCancel(f.t.Context())
	var running sync.WaitGroup
	sent := 0
	running.Go(func() {
		for ; sent < len(records) && feeding.Err() == nil; sent++ {
			if err := producer.ProduceSync(f.t.Context(), records[sent]).FirstErr(); err != nil {
				return // What was stored is unknown, and the comparison will show it.
			}
			time.Sleep(100 * time.Millisecond)
		}
	})
	return func() int {
		cancel()
		running.Wait()
		return sent
	}
}

// start runs an instance that lists the brokers in a random order, and returns the path of its configuration.
func (f *faultRun) start(site int, idle string) string {
	var brokers []string
	for _, broker := range f.rng.Perm(kafkatest.RelayedBrokers) {
		brokers = append(brokers, f.AddressFrom(site, broker))
	}
	text := strings.NewReplacer("commit_interval: 20ms", "commit_interval: 200ms", "session_timeout: 2s", "session_timeout: 3s").Replace(chaosConfig)
	config := writeTemp(f.t, "ballast.yaml", text, strings.Join(brokers, ","), f.Name, idle)
	f.instances[site] = spawn(f.t, "run", "-c", config)
	return config
}

// awaitProgress waits for new output. An instance that was started while Kafka could not be reached has exited, as it
// should, and is started again.
func (f *faultRun) awaitProgress(output string) {
	before := f.Offsets(output, kafkatest.End)
	kafkatest.Eventually(f.t, "new snapshots", func() bool {
		for site, p := range f.instances {
			if f.failedToStart(p) {
				f.start(site, "1h")
			}
		}
		return !slices.Equal(before, f.Offsets(output, kafkatest.End))
	})
}

func (f *faultRun) failedToStart(p *process) bool {
	if p.ended() && strings.Contains(p.log(), `"started"`) {
		f.t.Fatalf("an instance ended by itself:\n%s", p.log())
	}
	return p.ended()
}

func (f *faultRun) count(fault string) {
	f.faults[fault]++
	f.total++
}

func (f *faultRun) round() {
	waves := func() {
		f.strikeInstances()
		f.strikeInstances()
	}
	broker := f.rng.IntN(kafkatest.RelayedBrokers)
	switch kind := f.rng.IntN(6); {
	case kind == 0:
		f.count("broker killed")
		f.Restart(broker, waves)
	case kind < 4:
		f.count("broker cut from the controller")
		heal := f.ToController[broker].Cut()
		waves()
		f.AwaitDropped(broker)
		heal(f.rng.IntN(2) == 0)
	default:
		f.count("quota")
		f.SetQuota(10 << 10)
		waves()
		f.SetQuota(0)
	}
	f.AwaitInSync()
}

// strikeInstances gives each site a fault, at different moments, and returns when all are over. Some last longer than
// the session timeout, and some do not.
func (f *faultRun) strikeInstances() {
	var lasting sync.WaitGroup
	endLater := func(end func()) {
		duration := time.Duration(500+f.rng.IntN(3500)) * time.Millisecond
		lasting.Go(func() {
			time.Sleep(duration)
			end()
		})
	}
	for _, site := range f.rng.Perm(kafkatest.Sites) {
		time.Sleep(time.Duration(f.rng.IntN(800)) * time.Millisecond)
		p := f.instances[site]
		switch kind := f.rng.IntN(3); {
		case f.failedToStart(p):
			f.start(site, "1h")
		case kind == 0:
			f.count("instance killed")
			p.kill()
			f.start(site, "1h")
		case kind == 1:
			f.count("instance frozen")
			p.signal(syscall.SIGSTOP)
			endLater(func() { p.signal(syscall.SIGCONT) })
		default:
			f.count("instance cut from a broker")
			heal := f.FromSite[site][f.rng.IntN(kafkatest.RelayedBrokers)].Cut()
			reset := f.rng.IntN(2) == 0
			endLater(func() { heal(reset) })
		}
	}
	lasting.Wait()
}
