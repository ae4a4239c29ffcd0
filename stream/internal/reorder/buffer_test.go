package reorder

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

type row struct {
	series string
	time   int64
	stray  bool
}

type message struct {
	stamp int64
	rows  []row
}

const delay = 2 * time.Second

var epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// simulatedTopic holds some partitions and simulates their reader, which may crash and start again from its last
// position.
type simulatedTopic struct {
	opts     Options
	messages [][]message
	buffer   *Buffer[[]row]
	next     []int64
	released map[[3]int64]bool // by partition, offset and row
	now      time.Time
	out      []row
	peak     int
}

func newSimulatedTopic(bytes int, messages [][]message) *simulatedTopic {
	tp := &simulatedTopic{opts: Options{Bytes: bytes, Delay: delay}, messages: messages, now: epoch}
	tp.next = make([]int64, len(messages))
	tp.released = map[[3]int64]bool{}
	tp.restart()
	return tp
}

func (tp *simulatedTopic) restart() {
	old := tp.buffer
	tp.buffer = New[[]row](tp.opts)
	for p := range tp.messages {
		if old != nil {
			tp.next[p] = old.partitions[p].firstUnfinished()
		}
		tp.buffer.AddPartition(tp.next[p])
	}
}

func (tp *simulatedTopic) read(p, n int) {
	for ; n > 0 && tp.next[p] < int64(len(tp.messages[p])) && !tp.buffer.Full(p); n-- {
		offset := tp.next[p]
		m := tp.messages[p][offset]
		var times []int64
		for _, r := range m.rows {
			times = append(times, r.time)
		}
		tp.buffer.Add(&Message[[]row]{Partition: p, Offset: offset, Timestamp: m.stamp, Payload: m.rows}, times,
			func(i int) (string, bool) {
				return m.rows[i].series, !tp.released[[3]int64{int64(p), offset, int64(i)}]
			})
		tp.next[p]++
		tp.buffer.Advance(p, tp.next[p], false)
	}
	held := 0
	for _, p := range tp.buffer.partitions {
		held += p.bytes
	}
	tp.peak = max(tp.peak, held)
}

func (tp *simulatedTopic) readAll() {
	for p := range tp.messages {
		tp.read(p, len(tp.messages[p]))
	}
}

func (tp *simulatedTopic) wait(d time.Duration) {
	end := tp.now.Add(d)
	for {
		var ends []int64
		for _, ms := range tp.messages {
			ends = append(ends, int64(len(ms)))
		}
		tp.buffer.Mark(ends, tp.now, tp.now)
		for _, r := range tp.buffer.Release() {
			tp.released[[3]int64{int64(r.Message.Partition), r.Message.Offset, int64(r.Index)}] = true
			tp.out = append(tp.out, r.Message.Payload[r.Index])
		}
		if !tp.now.Before(end) {
			return
		}
		tp.now = tp.now.Add(delay / 4)
	}
}

func (tp *simulatedTopic) expect(t *testing.T, times ...int64) {
	t.Helper()
	var got []int64
	for _, r := range tp.out {
		got = append(got, r.time)
	}
	if !slices.Equal(got, times) {
		t.Fatalf("released %v, want %v", got, times)
	}
}

func messageAt(times ...int64) (m message) {
	for _, t := range times {
		m.rows = append(m.rows, row{time: t})
	}
	return m
}

const unlimitedBytes = 1 << 30

func TestBacklogHoldsRowsAndEmptyPartitionDoesNot(t *testing.T) {
	tp := newSimulatedTopic(unlimitedBytes, [][]message{{messageAt(3, 4)}, {messageAt(1, 2)}, {}})
	tp.read(0, 1)
	tp.wait(time.Hour)
	tp.expect(t)
	tp.read(1, 1)
	tp.wait(0)
	tp.expect(t, 1, 2, 3, 4)
}

func TestEarlierRowMayArriveWithinTheDelay(t *testing.T) {
	tp := newSimulatedTopic(unlimitedBytes, [][]message{{messageAt(2, 4)}, {}})
	tp.readAll()
	tp.wait(delay * 3 / 4)
	tp.expect(t)
	tp.messages[1] = []message{messageAt(1, 3, 5)}
	tp.readAll()
	tp.wait(delay / 4)
	tp.expect(t, 1, 2, 3, 4)
	tp.restart()
	tp.readAll()
	tp.wait(delay)
	tp.expect(t, 1, 2, 3, 4, 5)
}

func TestOnePartitionKeepsItsOrderWithoutDelay(t *testing.T) {
	tp := newSimulatedTopic(unlimitedBytes, [][]message{{messageAt(5, 6), messageAt(1, 7)}})
	tp.readAll()
	tp.wait(0)
	tp.expect(t, 5, 6, 1, 7)
}

func TestOutageGivesProducersTime(t *testing.T) {
	tp := newSimulatedTopic(unlimitedBytes, [][]message{{messageAt(2)}, {}})
	tp.readAll()
	tp.wait(delay / 2)
	tp.buffer.Outage(tp.now)
	tp.wait(3 * delay)
	tp.messages[1] = []message{messageAt(1)}
	tp.readAll()
	tp.wait(2 * delay)
	tp.expect(t, 1, 2)
}

func TestOpenTransactionHoldsOtherPartitionsOnly(t *testing.T) {
	tp := newSimulatedTopic(unlimitedBytes, [][]message{{messageAt(1), messageAt(2)}, {messageAt(3)}})
	tp.read(0, 1)
	tp.read(1, 1)
	tp.buffer.Advance(0, 1, true)
	tp.wait(time.Minute)
	tp.expect(t, 1)
}

func TestMessagesOfATruncatedPartitionStillLeave(t *testing.T) {
	tp := newSimulatedTopic(unlimitedBytes, [][]message{{messageAt(1), messageAt(2)}, {}})
	tp.readAll()
	tp.messages[0] = nil
	tp.buffer.Advance(0, 0, false)
	tp.wait(delay)
	tp.expect(t, 1, 2)
	tp.wait(0)
	if got := tp.buffer.ReleasedThrough(); !got.Equal(tp.now) {
		t.Errorf("released through %v at %v", got, tp.now)
	}
}

func TestTiesGoToTheEarlierRecord(t *testing.T) {
	tp := newSimulatedTopic(unlimitedBytes, [][]message{{{2, []row{{time: 1, stray: true}}}}, {{1, []row{{time: 1}}}}})
	tp.readAll()
	tp.wait(delay)
	if want := []row{{time: 1}, {time: 1, stray: true}}; !slices.Equal(tp.out, want) {
		t.Errorf("got %v, want %v", tp.out, want)
	}
}

func TestWrongClockDoesNotHoldUpItsPartition(t *testing.T) {
	future := epoch.Add(time.Hour).UnixNano()
	tp := newSimulatedTopic(unlimitedBytes, [][]message{{messageAt(future, future+1, future+2), messageAt(1)}, {messageAt(2)}})
	tp.readAll()
	tp.wait(delay)
	tp.expect(t, future, future+1, future+2, 1, 2)
}

const (
	partitions = 5
	hosts      = 8
	steps      = 1500
	perMessage = 20
)

// layouts spread rows, which come in time order, over the messages of each partition.
var layouts = map[string]func(rng *rand.Rand, rows []row) [][]message{
	"round robin": func(_ *rand.Rand, rows []row) [][]message {
		return spread(rows, func(i int) int { return i % partitions })
	},
	"random with an empty partition": func(rng *rand.Rand, rows []row) [][]message {
		return spread(rows, func(int) int { return rng.IntN(partitions - 1) })
	},
	"sorted by host": func(_ *rand.Rand, rows []row) [][]message {
		slices.SortStableFunc(rows, func(a, b row) int { return int(a.series[0]) - int(b.series[0]) })
		return spread(rows, func(i int) int { return i % partitions })
	},
	"one host lags": func(_ *rand.Rand, rows []row) [][]message {
		for i := range rows {
			if rows[i].series == "a" {
				rows[i].time -= 10 * steps
			}
		}
		return spread(rows, func(i int) int { return i % partitions })
	},
	"later rows written first": func(_ *rand.Rand, rows []row) [][]message {
		half := len(rows) / 2
		return spread(slices.Concat(rows[half:], rows[:half]), func(i int) int { return i * perMessage / half })
	},
	"interleaved writers, one after another": func(rng *rand.Rand, rows []row) [][]message {
		byWriter := make([][]row, partitions)
		out := make([][]message, partitions)
		for _, r := range rows {
			w := rng.IntN(partitions)
			byWriter[w] = append(byWriter[w], r)
		}
		for w, rows := range byWriter {
			for part := range slices.Chunk(rows, perMessage) {
				out[w] = append(out[w], message{int64(w*steps*hosts + len(out[w])), part})
			}
		}
		return out
	},
}

func spread(rows []row, partitionOf func(message int) int) [][]message {
	out := make([][]message, partitions)
	for i, part := range slices.Collect(slices.Chunk(rows, perMessage)) {
		p := partitionOf(i)
		out[p] = append(out[p], message{int64(i / 3), part}) // several messages a millisecond
	}
	return out
}

// Whatever the layout, the pace of reading and the restarts, each row leaves once and each series in order,
// also when the backlog is ten times the buffer.
func TestBackfillComesOutInOrder(t *testing.T) {
	seeds := uint64(12)
	if testing.Short() {
		seeds = 4
	}
	for name, layout := range layouts {
		for seed := range seeds {
			t.Run(fmt.Sprintf("%s/%d", name, seed), func(t *testing.T) {
				rng := rand.New(rand.NewPCG(seed, 1))
				rows := telemetry(rng, seed%2 == 1)
				bytes := unlimitedBytes
				if seed >= 2 {
					bytes = len(rows) * (rowCost + messageCost/perMessage) / 10
				}
				tp := newSimulatedTopic(bytes, layout(rng, slices.Clone(rows)))
				for step := 0; len(tp.out) < len(rows); step++ {
					if step > 100_000 {
						t.Fatalf("stalled after %d of %d rows", len(tp.out), len(rows))
					}
					tp.read(rng.IntN(partitions), rng.IntN(30))
					tp.wait(time.Duration(rng.IntN(2)) * delay / 4)
					if rng.IntN(200) == 0 {
						tp.restart()
					}
				}
				checkOrder(t, tp.out, len(rows))
				if most := bytes + partitions*(messageCost+perMessage*(rowCost+queueCost)); tp.peak > most {
					t.Errorf("held %d bytes, want at most %d", tp.peak, most)
				}
			})
		}
	}
}

func telemetry(rng *rand.Rand, strays bool) (rows []row) {
	for step := range int64(steps) {
		for host := range hosts {
			r := row{series: string(rune('a' + host)), time: step}
			if strays && rng.IntN(500) == 0 {
				r.stray = true
				r.time = []int64{-1e9, 1e9, 4e18}[rng.IntN(3)]
			}
			rows = append(rows, r)
		}
	}
	return rows
}

func checkOrder(t *testing.T, out []row, n int) {
	t.Helper()
	if len(out) != n {
		t.Fatalf("released %d rows of %d", len(out), n)
	}
	last := map[string]int64{}
	for _, r := range out {
		if before, ok := last[r.series]; ok && !r.stray && r.time <= before {
			t.Fatalf("series %s: time %d came after %d", r.series, r.time, before)
		}
		if !r.stray {
			last[r.series] = r.time
		}
	}
}
