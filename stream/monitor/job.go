package monitor

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
	"github.com/ballast-stream/ballast/stream/window"
)

// job is the work of making one snapshot. As a rule it has a closed window, with its own copy of the rows. A job that
// only reports a silence, or a slide of unusable rows, has none.
type job struct {
	series *seriesState
	window.Window
	// categories and unusable are copies of the series' own, from the moment when the window closed.
	categories categoryNames
	unusable   detect.UnusableTimes
	// missing counts the slide's unusable rows, and usableAdjustment is added to the number of its other new rows.
	missing          missingCount
	usableAdjustment int64
	// silence is set if the series is silent after the window.
	silence *detect.SilenceDeadline
}

// run returns the job's snapshot, with its alerts, or nil if it has none. The snapshot must be thrown away if ctx has
// ended.
func (j *job) run(ctx context.Context, workers int) *arrowio.Snapshot {
	var s *arrowio.Snapshot
	switch {
	case j.Rows.Len() > 0:
		s = j.processWindow(ctx, workers)
	case j.silence != nil:
		s = j.silenceSnapshot()
	default:
		s = j.missingSnapshot()
	}
	if s == nil {
		return nil
	}
	if j.silence != nil {
		j.reportSilence(s)
	}
	j.summariseAlerts(s)
	j.series.alerts.rememberOpenAlerts(s)
	return s
}

// newSnapshot returns a snapshot that says which window it is of, and holds no results yet.
func (j *job) newSnapshot() *arrowio.Snapshot {
	m := j.series.monitor
	return &arrowio.Snapshot{
		SchemaVersion: arrowio.SchemaVersion,
		ID:            j.snapshotID(),
		Monitor:       m.Name,
		Series:        seriesLabels(j.series.key, m.seriesColumns),
		WindowStart:   time.Unix(0, j.Start).UTC(),
		WindowEnd:     time.Unix(0, j.End).UTC(),
		Model:         m.Model,
		Alpha:         m.Alpha,
		Divergence:    string(m.fitter.options.Divergence),
	}
}

// processWindow prepares, scores and fits the window's rows, and shows the result to the context's observer, if any.
func (j *job) processWindow(ctx context.Context, workers int) *arrowio.Snapshot {
	m := j.series.monitor
	s := j.newSnapshot()
	observer := hooks.StartFit(ctx)
	shown := hooks.Fit{Monitor: &m.Monitor, Snapshot: s}

	seed := j.seed()
	allRows, doubts := j.prepareRows(seed)
	rows, note := m.supportedRows(allRows)
	s.N = rows.Len()
	s.PlainMean = plainMean(rows)
	scoredThrough := j.series.ensureAlerts().scoredThrough
	fresh := j.newRows(rows, scoredThrough)
	newRows := fresh.Len()
	missing := j.watchMissing(s, fresh, m.countUnsupported(j.newRows(allRows, scoredThrough)))
	j.scoreNewRows(rows, s)
	if m.Trend && !m.hasTimeWindows() {
		moveStrayRowFromEnd(rows)
	}

	result := windowResult{snapshot: s, observed: m.observeRows(allRows, s)}
	if rows.Len() == 0 {
		s.Status = arrowio.StatusInsufficient
		s.Reason = "the window has no value to fit"
	} else {
		request := j.newFitRequest(rows, seed, workers)
		request.newRows = max(newRows, 1) // To the library, 0 means that all are new.
		if len(result.observed) > 0 {
			request.observed = result.observed[0]
		}
		shown.Posterior = j.fitRows(ctx, rows, request, s)
		shown.Times = rows.Times
		shown.Values = request.values
		shown.Covariates = request.covariates
		result.posterior = shown.Posterior
		result.covariates = request.covariates
	}
	if allRows.Len() > 0 {
		j.applyRules(&result, allRows.Times[allRows.Len()-1])
	}
	reasons := slices.DeleteFunc([]string{s.Reason, doubts, note, missing}, func(reason string) bool { return reason == "" })
	s.Reason = strings.Join(reasons, "; ")

	if observer != nil {
		observer(shown)
	}
	return s
}

func (j *job) newFitRequest(rows window.Rows, seed uint64, workers int) fitRequest {
	request := fitRequest{covariates: j.covariateColumns(rows), seed: seed, workers: workers, warm: j.series.previous.warm}
	for i, name := range j.series.monitor.Value {
		request.values = append(request.values, posterior.Column{Name: name, Values: columnOf(rows, i)})
	}
	return request
}

// fitRows fills in the snapshot's posterior, and keeps the warm start and the forecast for the next window.
// It returns nil if the fit failed.
func (j *job) fitRows(ctx context.Context, rows window.Rows, request fitRequest, s *arrowio.Snapshot) *posterior.Posterior {
	series := j.series
	fitter := &series.monitor.fitter
	p := fitter.fit(ctx, request, s)
	if !fitter.Auto { // Model auto keeps its choice and its past through a fit that fails.
		series.previous.warm = nil
	}
	if p != nil {
		series.previous.warm = p.Warm()
	}
	if !j.holdsForecast(rows) {
		series.alerts.forecast.Update(&fitter.Model, rows, s, p)
	}
	return p
}
