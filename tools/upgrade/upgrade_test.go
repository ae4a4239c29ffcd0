//go:build unix

package upgrade

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

const (
	group        = "ballast"
	inputTopic   = "rows"
	outputTopic  = "snapshots"
	shuffleTopic = group + "." + inputTopic + ".shuffle"

	partitions = 3 // Of the input and the output. It is also the number of tasks that fit.
	hosts      = 6
	monitors   = 3
)

// The stream has a row a second for each host. These are its moments, in seconds from its start.
const (
	fallsSick    = 720  // The first host's values triple, which opens alert episodes.
	lastFitted   = 800  // The release publishes the windows up to here.
	lastShuffled = 900  // With a shuffle, it leaves the rows up to here in the shuffle topic.
	lastRead     = 1000 // It reads the rows up to here, and is killed before it can commit them.
	lastCompared = 1500 // Windows that end later may stay open, as the service cannot know that the stream has ended.
	streamEnds   = 1600
)

// The rows are years old, so the long idle times keep windows from closing while the test pauses the stream.
const configFormat = `
kafka: {brokers: %q, group: ` + group + `, session_timeout: 2s, commit_interval: 20ms, tasks: %d}
input: {topic: ` + inputTopic + `, time: ts, series: [host], partitioning: %s, reorder_delay: 300ms}
output: {topic: ` + outputTopic + `, format: json}
http: {listen: ""}
monitors:
  - {name: timed, value: latency, draws: 50, window: {size: 300s, slide: 40s, grace: 5s, idle: 1h}}
  - {name: trend, value: latency, draws: 20, trend: true, window: {size: 200s, slide: 50s, idle: 1h}}
  - name: counted
    value: latency
    model: lognormal
    draws: 50
    window: {size: 60 rows, slide: 30 rows, idle: 1h}
    alerts: {rules: [{quantity: p50, above: 200}]}
`

// TestUpgrade has the release process half a stream and kills it in the middle of a transaction. This build then
// finishes the stream. Together they must publish each window that replay gives, once and with the same rows. In the
// rolling upgrade, this build joins the group while the release still runs.
func TestUpgrade(t *testing.T) {
	released := os.Getenv("BALLAST_RELEASED")
	if released == "" {
		t.Skip("BALLAST_RELEASED does not name the released binary; .ci/compatibility builds it from git's history and runs this test")
	}
	current := filepath.Join(t.TempDir(), "pipeline")
	runCommand(t, "go", "build", "-o", current, "../../cmd/pipeline")

	for name, partitioning := range map[string]string{"any": "any", "by_series": "by_series", "rolling": "any"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := newDeployment(t, partitioning)
			var outputEnds []int64
			if name == "rolling" {
				outputEnds = d.runSideBySide(released, current)
			} else {
				outputEnds = d.runAndKill(released)
			}
			d.finish(current)
			d.checkRefusal(released)

			byRelease, byNewBuild := d.published(outputEnds)
			got := windowsUpTo(timeAt(lastCompared), slices.Concat(byRelease, byNewBuild))
			kafkatest.SameLines(t, got, windowsUpTo(timeAt(lastCompared), d.replay(current)))
			checkEpisodesCarryOn(t, byRelease, byNewBuild)
			if letters := d.Read(inputTopic + ".rejected"); len(letters) > 0 {
				t.Errorf("got %d dead letters, the first because %s", len(letters), kafkatest.Header(letters[0], "detail"))
			}
		})
	}
}

func timeAt(second int) time.Time { return kafkatest.Epoch.Add(time.Duration(second) * time.Second) }

// A deployment is a cluster, a configuration, and a stream of which some has been sent.
type deployment struct {
	*kafkatest.Cluster
	t        *testing.T
	config   string
	shuffled bool
	producer *kgo.Client
	rows     *arrowio.Batch
	sent     int // The rows before this second have been sent.
}

func newDeployment(t *testing.T, partitioning string) *deployment {
	d := &deployment{Cluster: kafkatest.Embedded(t), t: t, shuffled: partitioning == "any"}
	d.CreateTopic(inputTopic, partitions)
	d.CreateTopic(outputTopic, partitions)
	d.config = writeFile(t, "ballast.yaml", fmt.Appendf(nil, configFormat, strings.Join(d.Brokers, ","), partitions, partitioning))
	d.producer = d.Client()
	d.rows = kafkatest.Telemetry(1, hosts, streamEnds)
	for second := fallsSick; second < streamEnds; second++ {
		d.rows.Numbers["latency"][second*hosts] *= 3
	}
	return d
}

// sendUpTo sends the rows before a second. With a shuffle, a host's messages go to every partition in turn.
func (d *deployment) sendUpTo(second int) {
	const secondsPerMessage = 20
	for ; d.sent < second; d.sent += secondsPerMessage {
		var records []*kgo.Record
		for host := range hosts {
			rows := kafkatest.Where(d.rows, func(row int) bool {
				return row%hosts == host && row/hosts >= d.sent && row/hosts < d.sent+secondsPerMessage
			})
			partition := host
			if d.shuffled {
				partition += d.sent / secondsPerMessage
			}
			records = append(records, kafkatest.Records(d.t, inputTopic, rows, rows.Rows, func(int) int { return partition % partitions })...)
		}
		d.Send(d.producer, records...)
	}
}

func (d *deployment) runFirstHalf(binary string) *service {
	d.sendUpTo(lastFitted)
	release := startService(d.t, binary, d.config)
	release.await("the first snapshots", func() bool {
		return d.CaughtUp(group, inputTopic) && d.seriesPublishedAfter(fallsSick) == monitors*hosts
	})
	return release
}

// runSideBySide has both builds share the tasks for a while. It returns where the partitions of the output ended before
// that.
func (d *deployment) runSideBySide(released, current string) (outputEnds []int64) {
	release := d.runFirstHalf(released)
	outputEnds = d.Offsets(outputTopic, kafkatest.End)
	upgraded := startService(d.t, current, d.config)
	upgraded.await("it to be ready, as a rollout does", func() bool { return strings.Contains(upgraded.log(), `"ready"`) })
	d.sendUpTo(lastRead)
	upgraded.await("more snapshots", func() bool { return d.seriesPublishedAfter(lastShuffled) == monitors*hosts })
	release.stop(syscall.SIGTERM)
	upgraded.stop(syscall.SIGTERM)
	return outputEnds
}

// checkRefusal starts the release on what this build has stored. It must stop, and say why.
func (d *deployment) checkRefusal(released string) {
	release := startService(d.t, released, d.config)
	kafkatest.Eventually(d.t, "the release to refuse the state", func() bool { return strings.Contains(release.log(), "upgrade this instance") })
	<-release.exited
}

// runAndKill takes the release through the first half of the stream. It returns where the partitions of the output
// ended when it was killed.
func (d *deployment) runAndKill(binary string) (outputEnds []int64) {
	release := d.runFirstHalf(binary)
	killed := make(chan struct{})
	markKilled := sync.OnceFunc(func() { close(killed) })
	defer markKilled()
	if d.shuffled {
		withheld := d.withhold(kmsg.Fetch, killed, fetchesShuffle)
		release.await("its tasks to wait for the shuffle", func() bool { return withheld.Load() >= partitions })
		d.sendUpTo(lastShuffled)
		release.await("the rows to be shuffled", func() bool { return d.CaughtUp(group, inputTopic) })
		if d.seriesPublishedAfter(lastFitted) > 0 {
			d.t.Fatal("the release fitted the rows that the test meant it to leave in the shuffle")
		}
	}
	commits := d.withhold(kmsg.EndTxn, killed, func(kmsg.Request) bool { return true })
	d.sendUpTo(lastRead)
	release.await("an open transaction", func() bool { return commits.Load() > 0 })
	release.stop(syscall.SIGKILL)
	markKilled()
	return d.Offsets(outputTopic, kafkatest.End)
}

// withhold makes the brokers leave the matching requests unanswered until killed is closed, and then drop them.
// It returns a count of those requests.
func (d *deployment) withhold(key kmsg.Key, killed <-chan struct{}, matches func(kmsg.Request) bool) *atomic.Int32 {
	var count atomic.Int32
	d.Fake.ControlKey(key.Int16(), func(request kmsg.Request) (response kmsg.Response, err error, handled bool) {
		d.Fake.KeepControl()
		select {
		case <-killed:
			return nil, nil, false
		default:
		}
		if !matches(request) {
			return nil, nil, false
		}
		count.Add(1)
		d.Fake.SleepControl(func() { <-killed })
		return nil, errors.New("the client was killed"), true
	})
	return &count
}

func fetchesShuffle(request kmsg.Request) bool {
	return slices.ContainsFunc(request.(*kmsg.FetchRequest).Topics, func(topic kmsg.FetchRequestTopic) bool {
		return topic.Topic == shuffleTopic
	})
}

// finish runs the new build until it has read the whole stream and published past the windows that are compared.
func (d *deployment) finish(binary string) {
	upgraded := startService(d.t, binary, d.config)
	d.sendUpTo(streamEnds)
	upgraded.await("the input to be read", func() bool { return d.CaughtUp(group, inputTopic) })
	upgraded.await("the last snapshots", func() bool { return d.seriesPublishedAfter(lastCompared) == monitors*hosts })
	if status := upgraded.stop(syscall.SIGTERM); status != 0 {
		d.t.Errorf("the new build exited with status %d", status)
	}
}

// seriesPublishedAfter counts the pairs of monitor and host that have committed a window that ends after a second.
func (d *deployment) seriesPublishedAfter(second int) int {
	found := map[string]bool{}
	for _, record := range d.Read(outputTopic) {
		if s := decodeSnapshot(d.t, record.Value); s.End.After(timeAt(second)) {
			found[s.key()] = true
		}
	}
	return len(found)
}

// published returns the committed snapshots, split at the given offsets. Those of one series are in order.
func (d *deployment) published(offsets []int64) (before, after []snapshot) {
	for _, record := range d.Read(outputTopic) {
		if record.Offset < offsets[record.Partition] {
			before = append(before, decodeSnapshot(d.t, record.Value))
		} else {
			after = append(after, decodeSnapshot(d.t, record.Value))
		}
	}
	return before, after
}

// replay returns the snapshots that a binary gives for the whole stream as a file.
func (d *deployment) replay(binary string) (snapshots []snapshot) {
	file, err := arrowio.Encode(d.rows, "ts")
	if err != nil {
		d.t.Fatal(err)
	}
	out := runCommand(d.t, binary, "replay", "-c", d.config, "--format", "json", writeFile(d.t, "rows.arrow", file))
	for line := range bytes.Lines(out) {
		snapshots = append(snapshots, decodeSnapshot(d.t, line))
	}
	return snapshots
}
