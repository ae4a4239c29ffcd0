package stream

import (
	"fmt"
	"slices"
	"strconv"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

func jsonRow(b *arrowio.Batch, row int) string {
	return fmt.Sprintf(`{"ts": %d, "host": %q, "latency": %v}`, b.Times[row], b.Labels["host"][row], b.Numbers["latency"][row])
}

// Small messages are gathered, so a task that stops among them must know which it has finished, and in part.
func TestSmallMessagesAcrossRestarts(t *testing.T) {
	t.Parallel()
	for _, partitioning := range []string{config.PartitionBySeries, config.PartitionAny} {
		t.Run(partitioning, func(t *testing.T) {
			t.Parallel()
			r := newDeployment(t, kafkatest.Start(t), 1)
			r.cfg.Input.Format = config.InputJSON
			r.cfg.Input.Partitioning = partitioning
			r.cfg.Kafka.CommitInterval = 0
			r.cfg.Monitors = r.cfg.Monitors[:1]
			rows := kafkatest.Telemetry(71, 3, 900)
			var records []*kgo.Record
			add := func(value string) {
				records = append(records, &kgo.Record{Topic: r.cfg.Input.Topic, Value: []byte(value)})
			}
			// The engine refuses the first two, and the decoder the third.
			bad := []string{`{"host": "host-0", "latency": 1}`, `{"ts": 1714521600, "host": "host-0", "latency": "slow"}`, "nonsense"}
			var badOffsets []int
			const rowsInMessage = 3 // This divides no step, so steps end inside messages.
			for row := 0; row < rows.Rows; row += rowsInMessage {
				add(jsonRow(rows, row) + jsonRow(rows, row+1) + jsonRow(rows, row+2))
				if row%600 != 450 {
					continue
				}
				for _, value := range bad {
					badOffsets = append(badOffsets, len(records))
					add(value)
				}
			}
			r.Send(r.producer, records...)
			if partitioning == config.PartitionAny {
				r.stopAt(internalName(r.cfg, "shuffle"))
			}
			r.stopAt(r.cfg.Output.Topic)
			r.stopAt(r.cfg.Output.Topic)
			r.expect(r.start(), rows)

			var got []int
			for _, letter := range r.deadLetters() {
				offset, err := strconv.Atoi(kafkatest.Header(letter, "source_offset"))
				must(t, err)
				got = append(got, offset)
			}
			if partitioning == config.PartitionAny {
				slices.Sort(got) // The router and the fitters each write their own.
			}
			if !slices.Equal(got, badOffsets) {
				t.Errorf("got dead letters for offsets %v, want %v", got, badOffsets)
			}
		})
	}
}

// An engine's first limit on series is half of what its memory could hold. It must be raised before a row is refused.
func TestBurstOfNewSeriesWithinTheBudget(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1)
	r.cfg.Input.Partitioning = config.PartitionBySeries
	r.cfg.Monitors = r.cfg.Monitors[:1]
	const firstLimit, series = 100, 130
	r.Send(r.producer, kafkatest.Records(t, r.cfg.Input.Topic, kafkatest.Telemetry(72, series, 1), 1, toPartition(0))...)
	in := r.start(func(s *service) { s.memory.usable = 4 * firstLimit * seriesBytes })
	r.awaitCaughtUp(in)
	r.expectNoDeadLetters()
	in.await("it had used every row", func() bool {
		counts, _ := in.stats.read()
		return counts.used == series
	})
}
