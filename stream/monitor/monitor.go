package monitor

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
	"github.com/ballast-stream/ballast/stream/window"
)

// monitor is one configured monitor, and its series.
type monitor struct {
	config.Monitor
	model  model
	spec   window.Spec
	series []string // the columns that name one
	zone   *time.Location
	// checkInput says why a number of a value column cannot be used. It is nil if any can.
	checkInput func(float64) error

	detect detect.Settings
	// rowNumbers says that times only count rows, so that a gap in them is no silence.
	rowNumbers bool

	tracks map[string]*track
	// described is set once the monitor's description is among the saved records.
	described bool
}

func newMonitor(settings config.Monitor, in *config.Input) (*monitor, error) {
	model, err := newModel(&settings)
	if err != nil {
		return nil, err
	}
	w := settings.Window
	m := &monitor{
		Monitor: settings, model: model, series: in.Series, zone: cmp.Or(in.TimeZone, time.UTC),
		detect: detectSettings(&settings, &model), tracks: map[string]*track{},
		spec: window.Spec{
			Size: w.Size, Slide: w.Slide, Grace: w.Grace, SizeRows: w.SizeRows, SlideRows: w.SlideRows,
			Width: len(settings.Value) + len(settings.Covariates),
		},
	}
	if m.Transform == config.TransformRate {
		m.checkInput, m.spec.Lookback = checkCounter, true
	} else if model.support != posterior.Reals {
		m.checkInput = m.model.check
	}
	return m, nil
}

// sortedTracks returns the chosen tracks in an order that does not depend on the map's.
func (m *monitor) sortedTracks(choose func(*track) bool) []*track {
	var tracks []*track
	for _, t := range m.tracks {
		if choose(t) {
			tracks = append(tracks, t)
		}
	}
	slices.SortFunc(tracks, compareTracks)
	return tracks
}

func compareTracks(a, b *track) int {
	return cmp.Or(strings.Compare(a.monitor.Name, b.monitor.Name), strings.Compare(a.key, b.key))
}
