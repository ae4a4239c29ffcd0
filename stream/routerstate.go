package stream

import (
	"bytes"
	"context"
	"strconv"
	"time"

	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/internal/reorder"
)

// restoreRouter acquires the router task, and returns it with its position in each input partition.
func (s *service) restoreRouter(ctx context.Context) (*router, []position, error) {
	c, st, err := s.acquireTask(ctx, routerTask)
	if err != nil {
		return nil, nil, err
	}
	decoder, err := newInputDecoder(s.cfg)
	if err != nil {
		return nil, nil, err
	}
	r := &router{
		committer: c, decoder: decoder,
		buffer: reorder.New[held](reorder.Options{Bytes: s.heldBytes, Delay: s.cfg.Input.ReorderDelay, Slack: s.shortestGrace()}),
		pins:   map[string]int32{}, hash: kafkaio.Partitioner(s.topics.fitters()), outgoing: make([]shuffleMessage, s.topics.fitters()),
	}
	if r.ends, err = s.client.Offsets(ctx, s.topics.input.Name, kafkaio.End); err != nil {
		return nil, nil, err
	}
	if st.checkpoint == nil {
		positions, err := r.takeOver(ctx)
		if err == nil {
			err = r.pinRespelledSeries(ctx)
		}
		return r, positions, err
	}
	for series, value := range st.entries {
		id, err := strconv.Atoi(string(value))
		if err != nil || id < 0 || id >= len(r.outgoing) {
			return nil, nil, kafkaio.Permanentf("the state in %s is damaged; %s", c.stateLog, newGroupAdvice)
		}
		r.pins[series] = int32(id)
	}
	if len(st.checkpoint.Sources) > s.topics.input.Partitions && len(st.checkpoint.Sources) > len(r.ends) {
		return nil, nil, kafkaio.Permanentf("topic %q has lost partitions, so it was made anew; %s", s.topics.input.Name, newGroupAdvice)
	}
	if st.checkpoint.Spelling < spellingVersion {
		err = r.pinRespelledSeries(ctx)
	}
	return r, st.checkpoint.Sources, err
}

// shortestGrace returns the least grace of any monitor with time windows, or zero if there is none.
func (s *service) shortestGrace() (grace time.Duration) {
	found := false
	for _, m := range s.cfg.Monitors {
		isTimeWindow := m.Window.Size > 0
		if isTimeWindow && (!found || m.Window.Grace < grace) {
			grace = m.Window.Grace
			found = true
		}
	}
	return grace
}

// takeOver starts a router that has no state yet, and returns its position in each input partition.
//
// The fitters may have been reading the input directly until now. The router must go on exactly where they stopped,
// so it waits until each has committed a checkpoint in the shuffle, after which its position in the input is final.
// A fitter may have stopped in the middle of a message, whose first rows then count as sent. The series that a
// fitter holds were placed by the producer's choice of partition, so those that the router's hash would send
// elsewhere are pinned to it.
func (r *router) takeOver(ctx context.Context) ([]position, error) {
	positions := make([]position, len(r.ends))
	readDirectly := map[int]bool{}
	for id := range int32(len(r.outgoing)) {
		st, err := r.awaitFitter(ctx, int(id)+1)
		if err != nil {
			return nil, err
		}
		p := st.checkpoint.Input
		if p == nil || int(id) >= len(positions) {
			continue
		}
		readDirectly[int(id)] = true
		positions[id] = position{Offset: p.Offset, Sent: map[int64][]byte{p.Offset: firstBits(p.Row)}}
		if err := r.pinSeries(st, id); err != nil {
			return nil, err
		}
	}
	// If fitters have read the input, any other partition was added to a running deployment, and is read whole.
	edge := kafkaio.Start
	if len(readDirectly) == 0 {
		edge = r.inputStartEdge()
	}
	offsets, err := r.startOffsets(ctx, r.topics.input.Name, len(positions), edge)
	for i := range offsets {
		if !readDirectly[i] {
			positions[i].Offset = offsets[i]
		}
	}
	return positions, err
}

// pinSeries keeps the series in a fitter's state in that fitter's partition of the shuffle.
func (r *router) pinSeries(st *taskState, partition int32) error {
	engine, err := r.restoreEngine(st)
	if err != nil {
		return err
	}
	for _, series := range engine.Series() {
		if r.hash([]byte(series)) != partition {
			r.pin(series, partition)
		}
	}
	return nil
}

// awaitFitter returns a fitter's state once that shows it reading the shuffle.
func (r *router) awaitFitter(ctx context.Context, task int) (*taskState, error) {
	const firstPause, maxPause = 10 * time.Millisecond, 2 * time.Second
	pause := firstPause
	for {
		st, _, err := r.readState(ctx, task)
		if err != nil {
			return nil, err
		}
		if st.checkpoint != nil && st.checkpoint.Shuffle != nil {
			return st, nil
		}
		if err := kafkaio.Sleep(ctx, pause); err != nil {
			return nil, err
		}
		pause = min(pause*3/2, maxPause)
	}
}

// firstBits returns a bitmap, in the form of position.Sent, with its first n bits set.
func firstBits(n int) []byte {
	return append(bytes.Repeat([]byte{0xff}, n/8), 1<<(n%8)-1)
}
