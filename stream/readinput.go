package stream

import (
	"context"
	"sort"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/message"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// input is consecutive messages of one partition: the rows that can be used, and dead letters for the rest. Only an
// input of one message has dead letters, or no rows.
type input struct {
	rows     *arrowio.Batch
	letters  []kafkaio.Message
	messages []inputMessage
	// finished counts the messages that have been dealt with.
	finished int
}

// inputMessage is a message whose rows are those of its input from first up to end.
type inputMessage struct {
	offset, timestamp int64
	first, end        int
}

func (in *input) isFinished() bool { return in.finished == len(in.messages) }

// offsetOf returns the offset of the message that a row came from.
func (in *input) offsetOf(row int) int64 {
	i := sort.Search(len(in.messages), func(i int) bool { return in.messages[i].end > row })
	return in.messages[i].offset
}

// finishRows notes that so many rows of an input have been dealt with, and adds to the next commit what is left of the
// messages that this finishes. It returns the message and the row from which to go on.
func (c *committer) finishRows(partition int32, in *input, rows int) (offset int64, row int) {
	for ; !in.isFinished(); in.finished++ {
		m := &in.messages[in.finished]
		if m.end > rows {
			return m.offset, rows - m.first
		}
		if m.end > m.first {
			c.counts.readMessages++
		} else if len(in.letters) > 0 {
			c.counts.refusedMessages++
		}
	}
	c.sendDeadLetters(partition, in.letters)
	return in.messages[len(in.messages)-1].offset + 1, 0
}

// inputReader decodes the input for one task.
//
// Most producers send a row or a few in each message, and a task's work on a batch costs far more than that on a row. So
// the reader gathers the rows of small messages into one batch. It never waits for more than a fetch has brought.
type inputReader struct {
	*service
	decoder message.Decoder
	// decoded indexes the message that was decoded last.
	decoded indexedBatch
	// gathered has the rows of messages, which take gatheredBytes.
	gathered      indexedBatch
	messages      []inputMessage
	gatheredBytes int
}

func (s *service) newInputReader() (*inputReader, error) {
	decoder, err := newInputDecoder(s.cfg)
	return &inputReader{service: s, decoder: decoder}, err
}

// read decodes the messages in a chunk of the input, and passes them to use, until stop ends. An input is valid only
// until use returns, and the chunk's records until read does.
//
// Nobody can tell how much memory a message takes before it is decoded, so messages are decoded during a turn of the
// memory budget. The turn is given back before they are used if all was small, and otherwise kept until the chunk is
// finished.
func (r *inputReader) read(ctx, stop context.Context, result fetchResult, use func(*input) error) error {
	holdsTurn := result.holdsTurn
	defer func() {
		if holdsTurn {
			r.memory.giveTurn()
		}
		result.chunk.Recycle()
		r.decoded.forgetRows() // They may be large, and the next chunk may be long in coming.
	}()
	ctx = message.OnWait(ctx, r.warnings.retrying)
	for stop.Err() == nil && !result.chunk.Finished() {
		large := holdsTurn
		if !holdsTurn && r.memory.takeTurn(stop) != nil {
			break
		}
		holdsTurn = true
		inputs, bytes, err := r.decodeSome(ctx, stop, result)
		if err != nil {
			return err
		}
		if !large && result.chunk.OpenBytes()+bytes <= r.memory.smallBytes {
			r.memory.giveTurn()
			holdsTurn = false
		}
		for _, in := range inputs {
			if stop.Err() != nil {
				break
			}
			if err := use(in); err != nil {
				return err
			}
		}
	}
	return nil
}

// decodeSome returns the next messages of a chunk, and the memory that they take. Those are small messages as one input,
// and then any message that could not join them as another.
func (r *inputReader) decodeSome(ctx, stop context.Context, result fetchResult) (inputs []*input, bytes int, err error) {
	// The gathered rows fit in the processor's cache, and leave most of the partition's share of the budget to its chunks.
	const cacheBytes, partsOfShare = 64 << 10, 4
	enoughBytes := min(cacheBytes, r.memory.smallBytes/partsOfShare)

	defer r.stats.stalls.begin()() // A decoder may have to wait for a server.
	r.gathered.reset()
	r.messages = r.messages[:0]
	r.gatheredBytes = 0
	for r.gatheredBytes < enoughBytes && stop.Err() == nil {
		record, ok := result.chunk.ReadWithGaps()
		if !ok {
			break
		}
		in, err := r.openRecord(ctx, result.partition, record)
		if err != nil {
			return nil, 0, err
		}
		r.decoded.follow(in.rows)
		rowBytes := r.decoded.memory(in.rows.Rows)
		isSmall := rowBytes <= min(enoughBytes, maxLabelBytes) // It then has no row that is too long.
		isWhole := in.rows.Rows > 0 && len(in.letters) == 0
		if !isSmall || !isWhole || !r.gathered.accepts(&r.decoded) {
			return append(r.gatheredInput(), r.alone(in, result.partition, record)), r.gatheredBytes + rowBytes + len(record.Value), nil
		}
		r.gather(record, rowBytes)
	}
	return r.gatheredInput(), r.gatheredBytes, nil
}

// gather adds the rows that were decoded last.
func (r *inputReader) gather(record kafkaio.Record, rowBytes int) {
	const messageBytes = 32 // the size of an inputMessage
	first := len(r.gathered.times)
	r.gathered.extend(&r.decoded)
	r.messages = append(r.messages, inputMessage{record.Offset, record.UnixMilli, first, len(r.gathered.times)})
	r.gatheredBytes += rowBytes + messageBytes
}

// gatheredInput returns the gathered messages as one input, unless there are none.
func (r *inputReader) gatheredInput() []*input {
	if len(r.messages) == 0 {
		return nil
	}
	return []*input{{rows: r.gathered.batch(), messages: r.messages}}
}

// alone completes the input of a message that is not gathered.
func (r *inputReader) alone(in input, p kafkaio.Partition, record kafkaio.Record) *input {
	r.rejectLongRows(&in, origin{p.ID, record.Offset})
	in.messages = []inputMessage{{offset: record.Offset, timestamp: record.UnixMilli, end: in.rows.Rows}}
	return &in
}

// openRecord is openInput for a record that may stand for a gap.
func (r *inputReader) openRecord(ctx context.Context, p kafkaio.Partition, record kafkaio.Record) (input, error) {
	if record.Missing > 0 {
		lost := &lostRange{partition: p, wanted: record.Offset + 1 - record.Missing, resume: record.Offset + 1, compacted: true}
		return input{rows: new(arrowio.Batch), letters: lost.deadLetters()}, r.reportLoss(lost)
	}
	return r.openInput(ctx, r.decoder, p.ID, record)
}
