package stream

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

// alertEvents outlines the messages of the alerts topic.
func (r *deployment) alertEvents() (lines []string) {
	for _, record := range r.Read(r.cfg.Output.AlertsTopic) {
		var e struct {
			Event, Snapshot, Kind string
			Since, Time           time.Time
		}
		must(r.t, json.Unmarshal(record.Value, &e))
		lines = append(lines, fmt.Sprintln(string(record.Key), e.Event, e.Snapshot, e.Kind, e.Since, e.Time))
	}
	return lines
}

// snapshotEvents outlines what the alerts topic should hold.
func (r *deployment) snapshotEvents() (lines []string) {
	for _, line := range r.output() {
		s, err := arrowio.DecodeSnapshot([]byte(line))
		must(r.t, err)
		for _, a := range s.Alerts {
			lines = append(lines, fmt.Sprintln(string(s.Key()), "raised", s.ID, a.Kind, a.Time, a.Time))
		}
		for _, e := range s.Ended {
			lines = append(lines, fmt.Sprintln(string(s.Key()), "ended", s.ID, e.Kind, e.Since, e.Time))
		}
	}
	return lines
}

func TestAlertsReachTheirTopicOnceAcrossARestart(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1)
	r.cfg.Output.AlertsTopic = r.Name + "-alerts"
	rows := kafkatest.Telemetry(1, 2, 800)
	for i, at := range rows.Times {
		if time.Unix(0, at).Sub(kafkatest.Epoch) >= 400*time.Second {
			rows.Numbers["latency"][i] += 1000
		}
	}
	r.produce(between(rows, 0, 445))
	first := r.start()
	r.awaitCaughtUp(first)
	first.stop()
	r.produce(between(rows, 445, 800))
	r.expect(r.start(), rows)
	got := r.alertEvents()
	contains(t, got, "raised", "ended", "shift")
	kafkatest.SameLines(t, got, r.snapshotEvents())
}

func TestALiveSeriesThatStopsRaisesSilence(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1)
	r.cfg.Output.AlertsTopic = r.Name + "-alerts"
	r.cfg.Monitors = r.cfg.Monitors[1:]
	r.cfg.Monitors[0].Window.Idle = time.Second
	rows := kafkatest.Telemetry(1, 1, 100)
	now := time.Now()
	for i := range rows.Rows {
		rows.Times[i] = now.Add(time.Duration(i-rows.Rows) * 100 * time.Millisecond).UnixNano()
	}
	r.produce(rows)
	in := r.start().awaitReady()
	// The rows have outliers, which raise spikes first.
	in.await("a silence", func() bool {
		return slices.ContainsFunc(r.alertEvents(), func(event string) bool {
			return strings.Contains(event, "raised") && strings.Contains(event, "silence")
		})
	})
	kafkatest.SameLines(t, r.alertEvents(), r.snapshotEvents())
}
