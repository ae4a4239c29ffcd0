package stream

import (
	"bytes"
	"context"
	"strconv"
	"time"

	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
	"github.com/ballast-stream/ballast/stream/internal/reorder"
	"github.com/ballast-stream/ballast/stream/monitor"
)

func (s *service) restoreRouter(ctx context.Context) (*router, []position, error) {
	c, st, err := s.acquireTask(ctx, routerTask)
	if err != nil {
		return nil, nil, err
	}
	r := &router{
		committer: c, columns: monitor.Columns(s.cfg),
		buffer: reorder.New[held](reorder.Options{Bytes: s.heldBytes, Delay: s.cfg.Input.ReorderDelay, Slack: s.shortestGrace()}),
		pins:   map[string]int32{}, hash: kafkaio.Partitioner(s.topics.fitters()), outgoing: make([]shuffleMessage, s.topics.fitters()),
	}
	if r.ends, err = s.client.Offsets(ctx, s.topics.input.Name, kafkaio.End); err != nil {
		return nil, nil, err
	}
	if st.checkpoint == nil {
		positions, err := r.takeOver(ctx)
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
	return r, st.checkpoint.Sources, nil
}

func (s *service) shortestGrace() (grace time.Duration) {
	found := false
	for _, m := range s.cfg.Monitors {
		if m.Window.Size > 0 && (!found || m.Window.Grace < grace) {
			grace, found = m.Window.Grace, true
		}
	}
	return grace
}

// takeOver waits until every fitter has turned to the shuffle. It returns where those that read the input
// left off, and pins their series to them.
func (r *router) takeOver(ctx context.Context) ([]position, error) {
	positions := make([]position, len(r.ends))
	left := map[int]bool{}
	for id := range int32(len(r.outgoing)) {
		st, err := r.awaitFitter(ctx, int(id)+1)
		if err != nil {
			return nil, err
		}
		p := st.checkpoint.Input
		if p == nil || int(id) >= len(positions) {
			continue
		}
		left[int(id)], positions[id] = true, position{Offset: p.Offset, Sent: map[int64][]byte{p.Offset: firstBits(p.Row)}}
		engine, err := r.restoreEngine(st)
		if err != nil {
			return nil, err
		}
		for _, series := range engine.Series() {
			if r.hash([]byte(series)) != id {
				r.pins[series] = id
				r.saveEntry([]byte(series), strconv.AppendInt(nil, int64(id), 10))
			}
		}
	}
	edge := kafkaio.Start // for partitions that were added to a running deployment
	if len(left) == 0 {
		edge = r.inputStartEdge()
	}
	offsets, err := r.startOffsets(ctx, r.topics.input.Name, len(positions), edge)
	for i := range offsets {
		if !left[i] {
			positions[i].Offset = offsets[i]
		}
	}
	return positions, err
}

func (r *router) awaitFitter(ctx context.Context, task int) (*taskState, error) {
	for pause := 10 * time.Millisecond; ; pause = min(pause*3/2, 2*time.Second) {
		st, _, err := r.readState(ctx, task)
		if err != nil || st.checkpoint != nil && st.checkpoint.Shuffle != nil {
			return st, err
		}
		if err := kafkaio.Sleep(ctx, pause); err != nil {
			return nil, err
		}
	}
}

func firstBits(n int) []byte {
	return append(bytes.Repeat([]byte{0xff}, n/8), 1<<(n%8)-1)
}
