package stream

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// reasonLost marks a dead letter that stands for messages which Kafka deleted unread.
const reasonLost = "lost"

// maxDetailBytes keeps an error that quotes its input from filling a log or a header.
const maxDetailBytes = 1000

// origin identifies a message of the input topic.
type origin struct {
	partition int32
	offset    int64
}

// rejection is why something was rejected.
type rejection struct {
	reason, detail string
	monitor        string // "" if no monitor saw it
	// series names the series of the rows. It is "" for a whole message, and without input.series.
	series string
}

func (r rejection) shortDetail() string { return shorten(r.detail) }

func shorten(text string) string {
	if len(text) <= maxDetailBytes {
		return text
	}
	return strings.ToValidUTF8(text[:maxDetailBytes], "") + "..."
}

// nameSeries lists the series of a batch, as in "host=a, zone=eu; host=b, zone=us; and 7 more".
func nameSeries(b *arrowio.Batch, columns []string) string {
	const maxNamed = 10
	var names []string
	all := rowsBySeries(b, columns)
	for _, rows := range all[:min(len(all), maxNamed)] {
		pairs := make([]string, len(columns))
		for i, column := range columns {
			pairs[i] = column + "=" + b.Labels[column][rows.first]
		}
		names = append(names, strings.Join(pairs, ", "))
	}
	if len(all) > maxNamed {
		names = append(names, fmt.Sprintf("and %d more", len(all)-maxNamed))
	}
	return shorten(strings.Join(names, "; "))
}

func header(key, value string) kafkaio.Header { return kafkaio.Header{Key: key, Value: []byte(value)} }

// deadLetterHeaders returns the headers that docs/operations.md lists. The reason must stay first, for
// sendDeadLetters.
func deadLetterHeaders(topic string, from origin, why rejection) []kafkaio.Header {
	headers := []kafkaio.Header{
		header("reason", why.reason),
		header("detail", why.shortDetail()),
		header("source_topic", topic),
		header("source_partition", strconv.Itoa(int(from.partition))),
		header("source_offset", strconv.FormatInt(from.offset, 10)),
	}
	if why.monitor != "" {
		headers = append(headers, header("monitor", why.monitor))
	}
	if why.series != "" {
		headers = append(headers, header("series", why.series))
	}
	return headers
}

// rejectMessage returns the dead letter for a whole message. It keeps the message's key, and those of its headers
// whose names are not taken.
func (s *service) rejectMessage(m kafkaio.Message, from origin, why rejection) []kafkaio.Message {
	s.warnings.rejected("sent a message", from, why)
	ours := deadLetterHeaders(s.topics.input.Name, from, why)
	theirs := slices.DeleteFunc(slices.Clone(m.Headers), func(h kafkaio.Header) bool {
		return slices.ContainsFunc(ours, func(o kafkaio.Header) bool { return o.Key == h.Key })
	})
	letter := kafkaio.Message{Key: m.Key, Value: m.Value, Headers: slices.Concat(ours, theirs)}
	return cloneMessages(s.splitToFit(letter, ours))
}

// rejectRows returns the dead letters for some rows of one message.
func (s *service) rejectRows(b *arrowio.Batch, from origin, why rejection) (letters []kafkaio.Message) {
	why.series = nameSeries(b, s.cfg.Input.Series)
	s.warnings.rejected("sent rows", from, why)
	m := kafkaio.Message{Headers: deadLetterHeaders(s.topics.input.Name, from, why)}
	values, err := encodeWithin(b, s.cfg.Input.Time, s.client.MaxValueBytes(s.topics.deadLetter.Name, m))
	if err != nil {
		s.log.Error().Err(err).Msg("rejected rows are left out of their dead letter")
		return []kafkaio.Message{m}
	}
	for _, value := range values {
		m.Value = value
		letters = append(letters, s.splitToFit(m, m.Headers)...)
	}
	return letters
}

// splitToFit returns a dead letter as it is if its topic would accept it. Otherwise it cuts the value into numbered
// parts, which have no key and only the given headers.
func (s *service) splitToFit(m kafkaio.Message, headers []kafkaio.Header) (parts []kafkaio.Message) {
	topic := s.topics.deadLetter.Name
	if s.client.Fits(topic, m) {
		return []kafkaio.Message{m}
	}
	const partHeaderBytes, leastRoom = 64, 1024
	room := max(s.client.MaxValueBytes(topic, kafkaio.Message{Headers: headers})-partHeaderBytes, leastRoom)
	n := max((len(m.Value)+room-1)/room, 1)
	for i := range n {
		parts = append(parts, kafkaio.Message{
			Value:   m.Value[i*room : min((i+1)*room, len(m.Value))],
			Headers: append(slices.Clip(headers), header("part", fmt.Sprintf("%d/%d", i+1, n))),
		})
	}
	return parts
}

// cloneMessages copies the messages' bytes, so that they do not keep alive the whole Kafka batch that they point into.
func cloneMessages(messages []kafkaio.Message) []kafkaio.Message {
	for i := range messages {
		m := &messages[i]
		m.Key = slices.Clone(m.Key)
		m.Value = slices.Clone(m.Value)
		m.Headers = slices.Clone(m.Headers)
		for j := range m.Headers {
			m.Headers[j].Value = slices.Clone(m.Headers[j].Value)
		}
	}
	return messages
}

// sendDeadLetters adds dead letters to the next commit. Those of one input partition go to one partition, and so
// stay in order.
func (c *committer) sendDeadLetters(partition int32, letters []kafkaio.Message) {
	for _, m := range letters {
		c.send(c.topics.deadLetter, partition%int32(c.topics.deadLetter.Partitions), m)
		c.counts.deadLetters++
		c.work.CountDeadLetter(string(m.Headers[0].Value)) // the reason
	}
}
