package monitor

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
	"github.com/ballast-stream/ballast/stream/window"
)

// job is a closed window, with its own copy of the rows.
type job struct {
	series *seriesState
	window.Window
	categories categoryNames
	blanks     detect.UnusableTimes
	// stop is set if the series is silent after the window, which may then have no rows.
	stop *detect.SilenceDeadline
}

// previousFit is what one window of a series passes on to the next. Only job.fit changes it, window by window.
type previousFit struct {
	warm map[string]float64
	// baselines holds the level of each text covariate that the others are measured against.
	baselines map[string]string
}

// snapshot returns one that only names the window.
func (j *job) snapshot() *arrowio.Snapshot {
	t, m := j.series, j.series.monitor
	return &arrowio.Snapshot{
		SchemaVersion: arrowio.SchemaVersion, ID: j.id(), Monitor: m.Name, Series: seriesLabels(t.key, m.seriesColumns),
		WindowStart: time.Unix(0, j.Start).UTC(), WindowEnd: time.Unix(0, j.End).UTC(),
		Model: m.Model, Alpha: m.Alpha,
	}
}

// fit returns the window's snapshot, which is worthless if ctx has ended.
func (j *job) fit(ctx context.Context, workers int) *arrowio.Snapshot {
	t, m, s := j.series, j.series.monitor, j.snapshot()
	observed, shown := hooks.StartFit(ctx), hooks.Fit{Monitor: &m.Monitor, Snapshot: s}
	seed := j.seed()
	rows, note := j.prepare(seed)
	s.N, s.PlainMean = rows.Len(), plainMean(rows)
	j.score(rows, s)
	if m.Trend && m.spec.Size == 0 {
		moveStrayRowFromEnd(rows)
	}
	if s.N == 0 {
		s.Status, s.Reason = arrowio.StatusInsufficient, "the window has no value to fit"
	} else {
		request := fitRequest{seed: seed, workers: workers, warm: t.previous.warm, covariates: j.covariates(rows)}
		for i, name := range m.Value {
			request.values = append(request.values, posterior.Column{Name: name, Values: columnOf(rows, i)})
		}
		p := m.fitter.fit(ctx, request, s)
		if t.previous.warm = nil; p != nil {
			t.previous.warm = p.Warm()
			j.applyRules(p, request.covariates, rows.Times[rows.Len()-1], s)
		}
		shown.Times, shown.Values, shown.Covariates, shown.Posterior = rows.Times, request.values, request.covariates, p
		t.alerts.forecast.update(m, s, rows)
	}
	if s.Reason != "" && note != "" {
		s.Reason += "; "
	}
	s.Reason += note
	if observed != nil {
		observed(shown)
	}
	return s
}

// prepare returns the rows to fit, in the order of time, and a note on any that it had to leave out.
func (j *job) prepare(seed uint64) (rows window.Rows, note string) {
	m := j.series.monitor
	rows = j.Rows
	if m.Transform == config.TransformRate {
		rows = rates(rows, len(m.Value))
	} else if m.spec.Size > 0 {
		shuffleTies(rows, seed)
	}

	// Rows were checked as they came, but not their rates, nor against a model that has changed since.
	if m.fitter.support == posterior.Reals && m.Transform != config.TransformRate {
		return rows, ""
	}
	kept := 0
	var cause error
	for i := range rows.Len() {
		var err error
		for _, x := range rows.Row(i)[:len(m.Value)] {
			if err = m.fitter.check(x); err != nil {
				cause = err
				break
			}
		}
		if err == nil {
			if kept < i {
				rows.Swap(kept, i)
			}
			kept++
		}
	}
	if cause != nil {
		note = fmt.Sprintf("%d of %d values were set aside: %v", rows.Len()-kept, rows.Len(), cause)
	}
	return rows.Slice(0, kept), note
}

// shuffleTies mixes rows that share a time. Left sorted by value, they would look autocorrelated.
func shuffleTies(rows window.Rows, seed uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	first := 0
	for i, t := range rows.Times {
		if t != rows.Times[first] {
			first = i
		} else if i > first {
			rows.Swap(i, first+random.IntN(i-first+1))
		}
	}
}

// id names the window. The times of a row window may repeat, and so may its index once the series has been
// forgotten, so its rows are part of its name.
func (j *job) id() string {
	var e encoder
	e.text(j.series.monitor.Name)
	for _, column := range j.series.monitor.seriesColumns {
		e.text(column)
	}
	e.text(j.series.key)
	e.ints([]int64{j.Start, j.End, j.Index})
	if j.series.monitor.spec.Size == 0 {
		own := j.Rows.Slice(j.Lookback, j.Rows.Len())
		e.int(int64(digest(own)))
	}
	sum := sha256.Sum256(e)
	return hex.EncodeToString(sum[:16])
}

// digest is a quick hash of rows, in the manner of FNV but a word at a time.
func digest(rows window.Rows) (h uint64) {
	mix := func(word uint64) {
		h = (h ^ word) * 0x9e3779b97f4a7c15
		h ^= h >> 32
	}
	for _, t := range rows.Times {
		mix(uint64(t))
	}
	for _, x := range rows.Values {
		mix(math.Float64bits(x))
	}
	return h
}

// seed depends on no value, so that a change of units moves the posterior in just that way.
func (j *job) seed() uint64 {
	var e encoder
	e.ints([]int64{int64(j.series.monitor.Seed), j.Index})
	e.text(j.series.key)
	sum := sha256.Sum256(e)
	return binary.LittleEndian.Uint64(sum[:])
}

func columnOf(rows window.Rows, c int) []float64 {
	if rows.Width == 1 {
		return slices.Clip(rows.Values)
	}
	values := make([]float64, rows.Len())
	for i := range values {
		values[i] = rows.Row(i)[c]
	}
	return values
}

// plainMean is the mean of the finite values of the first column, or 0 if there are none.
func plainMean(rows window.Rows) float64 {
	// The second sum, scaled by a power of two, serves where the first overflows.
	const scale = 0x1p-64
	var sum, scaled, n float64
	for i := 0; i < len(rows.Values); i += rows.Width {
		if x := rows.Values[i]; !math.IsInf(x, 0) {
			sum, scaled, n = sum+x, scaled+x*scale, n+1
		}
	}
	if math.IsInf(sum, 0) {
		return clamp(scaled / n / scale)
	}
	return sum / max(n, 1)
}

// clamp turns an infinity into the nearest finite number.
func clamp(x float64) float64 { return min(max(x, -math.MaxFloat64), math.MaxFloat64) }
