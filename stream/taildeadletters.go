package stream

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// DeadLetter describes what a message of the dead-letter topic holds of one series.
type DeadLetter struct {
	// Time is when the message was written.
	Time time.Time `json:"time"`
	// Reason, Detail and Monitor are the message's headers. Monitor is empty if no monitor saw the rows.
	Reason  string `json:"reason"`
	Detail  string `json:"detail"`
	Monitor string `json:"monitor"`
	// Series and Rows are empty if the message holds no rows that can be read, as when a whole input message was refused.
	Series map[string]string `json:"series"`
	Rows   int               `json:"rows"`
	// Source is the input message, as topic:partition:offset.
	Source string `json:"source"`
}

// TailDeadLetters is Tail for the dead-letter topic. A message with rows of several series gives a DeadLetter for each.
func TailDeadLetters(ctx context.Context, cfg *config.Config, opts TailOptions, log zerolog.Logger, visit func([]DeadLetter) error) error {
	// The service creates this topic, with settings that depend on the input's.
	open := func(client *kafkaio.Client) (kafkaio.Topic, error) {
		return client.LookupTopic(ctx, cfg.Output.DeadLetterTopic)
	}
	t := &tailer{warnings: newThrottledLog(log)}
	t.visit = func(_ kafkaio.Partition, records []kafkaio.Record) error {
		var letters []DeadLetter
		for _, r := range records {
			letters = append(letters, describeDeadLetter(r, cfg.Input.Series)...)
		}
		return visit(letters)
	}
	err := t.run(ctx, cfg, opts, open)
	if errors.Is(err, kafkaio.ErrNoTopic) {
		return fmt.Errorf("topic %q does not exist; run creates it, so check output.dead_letter_topic or start the service", cfg.Output.DeadLetterTopic)
	}
	return err
}

func describeDeadLetter(r kafkaio.Record, columns []string) (letters []DeadLetter) {
	text := func(header string) string { return string(r.Header(header)) }
	letter := DeadLetter{
		Time: time.UnixMilli(r.UnixMilli).UTC(), Reason: text("reason"), Detail: text("detail"), Monitor: text("monitor"),
		Series: map[string]string{}, Source: text("source_topic") + ":" + text("source_partition") + ":" + text("source_offset"),
	}
	if r.Fault != nil {
		letter.Detail = "the dead letter cannot be read: " + r.Fault.Error()
	}
	b, err := arrowio.Decode(r.Value, arrowio.Columns{Labels: columns}, arrowio.Limits{})
	if letter.Monitor == "" || err != nil || b.Rows == 0 {
		return []DeadLetter{letter}
	}
	for _, rows := range rowsBySeries(b, columns) {
		letter.Series = map[string]string{}
		for _, column := range columns {
			letter.Series[column] = b.Labels[column][rows.first]
		}
		letter.Rows = rows.count
		letters = append(letters, letter)
	}
	return letters
}

// seriesRows gives the first row of a series in a batch, and the number of its rows.
type seriesRows struct{ first, count int }

// rowsBySeries lists the series of a batch in order of appearance.
func rowsBySeries(b *arrowio.Batch, columns []string) (all []seriesRows) {
	indexOf := map[string]int{}
	for row := range b.Rows {
		key := monitor.SeriesKey(b, columns, row)
		i, seen := indexOf[key]
		if !seen {
			i = len(all)
			indexOf[key] = i
			all = append(all, seriesRows{first: row})
		}
		all[i].count++
	}
	return all
}
