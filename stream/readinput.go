package stream

import (
	"context"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/message"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// readInput decodes the messages in a chunk of the input, and passes each to use, until stop ends.
//
// Nobody can tell how much memory a message takes before it is decoded, so each is decoded during a turn of the memory
// budget. The turn is given back at once if all was small, and otherwise kept until the chunk is finished.
func (s *service) readInput(ctx, stop context.Context, decoder message.Decoder, result fetchResult, use func(kafkaio.Record, input) error) error {
	holdsTurn := result.holdsTurn
	defer func() {
		if holdsTurn {
			s.memory.giveTurn()
		}
	}()
	for stop.Err() == nil && !result.chunk.Finished() {
		large := holdsTurn
		if !holdsTurn && s.memory.takeTurn(stop) != nil {
			break
		}
		holdsTurn = true
		r, ok := result.chunk.ReadWithGaps()
		if !ok {
			break
		}
		in, err := s.openRecord(ctx, decoder, result.partition, r)
		if err != nil {
			return err
		}
		if !large && result.chunk.OpenBytes()+len(r.Value)+memory(in.rows) <= s.memory.smallBytes {
			s.memory.giveTurn()
			holdsTurn = false
		}
		if err := use(r, in); err != nil {
			return err
		}
	}
	return nil
}

// openRecord is openInput for a record that may stand for a gap.
func (s *service) openRecord(ctx context.Context, decoder message.Decoder, p kafkaio.Partition, r kafkaio.Record) (input, error) {
	if r.Missing > 0 {
		lost := &lostRange{partition: p, wanted: r.Offset + 1 - r.Missing, resume: r.Offset + 1, compacted: true}
		return input{rows: new(arrowio.Batch), letters: lost.deadLetters()}, s.reportLoss(lost)
	}
	defer s.stats.stalls.begin()() // A decoder may have to wait for a server.
	return s.openInput(ctx, decoder, p.ID, r)
}

// finishMessage adds to the next commit what is left of an input message once its rows are dealt with.
func (c *committer) finishMessage(partition int32, in input) {
	c.sendDeadLetters(partition, in.letters)
	if in.rows.Rows > 0 {
		c.counts.readMessages++
	} else if len(in.letters) > 0 {
		c.counts.refusedMessages++
	}
}
