package stream

import (
	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// publishAlerts sends a snapshot's alerts to their topic, if there is one, in the snapshot's own commit.
func (f *fitter) publishAlerts(s *arrowio.Snapshot, key []byte) {
	topic := f.topics.alerts
	if topic.Name == "" || len(s.Alerts)+len(s.Ended) == 0 {
		return
	}
	messages, err := s.EncodeAlerts()
	if err != nil {
		f.log.Error().Err(err).Bytes("key", key).Msg("alerts cannot be encoded, and are left out of their topic")
	}
	for _, value := range messages {
		f.send(topic, kafkaio.Partitioner(topic.Partitions)(key), kafkaio.Message{Key: key, Value: value})
	}
}

// listOpenAlerts adds all open episodes to the work that is about to be committed, if the observers need them.
func (f *fitter) listOpenAlerts() {
	if f.work == nil || !f.mustListOpenAlerts {
		return
	}
	f.mustListOpenAlerts = false
	f.work.ListsOpenAlerts = true
	for _, open := range f.engine.OpenAlerts() {
		series := hooks.Series{Monitor: open.Monitor, Labels: open.Series}
		f.work.OpenAlerts = append(f.work.OpenAlerts, hooks.OpenAlert{Series: series, Alert: open.Alert})
	}
}

// alertsHeader marks a snapshot that begins, continues or ends an episode, for a reader that cannot afford to decode all.
const alertsHeader = "has_alerts"

func snapshotHeaders(s *arrowio.Snapshot) []kafkaio.Header {
	if len(s.Alerts)+len(s.Firing)+len(s.Ended) == 0 {
		return nil
	}
	return []kafkaio.Header{header(alertsHeader, "true")}
}

// publish adds snapshots, and their alerts, to the next commit.
func (f *fitter) publish(snapshots []*arrowio.Snapshot) {
	encode := (*arrowio.Snapshot).EncodeArrow
	if f.cfg.Output.Format == config.FormatJSON {
		encode = (*arrowio.Snapshot).EncodeJSON
	}
	for _, s := range snapshots {
		value, err := encode(s)
		if err != nil {
			// Starting again would meet the same window, and hold up every other series of the task.
			f.log.Error().Err(err).Bytes("key", s.Key()).Time("window_end", s.WindowEnd).Msg("a snapshot cannot be encoded, and is left out")
			continue
		}
		key := s.Key()
		f.send(f.topics.output, f.outputPartitionOf(key), kafkaio.Message{Key: key, Value: value, Headers: snapshotHeaders(s)})
		f.counts.snapshots++
		f.work.Publish(s)
		f.publishAlerts(s, key)
	}
}

// rejectByOrigin sends some rows of b to the dead-letter topic. A dead letter names one input message, so the rows
// are grouped by the message that they came from.
func (f *fitter) rejectByOrigin(b *arrowio.Batch, rows []int, why rejection, originOf func(row int) origin) {
	var origins []origin // in order of first appearance
	byOrigin := map[origin][]int{}
	for _, row := range rows {
		from := originOf(row)
		if byOrigin[from] == nil {
			origins = append(origins, from)
		}
		byOrigin[from] = append(byOrigin[from], row)
	}
	for _, from := range origins {
		f.sendDeadLetters(from.partition, f.rejectRows(b.Take(byOrigin[from]), from, why))
	}
}
