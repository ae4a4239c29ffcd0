package stream

import (
	"context"
	"errors"
	"sync"
)

// taskGate lets a reload stop all tasks, and keep them from starting again until it is done. Its zero value is open.
type taskGate struct {
	// mu is held for as long as the gate is closed.
	mu      sync.Mutex
	running sync.WaitGroup
	// open ends when the gate closes. It is nil until a task needs it.
	open  context.Context
	close context.CancelFunc
}

// run runs a task once the gate is open. If the gate then stops it, and it stops cleanly, the result is errRestart.
func (g *taskGate) run(ctx context.Context, task func(stop context.Context) error) error {
	stop, cancel := context.WithCancel(ctx)
	defer cancel()
	g.mu.Lock()
	if g.open == nil {
		g.open, g.close = context.WithCancel(context.Background())
	}
	stopWatching := context.AfterFunc(g.open, cancel)
	g.running.Add(1)
	g.mu.Unlock()
	defer g.running.Done()
	defer stopWatching()

	err := task(stop)
	if stop.Err() != nil && (err == nil || errors.Is(err, context.Canceled)) {
		return errRestart
	}
	return err
}

// whileStopped stops the tasks, calls change when the last has returned, and lets them start again.
func (g *taskGate) whileStopped(change func() error) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.open != nil {
		g.close()
		g.open = nil
	}
	g.running.Wait()
	return change()
}
