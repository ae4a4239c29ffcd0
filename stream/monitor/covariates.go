package monitor

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor/internal/forecast"
	"github.com/ballast-stream/ballast/stream/window"
)

const (
	// trendName is the name of the trend's coefficient.
	trendName = "trend"
	// rowsPerTerm is the number of rows that a window needs for each covariate. Seasons get no more columns than
	// that allows.
	rowsPerTerm = 10
)

// covariateColumns returns the columns of a regression: the configured covariates, then the trend, then the seasons.
// It updates the series' baselines. linearPredictor must interpret each name that it gives to a column.
func (j *job) covariateColumns(rows window.Rows) []posterior.Column {
	m := j.series.monitor
	previous := &j.series.previous
	var columns []posterior.Column
	for i, name := range m.Covariates {
		values := columnOf(rows, len(m.Value)+i)
		if !hasCategories(values) {
			columns = append(columns, posterior.Column{Name: name, Values: values})
			continue
		}
		indicators, baseline := indicatorColumns(name, j.categories.decode(values), previous.baselines[name])
		columns = append(columns, indicators...)
		if previous.baselines == nil {
			previous.baselines = map[string]string{}
		}
		previous.baselines[name] = baseline
	}
	if m.Trend {
		columns = append(columns, trendColumn(rows.Times))
	}
	if len(m.Seasons) > 0 {
		maxColumns := rows.Len()/rowsPerTerm - len(columns)
		columns = append(columns, seasonColumns(rows.Times, m.Seasons, m.zone, maxColumns)...)
	}
	return columns
}

// trendColumn returns each row's time in hours since the last row, so that the intercept is the level at that row.
func trendColumn(times []int64) posterior.Column {
	hours := make([]float64, len(times))
	last := time.Unix(0, times[len(times)-1])
	for i, t := range times {
		hours[i] = time.Unix(0, t).Sub(last).Hours()
	}
	return posterior.Column{Name: trendName, Values: hours}
}

// linearPredictor returns, for each row, the intercept plus each coefficient times its covariate. The coefficients
// come from an earlier window, which may have had other columns, so they are found by name and a missing one is 0.
func (j *job) linearPredictor(rows window.Rows, c forecast.Coefficients) []float64 {
	m := j.series.monitor
	sums := slices.Repeat([]float64{c.Intercept}, rows.Len())
	for i, name := range m.Covariates {
		column := columnOf(rows, len(m.Value)+i)
		if hasCategories(column) || hasIndicators(c, name) {
			j.addCategoryEffects(sums, name, column, c)
			continue
		}
		slope := c.ByName[name]
		for row, x := range column {
			sums[row] += clampFinite(slope * x)
		}
	}
	if m.Trend {
		perHour := c.ByName[trendName]
		for row, t := range rows.Times {
			sums[row] += clampFinite(perHour * (float64(t) - float64(c.TrendOrigin)) / float64(time.Hour))
		}
	}
	for _, period := range m.Seasons {
		phases := localPhases(rows.Times, period, m.zone)
		for _, harmonic := range wantedHarmonics(period, m.Seasons) {
			sinName, cosName := harmonicNames(harmonic, period)
			addHarmonic(sums, phases, harmonic, c.ByName[sinName], c.ByName[cosName])
		}
	}
	return sums
}

// hasIndicators reports whether the window that gave the coefficients treated a covariate as text.
func hasIndicators(c forecast.Coefficients, covariate string) bool {
	for name := range c.ByName {
		if strings.HasPrefix(name, covariate+"[") {
			return true
		}
	}
	return false
}

// addCategoryEffects adds to each row's sum the coefficient of its category. The baseline has none, and a category
// that is new or was rare takes that of otherCategory.
func (j *job) addCategoryEffects(sums []float64, covariate string, column []float64, c forecast.Coefficients) {
	baseline := j.series.previous.baselines[covariate]
	for row, category := range j.categories.decode(column) {
		effect, known := c.ByName[indicatorName(covariate, category)]
		if !known && category != baseline {
			effect = c.ByName[indicatorName(covariate, otherCategory)]
		}
		sums[row] += effect
	}
}

// addHarmonic adds to each row's sum one harmonic of a season, given the coefficients of its sine and cosine.
func addHarmonic(sums, phases []float64, harmonic int, sinCoefficient, cosCoefficient float64) {
	if sinCoefficient == 0 && cosCoefficient == 0 {
		return
	}
	for row, phase := range phases {
		sin, cos := math.Sincos(harmonicAngle(harmonic, phase))
		sums[row] += sinCoefficient*sin + cosCoefficient*cos
	}
}
