package monitor

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
	"github.com/ballast-stream/ballast/stream/window"
)

const (
	maxSurprises = 5
	// minSurprise bounds the central 95% of a normal.
	minSurprise = 1.96
)

var strictness = map[string]float64{config.SensitivityLow: 1.5, config.SensitivityNormal: 1, config.SensitivityHigh: 0.75}

func detectSettings(c *config.Monitor, m *fitter) detect.Settings {
	log := m.scalar == posterior.Lognormal{}
	return detect.Settings{
		Strictness: cmp.Or(strictness[c.Alerts.Sensitivity], 1), OnLogs: log, Binary: m.support == posterior.Binary,
		CentreVaries: m.regression, SpreadVaries: m.regression && !log && m.scalar != posterior.Normal{} && m.support != posterior.Binary,
	}
}

// alertState is what alerts remember of a series. Only a job changes it.
type alertState struct {
	forecast forecast
	// scoredThrough is the end of the last window. The rows of a time window are new from there on.
	scoredThrough int64
	// detectors is empty until a row is scored.
	detectors []detect.Detector
	silence   detect.SilenceDetector
	rules     []namedRuleState
	dirty     bool
}

// detectorCount counts one for each value column and, if there are several, one for their joint distance.
func (m *monitor) detectorCount() int { return len(m.Value) + min(len(m.Value)-1, 1) }

// ensureAlerts returns the track's watch, which it makes when it is first needed.
func (t *seriesState) ensureAlerts() *alertState {
	if t.alerts == nil {
		t.alerts = &alertState{scoredThrough: math.MinInt64}
	}
	return t.alerts
}

// newRows returns those of a window's prepared rows that no earlier window has had.
func (j *job) newRows(rows window.Rows) window.Rows {
	m, through := j.series.monitor, j.series.ensureAlerts().scoredThrough
	from := max(rows.Len()-m.spec.SlideRows, 0)
	switch {
	case through > j.End || through == j.End && m.spec.Size > 0: // The series' time has gone back.
		if m.spec.Size > 0 {
			from = 0
		}
	case m.spec.Size > 0:
		from, _ = slices.BinarySearch(rows.Times, through)
	case m.Transform == config.TransformRate: // Readings that share a time give one rate.
		from = max(from, sort.Search(rows.Len(), func(i int) bool { return rows.Times[i] > through }))
	}
	return rows.Slice(from, rows.Len())
}

// score compares a window's new rows with the forecast from before them. It must come before the window's fit.
func (j *job) score(rows window.Rows, s *arrowio.Snapshot) {
	m, w := j.series.monitor, j.series.ensureAlerts()
	rows = j.newRows(rows)
	w.scoredThrough, w.dirty = j.End, true
	var events detect.Events
	if m.Alerts.Enabled && !m.rowNumbers {
		for _, t := range rows.Times {
			w.silence.Observe(t, j.blanks, &events)
		}
		report(s, &events, "", m.Name)
	}
	if rows.Len() == 0 || !w.forecast.usable(m) {
		return
	}

	const blockRows = 128
	predict, width := j.predictor(&w.forecast, rows), m.detectorCount()
	if len(w.detectors) == 0 && m.Alerts.Enabled {
		w.detectors = make([]detect.Detector, width)
	}
	block := make([]detect.Row, min(rows.Len(), blockRows)*width)
	for from := 0; from < rows.Len(); from += blockRows {
		times := rows.Times[from:min(from+blockRows, rows.Len())]
		block = block[:len(times)*width]
		predict(block, from)
		for c := range width {
			for i, t := range times {
				block[i*width+c].Time = t
			}
		}
		j.scoreBlock(block, s)
	}
	// Waiting for the next window costs little only if that is one row away.
	for c := 0; c < len(w.detectors) && m.spec.SlideRows != 1; c++ {
		w.detectors[c].EndWindow(&events)
		j.reportColumn(s, &events, c)
	}
}

// scoreBlock takes the columns of one row after another.
func (j *job) scoreBlock(block []detect.Row, s *arrowio.Snapshot) {
	m, w := j.series.monitor, j.series.alerts
	var events detect.Events
	for width := m.detectorCount(); len(block) > 0; block = block[width:] {
		if width == 1 && m.Alerts.Enabled {
			if block = block[w.detectors[0].ObserveQuietRows(&m.detection, block, leastListed(s)):]; len(block) == 0 {
				return
			}
		}
		for c := range width {
			r := &block[c]
			if surprise := j.observe(c, r, &events); surprise > leastListed(s) && c < len(m.Value) {
				addSurprise(s, r.Time, m.Value[c], r.Value, surprise)
			}
			if len(events.Alerts)+len(events.Ended) > 0 {
				j.reportColumn(s, &events, c)
			}
		}
	}
}

// observe returns the surprise of one column of a row.
func (j *job) observe(column int, r *detect.Row, events *detect.Events) float64 {
	m, w := j.series.monitor, j.series.alerts
	switch {
	case math.IsNaN(r.Centre) || math.IsNaN(r.Spread) || math.IsNaN(r.Score): // The forecast has overflowed.
		return 0
	case !m.Alerts.Enabled:
		return clamp(math.Abs(r.Score))
	case column < len(m.Value):
		return w.detectors[column].Observe(&m.detection, r, events)
	}
	// The distance speaks only for rows that no single column explains.
	for c := range column {
		if w.detectors[c].InSpikeOrShift() {
			r.Value, r.Score = r.Centre, 0
		}
	}
	return w.detectors[column].Observe(&detect.Settings{Strictness: m.detection.Strictness, SpikesOnly: true}, r, events)
}

func (j *job) reportColumn(s *arrowio.Snapshot, events *detect.Events, column int) {
	if names := j.series.monitor.Value; column < len(names) {
		report(s, events, names[column], j.series.monitor.subject(names[column]))
	} else {
		report(s, events, "", "the joint distance of the columns from their centre")
	}
}

// subject names a column in a sentence.
func (m *monitor) subject(column string) string {
	if m.Transform == config.TransformRate {
		return "the rate of " + column
	}
	return column
}

// leastListed returns what a surprise must pass to be among a snapshot's.
func leastListed(s *arrowio.Snapshot) float64 {
	if len(s.Surprises) < maxSurprises {
		return minSurprise
	}
	return s.Surprises[maxSurprises-1].Score
}

func addSurprise(s *arrowio.Snapshot, t int64, column string, value, score float64) {
	i := len(s.Surprises)
	for i > 0 && s.Surprises[i-1].Score < score {
		i--
	}
	kept := s.Surprises[:min(len(s.Surprises), maxSurprises-1)]
	s.Surprises = slices.Insert(kept, i, arrowio.Surprise{Time: utc(t), Column: column, Value: clamp(value), Score: score})
}

// report moves events into a snapshot.
func report(s *arrowio.Snapshot, events *detect.Events, name, subject string) {
	for _, a := range events.Alerts {
		s.Alerts = append(s.Alerts, arrowio.Alert{
			Time: utc(a.Time), Kind: a.Kind, Name: name, Score: finite(a.Score), Message: subject + " " + a.Message,
			Measure: a.Measure, Size: finite(a.Size), Lower: finite(a.Lower), Upper: finite(a.Upper), Probability: finite(a.Probability),
		})
	}
	for _, e := range events.Ended {
		s.Ended = append(s.Ended, arrowio.Episode{Kind: e.Kind, Name: name, Since: utc(e.Since), Time: utc(e.Time)})
	}
	*events = detect.Events{}
}

// conclude says in a snapshot where the series' alerts stand.
func (j *job) conclude(s *arrowio.Snapshot) {
	m, w := j.series.monitor, j.series.ensureAlerts()
	if !m.Alerts.Enabled {
		s.AlertStatus = arrowio.AlertsOff
		return
	}
	if s.AlertStatus = arrowio.AlertsWatching; len(w.detectors) == 0 || w.detectors[0].WarmingUp() {
		s.AlertStatus = arrowio.AlertsWarmingUp
	}
	list := func(name string, open []detect.Episode) {
		for _, e := range open {
			s.Firing = append(s.Firing, arrowio.Episode{Kind: e.Kind, Name: name, Since: utc(e.Since), Time: s.WindowEnd})
		}
	}
	for c := range w.detectors {
		name := ""
		if c < len(m.Value) {
			name = m.Value[c]
		}
		list(name, w.detectors[c].OpenEpisodes())
	}
	list("", w.silence.OpenEpisodes())
	for i := range w.rules {
		list(w.rules[i].name, w.rules[i].OpenEpisodes())
	}
	slices.SortStableFunc(s.Alerts, func(a, b arrowio.Alert) int { return a.Time.Compare(b.Time) })
}

func utc(t int64) time.Time { return time.Unix(0, max(t, arrowio.NoTime+1)).UTC() }

// finite is clamp for a number that an overflow may have made a NaN.
func finite(x float64) float64 {
	if math.IsNaN(x) {
		return 0
	}
	return clamp(x)
}
