package stream

import (
	"github.com/ballast-stream/ballast/arrowio"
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
