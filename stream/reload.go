package stream

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/stream/monitor"
)

// A reload is a restart of the tasks and of nothing else. Each task commits and stops, the monitors are replaced, and
// each restores its state as it would after any restart. The instance stays in its group, so no task moves. As a task
// that cannot restore stops the instance, the new monitors are first tried on the saved state. That takes a
// copy of one task's state at a time, so where memory is short it is done while the tasks are stopped and hold none.

// reloadTimeout bounds the checks of a reload, which would otherwise wait out an outage of Kafka.
const reloadTimeout = 5 * time.Minute

// serveReloads takes the reloads of the context's channel, until ctx ends.
func (s *service) serveReloads(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case request := <-hooks.Reloads(ctx):
			request.Done <- s.reload(ctx, request.Monitors)
		}
	}
}

func (s *service) reload(ctx context.Context, monitors []config.Monitor) error {
	if reflect.DeepEqual(monitors, s.cfg.Monitors) {
		return nil
	}
	ctx, cancel := context.WithTimeoutCause(ctx, reloadTimeout, errors.New("reading from Kafka took too long; try again"))
	defer cancel()
	next := *s.cfg
	next.Monitors = monitors
	if err := s.checkNewColumns(ctx, &next); err != nil {
		return err
	}
	_, tasks := s.stats.read()
	canPreviewNow := s.memory.hasRoomForCopy(s.cfg, windowSize{tasks.series, tasks.bufferedRows})
	var preview restorePreview
	if canPreviewNow {
		var err error
		preview, err = s.previewRestore(ctx, &next)
		if err != nil {
			return err
		}
	}
	return s.gate.whileStopped(func() error {
		// A changed monitor passes the preview if it has no state, but it may have saved its first rows since.
		mayHaveNewState := slices.ContainsFunc(monitors, func(m config.Monitor) bool { return s.changes(m) && preview.series[m.Name] == 0 })
		if !canPreviewNow || mayHaveNewState {
			if _, err := s.previewRestore(ctx, &next); err != nil {
				return err
			}
		}
		s.cfg.Monitors = monitors
		s.census.reset()
		s.idleClock.setMonitors(monitors)
		s.stats.observers.SetMonitors(monitors)
		return nil
	})
}

// changes reports whether a running monitor has the name of m, but other settings.
func (s *service) changes(m config.Monitor) bool {
	return slices.ContainsFunc(s.cfg.Monitors, func(running config.Monitor) bool {
		return running.Name == m.Name && !reflect.DeepEqual(running, m)
	})
}

// checkNewColumns refuses monitors that need a column which the recent input lacks, as its name is likely to be misspelt.
// It also refuses ones that would have messages rejected, which would take the rows from every monitor.
func (s *service) checkNewColumns(ctx context.Context, next *config.Config) error {
	if reflect.DeepEqual(monitor.Columns(next), monitor.Columns(s.cfg)) {
		return nil
	}
	records, err := recentRecords(ctx, s.client, s.cfg.Input.Topic, trialMessages, trialBytes)
	if err != nil {
		return err
	}
	before, err := tryDecoding(ctx, s.cfg, records)
	if err != nil {
		return err
	}
	after, err := tryDecoding(ctx, next, records)
	if err != nil {
		return err
	}
	if after.refused > before.refused {
		return fmt.Errorf("the new monitors would have a recent input message rejected, which the running ones accept: %w", after.lastRefusal)
	}
	for _, name := range after.census.absent {
		if !slices.Contains(before.census.absent, name) {
			return errors.New(after.census.complaint(name))
		}
	}
	return nil
}
