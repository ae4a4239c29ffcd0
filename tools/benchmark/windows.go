package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior"
)

// A windowModel is a model, with or without a trend.
type windowModel struct {
	name string
	// model is nil for auto and mvnormal.
	model posterior.Model
	trend bool
}

func windowModels() (models []windowModel) {
	for _, name := range append(posterior.Names(), posterior.AutoName, posterior.MVNormalName) {
		model, _ := posterior.Lookup(name)
		models = append(models, windowModel{name, model, false})
		if name == posterior.AutoName || model != nil && posterior.HasRegression(model) {
			models = append(models, windowModel{name, model, true})
		}
	}
	return models
}

func (m windowModel) String() string {
	if m.trend {
		return "`" + m.name + "` with a trend"
	}
	return "`" + m.name + "`"
}

func (m windowModel) accepts(values []float64) bool {
	return m.model == nil || !slices.ContainsFunc(values, func(x float64) bool { return m.model.Support().Check(x) != nil })
}

// A timedWindow is one fit of real rows.
type timedWindow struct {
	path     string
	firstRow int
	values   []float64
	options  posterior.Options

	seconds float64
	status  posterior.Status
}

// windows prints, for each model, how the dearest window of some real series compares with the median one.
func (b *bench) windows() error {
	if b.data == "" {
		return nil
	}
	if b.windowRows < 2 {
		return errors.New("a window needs at least two rows")
	}
	all, err := readSeries(b.data)
	if err != nil {
		return err
	}
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	printHeader("Model", "Windows", "`not_converged`", "Median", "Dearest", "Times the median", "Where")
	for _, m := range windowModels() {
		fits, err := b.timeWindows(m, all, b.windowRows)
		if err == nil && len(fits) > 0 {
			err = b.reportWindows(m, fits)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// timeWindows cuts each series into windows, and fits each from the one before, as the service would.
func (b *bench) timeWindows(m windowModel, all []realSeries, rows int) (fits []*timedWindow, _ error) {
	for _, series := range all {
		if len(series.values) < 2 {
			continue
		}
		o := posterior.DefaultOptions()
		o.Dependent = true
		for first := 0; first == 0 || first+rows <= len(series.values); first += rows {
			w := &timedWindow{path: series.path, firstRow: first, values: series.values[first:min(first+rows, len(series.values))], options: o}
			if !m.accepts(w.values) {
				continue
			}
			p, err := b.fitWindow(m, w)
			if err != nil {
				return nil, err
			}
			o.Warm = p.Warm()
			fits = append(fits, w)
		}
	}
	return fits, nil
}

// fitWindow keeps the shortest time that the window has taken.
func (b *bench) fitWindow(m windowModel, w *timedWindow) (*posterior.Posterior, error) {
	start := time.Now()
	p, err := b.fitValues(m, w.values, w.options)
	if err != nil {
		return nil, fmt.Errorf("%s of %s: %w", m, w.path, err)
	}
	seconds := time.Since(start).Seconds()
	w.seconds = min(seconds, cmp.Or(w.seconds, seconds))
	w.status = p.Status
	if p.Status != posterior.OK && p.Reason == "" {
		return nil, fmt.Errorf("%s of %s from row %d is %s, and does not say why", m, w.path, w.firstRow, p.Status)
	}
	return p, nil
}

func (b *bench) fitValues(m windowModel, y []float64, o posterior.Options) (*posterior.Posterior, error) {
	var covariates []posterior.Column
	if m.trend {
		covariates = []posterior.Column{{Name: "trend", Values: floats.Span(make([]float64, len(y)), -1, 0)}}
	}
	switch {
	case m.name == posterior.AutoName:
		return posterior.FitAuto(b.ctx, y, covariates, o)
	case m.name == posterior.MVNormalName: // A series has one column, so each row is paired with the one before.
		return posterior.FitMVNormal(b.ctx, []posterior.Column{{Name: "y", Values: y[1:]}, {Name: "before", Values: y[:len(y)-1]}}, nil, o)
	case m.trend:
		return posterior.FitRegression(b.ctx, m.model, y, covariates, o)
	}
	return posterior.Fit(b.ctx, m.model, y, o)
}

func (b *bench) reportWindows(m windowModel, fits []*timedWindow) error {
	bySeconds := func(a, b *timedWindow) int { return cmp.Compare(a.seconds, b.seconds) }
	// A window may have seemed dear because the machine paused, so the dearest is timed again until it has held its place.
	const repeats = 2
	repeated := map[*timedWindow]int{}
	dearest := slices.MaxFunc(fits, bySeconds)
	for repeated[dearest] < repeats {
		if _, err := b.fitWindow(m, dearest); err != nil {
			return err
		}
		repeated[dearest]++
		dearest = slices.MaxFunc(fits, bySeconds)
	}
	slices.SortFunc(fits, bySeconds)
	median := fits[len(fits)/2].seconds
	var failed int
	for _, w := range fits {
		if w.status == posterior.NotConverged {
			failed++
		}
	}
	printRow(m.String(), fmt.Sprint(len(fits)), fmt.Sprint(failed), milliseconds(median), milliseconds(dearest.seconds),
		fmt.Sprintf("%.0f", dearest.seconds/median), fmt.Sprintf("%s from row %d, `%s`", filepath.Base(dearest.path), dearest.firstRow, dearest.status))
	return nil
}
