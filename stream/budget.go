package stream

import (
	"context"
	"fmt"
	"strings"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/container"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// memoryBudget divides an instance's memory between its uses. Besides baseBytes for the program itself:
//
//	1/2   windows, shared equally by the fitters on the instance; rows past it are refused
//	1/4   messages that are large or not yet decoded; tasks take turns, and a message that would not fit is refused
//	1/8   small messages, of which each input partition may hold a few at any time
//	1/16  rows that wait to be merged; reading pauses past it
//	1/16  output that waits for its commit; the commit comes early past it
type memoryBudget struct {
	// usable is what is divided.
	usable int64
	// turns has a value for each task that holds a large message, or is decoding one of unknown size.
	turns chan struct{}
	// storedBatchBytes is the largest Kafka batch that is fetched, and smallBytes the most that is held without a turn.
	storedBatchBytes, smallBytes int
	// heldBytes is for the rows that wait to be merged, in all the deployment's fitters together.
	heldBytes           int
	shuffleMessageBytes int
	commitBytes         int
	// loweredAdvice names the limits on messages that the budget has lowered, and the remedy. It is "" if there are none.
	loweredAdvice string
}

const (
	baseBytes = 128 << 20
	// noBudget stands in for the budget where none is set.
	noBudget = 1 << 40

	// More than these would not make the service any quicker.
	maxSmallBytes          = 4 << 20
	maxHeldBytes           = 128 << 20
	maxShuffleMessageBytes = 512 << 10
	maxCommitBytes         = 8 << 20
	// maxStoredBatchBytes is above the largest request that a broker accepts by default, 100 MiB.
	maxStoredBatchBytes = 256 << 20
	// minBufferBytes is the least that any buffer gets, however many share the budget.
	minBufferBytes = 16 << 10

	// A rejected message is held as fetched, as a dead letter, encoded, and in a request. Decoded columns are held
	// beside the buffers that they were decompressed to.
	messageCopies = 4
	decodedCopies = 2
)

// newMemoryBudget also returns the configuration with its limits on messages lowered to what the budget can hold.
func newMemoryBudget(cfg *config.Config) (*memoryBudget, *config.Config) {
	b := &memoryBudget{usable: noBudget}
	if total := container.MemoryBudget(cfg.Limits.MemoryBytes); total > 0 {
		b.usable = max(total-baseBytes, total/2)
	}
	b.storedBatchBytes = b.share(8*messageCopies, maxStoredBatchBytes)
	b.heldBytes = b.share(16, maxHeldBytes)
	within := *cfg
	within.Limits.MessageBytes = b.share(8*messageCopies, cfg.Limits.MessageBytes)
	within.Limits.DecodedBytes = b.share(8*decodedCopies, cfg.Limits.DecodedBytes)
	b.loweredAdvice = adviseOnLowered(cfg.Limits, within.Limits)
	turnBytes := messageCopies*int64(max(b.storedBatchBytes, within.Limits.MessageBytes)) + decodedCopies*int64(within.Limits.DecodedBytes)
	b.turns = make(chan struct{}, max(b.usable/4/turnBytes, 1))
	return b, &within
}

func adviseOnLowered(configured, within config.Limits) string {
	var lowered []string
	if within.MessageBytes < configured.MessageBytes {
		lowered = append(lowered, fmt.Sprintf("limits.message_bytes to %d", within.MessageBytes))
	}
	if within.DecodedBytes < configured.DecodedBytes {
		lowered = append(lowered, fmt.Sprintf("limits.decoded_bytes to %d", within.DecodedBytes))
	}
	if len(lowered) == 0 {
		return ""
	}
	return "memory has lowered " + strings.Join(lowered, " and ") + "; to allow more, raise limits.memory_bytes or the container's limit"
}

// share returns one of so many equal parts of the budget, or most if that is less.
func (b *memoryBudget) share(parts, most int) int {
	return int(min(max(b.usable/int64(parts), minBufferBytes), int64(most)))
}

// sizeBuffers sets the sizes that depend on the number of tasks, so that one instance could run them all.
func (b *memoryBudget) sizeBuffers(inputPartitions, fitters int) {
	// A partition holds a chunk that is being read, its decoded rows, and the chunk after it.
	const smallPerPartition = 3
	// A fitter's share for one source should hold several messages.
	const messagesPerSource = 8
	b.smallBytes = b.share(8*smallPerPartition*inputPartitions, maxSmallBytes)
	b.shuffleMessageBytes = min(max(b.heldBytes/(messagesPerSource*inputPartitions*fitters), minBufferBytes), maxShuffleMessageBytes)
	b.commitBytes = b.share(16*(inputPartitions+fitters), maxCommitBytes)
}

func (b *memoryBudget) takeTurn(ctx context.Context) error {
	select {
	case b.turns <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (b *memoryBudget) giveTurn() { <-b.turns }

// windowSize counts what an engine holds, or may hold.
type windowSize struct{ series, rows int }

// seriesBytes is what one series takes under one monitor, as docs/windows.md measures it.
const seriesBytes = 6 << 10

// rowBytes returns what a buffered row takes at most under any monitor, with room for its buffer to grow.
func rowBytes(cfg *config.Config) int64 {
	const cellBytes, growth = 8, 2
	columns := 0
	for _, m := range cfg.Monitors {
		columns = max(columns, len(m.Value)+len(m.Covariates))
	}
	return growth * cellBytes * int64(1+columns)
}

func (w windowSize) bytes(cfg *config.Config) int64 {
	return int64(w.series)*seriesBytes + int64(w.rows)*rowBytes(cfg)
}

// hasRoomForCopy reports whether the windows' part of the budget could hold a restore of all that the instance holds,
// beside the original.
func (b *memoryBudget) hasRoomForCopy(cfg *config.Config, held windowSize) bool {
	const copies = 3 // the running engines, the saved records, and the engine that is made of them
	return copies*held.bytes(cfg) <= b.usable/2
}

// windowLimits returns the limits for an engine that holds so much, on an instance with so many fitters. Series and rows
// may each grow by half of the room that is left.
func (b *memoryBudget) windowLimits(cfg *config.Config, held windowSize, fitters int) windowSize {
	perRow := rowBytes(cfg)
	room := b.usable/2/int64(max(fitters, 1)) - held.bytes(cfg)
	limit := func(held int, bytesEach int64, configured int) int {
		return int(min(max(int64(held)+room/2/bytesEach, 1), int64(configured)))
	}
	return windowSize{limit(held.series, seriesBytes, cfg.Limits.Series), limit(held.rows, perRow, cfg.Limits.BufferedRows)}
}

// An engine is near a limit when less than one of so many parts of it is free.
const nearLimitParts = 8

// limitsAreStale reports whether the engine is near a limit that the budget would now set differently, because the
// instance has gained or lost fitters, or because the other limit has room to spare. An engine's limits are fixed, so
// the fitter must then be restored anew.
func (f *fitter) limitsAreStale() bool {
	held := sizeOf(f.engine)
	wanted := f.memory.windowLimits(f.cfg, held, f.stats.fitterCount())
	stale := func(held, limit, wanted int) bool {
		low := min(limit, wanted)
		isNear := held > low-low/nearLimitParts
		return isNear && max(limit, wanted) > low+low/4
	}
	return stale(held.series, f.limits.series, wanted.series) || stale(held.rows, f.limits.rows, wanted.rows)
}

func sizeOf(engine *monitor.Engine) windowSize {
	series, rows := engine.Size()
	return windowSize{series, rows}
}
