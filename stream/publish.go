package stream

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/monitor"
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
		f.sendOrReject(topic, kafkaio.Partitioner(topic.Partitions)(key), kafkaio.Message{Key: key, Value: value}, s.Monitor)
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
	for _, s := range snapshots {
		m, err := f.encodeSnapshot(s)
		if err != nil {
			// Starting again would meet the same window, and hold up every other series of the task.
			f.log.Error().Err(err).Bytes("key", s.Key()).Time("window_end", s.WindowEnd).Msg("a snapshot cannot be encoded, and is left out")
			continue
		}
		partition := f.outputPartitionOf(m.Key)
		if f.sendOrReject(f.topics.output, partition, m, s.Monitor) || f.sendWithoutDraws(partition, *s) {
			f.counts.snapshots++
		}
		f.work.Publish(s)
		f.publishAlerts(s, m.Key)
	}
}

func (f *fitter) encodeSnapshot(s *arrowio.Snapshot) (m kafkaio.Message, err error) {
	m.Key = s.Key()
	m.Headers = snapshotHeaders(s)
	if f.cfg.Output.Format == config.FormatJSON {
		m.Value, err = s.EncodeJSON()
	} else {
		m.Value, err = s.EncodeArrow()
	}
	return m, err
}

// sendOrReject adds a message to the next commit, and reports whether its topic accepts its size. If not, it adds it as
// a dead letter instead.
func (f *fitter) sendOrReject(topic kafkaio.Topic, partition int32, m kafkaio.Message, monitorName string) bool {
	if f.client.Fits(topic.Name, m) {
		f.send(topic, partition, m)
		return true
	}
	why := rejection{reason: monitor.ReasonLimit, monitor: monitorName, detail: fmt.Sprintf(
		"a snapshot or alert is too large for topic %q; raise its max.message.bytes, or turn off include_draws", topic.Name)}
	from := origin{partition: partition, offset: -1}
	f.warnings.rejected("sent output", from, why)
	m.Headers = deadLetterHeaders(topic.Name, from, why)
	f.sendDeadLetters(partition, f.splitToFit(m, m.Headers))
	return false
}

// sendWithoutDraws publishes what it can of a snapshot that is too large, and reports whether that fitted.
func (f *fitter) sendWithoutDraws(partition int32, s arrowio.Snapshot) bool {
	s.Draws = [][]float64{}
	m, err := f.encodeSnapshot(&s)
	fits := err == nil && f.client.Fits(f.topics.output.Name, m)
	if fits {
		f.send(f.topics.output, partition, m)
	}
	return fits
}

// rejectByOrigin sends the rejected rows of b to the dead-letter topic. A dead letter names one input message, so the
// rows of each rejection are grouped by the message that they came from. The letters are in the order of those messages.
func (f *fitter) rejectByOrigin(b *arrowio.Batch, rejected []monitor.Rejection, originOf func(row int) origin) {
	type letter struct {
		from origin
		why  rejection
		rows []int
	}
	var letters []*letter
	for _, r := range rejected {
		byOrigin := map[origin]*letter{}
		for _, row := range r.Rows {
			from := originOf(row)
			if byOrigin[from] == nil {
				byOrigin[from] = &letter{from: from, why: rejection{reason: r.Reason, detail: r.Detail, monitor: r.Monitor}}
				letters = append(letters, byOrigin[from])
			}
			byOrigin[from].rows = append(byOrigin[from].rows, row)
		}
	}
	slices.SortStableFunc(letters, func(a, b *letter) int { return cmp.Compare(a.from.offset, b.from.offset) })
	for _, l := range letters {
		f.sendDeadLetters(l.from.partition, f.rejectRows(b.Take(l.rows), l.from, l.why))
	}
}
