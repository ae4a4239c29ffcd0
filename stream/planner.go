package stream

import (
	"context"
	"strconv"

	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// planner prepares a deployment for its routers, once in its life, and has nothing to do after that.
//
// Its one commit is the plan: the position at which the router of each input partition starts, and the series that
// are pinned to the fitter which already has their state. The routers wait for the plan, and read it from the
// planner's partition of the state topic, where they also keep their own checkpoints.
//
// In format 1, task 0 was itself the only router. Acquiring the task fences that router, and its last checkpoint
// becomes the plan. The rows that it left in the shuffle are already in order, and lie before those of the new routers.
type planner struct {
	*committer
	placement
}

// placement says to which partition of the shuffle a series goes.
type placement struct {
	// pins are the series that had state before the shuffle began, and stay with it.
	pins map[string]int32
	hash func(key []byte) int32
}

func (p *placement) partitionOf(series string) int32 {
	if partition, pinned := p.pins[series]; pinned {
		return partition
	}
	return p.hash([]byte(series))
}

// restorePlacement reads the pins in the planner's state.
func (s *service) restorePlacement(st *taskState) (placement, error) {
	p := placement{pins: map[string]int32{}, hash: kafkaio.Partitioner(s.topics.fitters())}
	for series, value := range st.entries {
		id, err := strconv.Atoi(string(value))
		if err != nil || id < 0 || id >= s.topics.fitters() {
			return p, kafkaio.Permanentf("the state in %s is damaged; %s", s.statePartition(plannerTask), newGroupAdvice)
		}
		p.pins[series] = int32(id)
	}
	return p, nil
}

// hasPlan reports whether the planner's state has the plan.
func (st *taskState) hasPlan() bool {
	return st.checkpoint != nil && st.checkpoint.Version > singleRouterVersion
}

// runPlanner makes the plan as soon as the deployment shuffles, unless there is one, and then waits for ctx to end.
func (s *service) runPlanner(ctx context.Context) error {
	for !s.shuffling.Load() {
		s.stats.setTask(plannerTask, taskStats{ready: true})
		if err := kafkaio.Sleep(ctx, watchInterval); err != nil {
			return err
		}
	}
	if err := s.ensurePlan(ctx); err != nil {
		return err
	}
	s.stats.setTask(plannerTask, taskStats{ready: true})
	<-ctx.Done()
	return nil
}

func (s *service) ensurePlan(ctx context.Context) error {
	c, st, err := s.acquireTask(ctx, plannerTask)
	if err != nil {
		return err
	}
	ends, err := s.client.Offsets(ctx, s.topics.input.Name, kafkaio.End)
	if err != nil {
		return err
	}
	var plan checkpoint
	if st.checkpoint != nil {
		plan = *st.checkpoint
	}
	_, hasFurtherRouter := st.routers[int32(len(ends))]
	if hasFurtherRouter || len(plan.Sources) > len(ends) {
		return kafkaio.Permanentf("topic %q has lost partitions, so it was made anew; %s", s.topics.input.Name, newGroupAdvice)
	}
	if st.hasPlan() {
		return nil
	}
	p := &planner{committer: c}
	p.placement, err = s.restorePlacement(st)
	if err != nil {
		return err
	}
	if st.checkpoint == nil {
		plan.Sources, err = p.takeOver(ctx, len(ends))
		if err != nil {
			return err
		}
	}
	if plan.Spelling < spellingVersion {
		if err := p.pinRespelledSeries(ctx); err != nil {
			return err
		}
	}
	plan.Spelling = spellingVersion
	return p.commit(ctx, plan, kafkaio.Offsets{})
}

// takeOver returns where the routers start in a deployment that has never shuffled.
//
// The fitters may have been reading the input directly until now. The routers must go on exactly where they stopped,
// so the planner waits until each has committed a checkpoint in the shuffle, after which its position in the input is
// final. The series that a fitter holds were placed by the producer's choice of partition, so those that the hash would
// send elsewhere are pinned to it.
func (p *planner) takeOver(ctx context.Context, partitions int) ([]position, error) {
	readDirectly := map[int]position{}
	for id := range p.topics.fitters() {
		st, err := p.awaitState(ctx, id+1, func(st *taskState) bool { return st.checkpoint != nil && st.checkpoint.Shuffle != nil })
		if err != nil {
			return nil, err
		}
		if st.checkpoint.Input == nil {
			continue
		}
		readDirectly[id] = *st.checkpoint.Input
		if err := p.pinSeries(st, int32(id)); err != nil {
			return nil, err
		}
	}
	// If fitters have read the input, any other partition was added to a running deployment, and is read whole.
	edge := kafkaio.Start
	if len(readDirectly) == 0 {
		edge = p.inputStartEdge()
	}
	offsets, err := p.startOffsets(ctx, p.topics.input.Name, partitions, edge)
	positions := make([]position, len(offsets))
	for id, offset := range offsets {
		positions[id] = position{Offset: offset}
		if stopped, ok := readDirectly[id]; ok {
			positions[id] = stopped
		}
	}
	return positions, err
}

// pinSeries keeps the series in a fitter's state in that fitter's partition of the shuffle.
func (p *planner) pinSeries(st *taskState, partition int32) error {
	engine, err := restoreEngine(p.cfg, st)
	if err != nil {
		return err
	}
	for _, series := range engine.Series() {
		if p.hash([]byte(series)) != partition {
			p.pin(series, partition)
		}
	}
	return nil
}
