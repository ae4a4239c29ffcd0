package main

import (
	"context"
	"fmt"
	"os"
	"reflect"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
)

// reloader reads the configuration's file again at each signal.
type reloader struct {
	path    string
	signals <-chan os.Signal
}

// run hands the service the file's monitors at each signal, and tells count of the outcome, until ctx ends.
func (r reloader) run(ctx context.Context, running *config.Config, service chan<- hooks.Reload, count func(error), log zerolog.Logger) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-r.signals:
		}
		monitors, err := r.readMonitors(running)
		if err == nil {
			err = requestReload(ctx, service, monitors)
		}
		if ctx.Err() != nil {
			return
		}
		count(err)
		if err != nil {
			log.Error().Err(err).Msg("the reload was refused, and the old configuration goes on")
		} else {
			log.Info().Int("monitors", len(monitors)).Msg("reloaded")
		}
	}
}

// readMonitors returns the file's monitors. It fails if anything else has changed, as half of the file would then be in force.
func (r reloader) readMonitors(running *config.Config) ([]config.Monitor, error) {
	cfg, err := config.Load(r.path)
	if err != nil {
		return nil, err
	}
	if err := cfg.RequireKafka(); err != nil {
		return nil, err
	}
	monitors := cfg.Monitors
	cfg.Monitors = running.Monitors
	if keys := changedKeys("", reflect.ValueOf(*running), reflect.ValueOf(*cfg)); len(keys) > 0 {
		return nil, fmt.Errorf("a reload changes only the monitors; undo the change of %s, or restart the service", strings.Join(keys, " and "))
	}
	return monitors, nil
}

// changedKeys returns the keys at or under one key whose values differ between two configurations.
func changedKeys(key string, before, after reflect.Value) (keys []string) {
	if before.Kind() == reflect.Struct {
		for i := range before.NumField() {
			tag, isKey := before.Type().Field(i).Tag.Lookup("key")
			name, _, _ := strings.Cut(tag, ",")
			if isKey {
				keys = append(keys, changedKeys(strings.TrimPrefix(key+"."+name, "."), before.Field(i), after.Field(i))...)
			}
		}
		return keys
	}
	same := reflect.DeepEqual(before.Interface(), after.Interface())
	if zone, isZone := before.Interface().(*time.Location); isZone {
		// A zone caches the offset at the time when it was loaded, so only its name tells.
		same = zone.String() == after.Interface().(*time.Location).String()
	}
	if same {
		return nil
	}
	return []string{key}
}

func requestReload(ctx context.Context, service chan<- hooks.Reload, monitors []config.Monitor) error {
	done := make(chan error, 1)
	select {
	case service <- hooks.Reload{Monitors: monitors, Done: done}:
		return <-done
	case <-ctx.Done():
		return ctx.Err()
	}
}
