package monitor

import (
	"cmp"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor/internal/counter"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
	"github.com/ballast-stream/ballast/stream/window"
)

// monitor is one monitor of the configuration: its settings, what is worked out from them once, and its series.
type monitor struct {
	config.Monitor
	fitter fitter
	// spec describes the windows. A row in them holds the value columns and then the covariates.
	spec window.Spec
	// detection is for the detectors of value columns, and jointDetection for that of their joint distance.
	detection, jointDetection detect.Settings
	seriesColumns             []string
	// allowedLabels is Where, with each value in every spelling that a row may have for it.
	allowedLabels map[string][]string
	exceptions    exceptions
	// zone is the time zone whose clocks the seasons follow.
	zone *time.Location
	// checkValue says why a number in a value column cannot be used. It is nil if every number can.
	checkValue func(float64) error
	// rowNumbers is Options.RowNumbers.
	rowNumbers bool

	seriesByKey map[string]*seriesState
	// descriptionSaved says that the monitor's description is among the saved records.
	descriptionSaved bool
	// savedWindow is the windowDescription in that record, and currentWindow is the monitor's own.
	savedWindow, currentWindow string
	// earlierSpecs holds the results of savedSpec.
	earlierSpecs map[string]*window.Spec
}

func newMonitor(settings config.Monitor, input *config.Input) (*monitor, error) {
	fitter, err := newFitter(&settings)
	if err != nil {
		return nil, err
	}
	w := settings.Window
	m := &monitor{
		Monitor: settings,
		fitter:  fitter,
		spec: window.Spec{
			Size: w.Size, Slide: w.Slide, Grace: w.Grace, SizeRows: w.SizeRows, SlideRows: w.SlideRows,
			Width: len(settings.Value) + len(settings.Covariates),
		},
		detection:     detectionSettings(&settings, &fitter, cmp.Or(input.TimeZone, time.UTC)),
		seriesColumns: input.Series,
		allowedLabels: withRespellings(settings.Where),
		exceptions:    newExceptions(settings.Except),
		zone:          cmp.Or(input.TimeZone, time.UTC),
		seriesByKey:   map[string]*seriesState{},
	}
	if w.Align == config.AlignLocal {
		m.spec.Zone = m.zone
	}
	m.jointDetection = jointDetectionSettings(m.detection)
	m.currentWindow = m.windowDescription()
	m.earlierSpecs = map[string]*window.Spec{}
	if m.fitsRates() {
		m.checkValue = checkCounter
		// The first rate in a window needs the last reading before the window.
		m.spec.Lookback = true
		m.spec.History = counter.History
	} else if fitter.support != posterior.Reals {
		m.checkValue = m.fitter.checkSupport
	}
	return m, nil
}

// hasTimeWindows reports whether the windows are measured in time. Otherwise they are counted in rows.
func (m *monitor) hasTimeWindows() bool { return m.spec.Size > 0 }

// fitsRates reports whether the values are readings of counters, whose rates of increase are fitted.
func (m *monitor) fitsRates() bool { return m.Transform == config.TransformRate }

// sortedSeries returns the series for which include is true, in the order of their keys, so that results do not
// depend on the order of the map.
func (m *monitor) sortedSeries(include func(*seriesState) bool) []*seriesState {
	var included []*seriesState
	for _, series := range m.seriesByKey {
		if include(series) {
			included = append(included, series)
		}
	}
	slices.SortFunc(included, compareSeries)
	return included
}
