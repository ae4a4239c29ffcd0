package stream

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

// runningTask is the goroutine of one task.
type runningTask struct {
	stop context.CancelFunc
	done chan struct{}
}

// followGroup starts and stops tasks as the group assigns them, until ctx ends or the group cannot be joined. A task
// that stays with this instance runs on through a rebalance.
func (s *service) followGroup(ctx context.Context) error {
	running := map[int]runningTask{}
	defer stopUnassigned(running, nil)
	for {
		assigned, err := s.group.Next(ctx)
		if err != nil {
			return err
		}
		slices.Sort(assigned)
		s.log.Info().Ints("tasks", assigned).Msg("assigned")
		stopUnassigned(running, assigned)
		s.stats.assign(assigned)
		s.stats.fitters.Store(s.topics.countFitters(assigned))
		for _, id := range assigned {
			if _, ok := running[id]; !ok {
				running[id] = s.startTask(ctx, id)
			}
		}
	}
}

func (s *service) startTask(ctx context.Context, id int) runningTask {
	ctx, stop := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		s.supervise(ctx, id)
	}()
	return runningTask{stop, done}
}

// stopUnassigned stops the running tasks that are not among the assigned ones, all at once, and waits for them.
func stopUnassigned(running map[int]runningTask, assigned []int) {
	var stopping []runningTask
	for id, task := range running {
		if !slices.Contains(assigned, id) {
			task.stop()
			delete(running, id)
			stopping = append(stopping, task)
		}
	}
	for _, task := range stopping {
		<-task.done
	}
}

// errRestart asks for a task to start again from its last commit, with no fault to report.
var errRestart = errors.New("the task must start again")

// supervise runs a task until ctx ends. After a permanent error it stops the instance. After any other it starts
// the task again from its last commit, with pauses that grow for as long as it keeps failing quickly.
func (s *service) supervise(ctx context.Context, id int) {
	const (
		minPause = 20 * time.Millisecond
		maxPause = 5 * time.Second
		// routinePause follows a restart that is no sign of trouble.
		routinePause = 100 * time.Millisecond
	)
	pause := minPause
	for {
		started := time.Now()
		err := s.gate.run(ctx, func(stop context.Context) error { return s.runTask(stop, id) })
		s.stats.setTask(id, taskStats{})
		switch {
		case ctx.Err() != nil:
			return
		case kafkaio.IsPermanent(err):
			s.fail(err)
			return
		case errors.Is(err, errRestart):
			pause = routinePause
		case errors.Is(err, kafkaio.ErrNotAssigned):
			s.stats.noteFailure(id)
			pause = routinePause
		case kafkaio.IsFenced(err), errors.Is(err, errOvertaken):
			s.stats.noteFailure(id)
			s.log.Info().Int("task", id).Msg("task was taken over, or its transaction timed out; uncommitted work is dropped")
		default:
			s.stats.noteFailure(id)
			s.stats.countRestart()
			s.log.Warn().Int("task", id).Err(err).Msg("task starts again from its last commit")
		}
		if time.Since(started) > maxPause {
			pause = minPause
		}
		if kafkaio.Sleep(ctx, pause) != nil {
			return
		}
		pause = min(2*pause, maxPause)
	}
}

// runTask runs a task once. The task gets two contexts: the end of stop asks it to commit and return, and ctx,
// which it uses for that last commit, ends stopGrace later.
func (s *service) runTask(stop context.Context, id int) error {
	ctx, cancel := context.WithCancel(context.WithoutCancel(stop))
	defer cancel()
	stopWatching := context.AfterFunc(stop, func() {
		_ = kafkaio.Sleep(ctx, s.stopGrace)
		cancel()
	})
	defer stopWatching()
	switch {
	case id == plannerTask:
		return s.runPlanner(stop)
	case s.topics.isRouter(id):
		return s.runRouter(ctx, stop, id)
	default:
		return s.runFitter(ctx, stop, id)
	}
}

// ignoreIfStopped drops the error of a call that only failed because the task was asked to stop, so that the task goes
// on to its last commit.
func ignoreIfStopped(stop context.Context, err error) error {
	if stop.Err() != nil && errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}
