package monitor

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/window"
)

const (
	// maxHarmonics is the most pairs of sine and cosine that describe one season.
	maxHarmonics = 8
	// rowsPerTerm is the number of rows that a window needs for each covariate before it gets another harmonic.
	rowsPerTerm = 10
)

// covariates returns the columns that explain the value: the configured ones, then the trend and the seasons.
func (j *job) covariates(rows window.Rows) []posterior.Column {
	m, memory := j.series.monitor, &j.series.previous
	var columns []posterior.Column
	for i, name := range m.Covariates {
		values := columnOf(rows, len(m.Value)+i)
		if !slices.ContainsFunc(values, math.IsNaN) {
			columns = append(columns, posterior.Column{Name: name, Values: values})
			continue
		}
		if memory.baselines == nil {
			memory.baselines = map[string]string{}
		}
		var more []posterior.Column
		more, memory.baselines[name] = indicators(name, j.categories.names(values), memory.baselines[name])
		columns = append(columns, more...)
	}
	if m.Trend {
		columns = append(columns, trend(rows.Times))
	}
	if len(m.Seasons) > 0 {
		columns = append(columns, seasons(rows.Times, m.Seasons, m.zone, rows.Len()/rowsPerTerm-len(columns))...)
	}
	return columns
}

// trend counts hours from the last row, so that the intercept is the level now.
func trend(times []int64) posterior.Column {
	hours := make([]float64, len(times))
	last := time.Unix(0, times[len(times)-1])
	for i, t := range times {
		hours[i] = time.Unix(0, t).Sub(last).Hours()
	}
	return posterior.Column{Name: "trend", Values: hours}
}

// moveStrayRowFromEnd moves a last row one place back if its time is further from the others than they span. The intercept and
// the quantiles are those at the last row, and a wrong clock would carry them along the trend for years.
func moveStrayRowFromEnd(rows window.Rows) {
	last := rows.Len() - 1
	if last < rowsPerTerm {
		return
	}
	apart := func(i, k int) float64 { return math.Abs(float64(rows.Times[i]) - float64(rows.Times[k])) }
	if apart(last, last-1) > min(apart(last-1, 0), apart(last-1, 1)) {
		rows.Swap(last, last-1)
	}
}

// seasons returns no more than limit sines and cosines of the local time. Every season gets its first
// harmonic before any gets its second.
func seasons(times []int64, periods []time.Duration, zone *time.Location, limit int) []posterior.Column {
	phases, harmonics := make([][]float64, len(periods)), make([][]int, len(periods))
	for i, period := range periods {
		phases[i] = localPhases(times, period, zone)
		highest := highestHarmonic(phases[i])
		harmonics[i] = slices.DeleteFunc(wantedHarmonics(period, periods), func(h int) bool { return h > highest })
	}
	var columns []posterior.Column
	var lengths []float64
	for rank := range maxHarmonics {
		for i, period := range periods {
			if rank >= len(harmonics[i]) || len(columns)+2 > limit {
				continue
			}
			h := harmonics[i][rank]
			// Seasons can share a harmonic: the second of 24h is the first of 12h.
			length := float64(period) / float64(h)
			if slices.Contains(lengths, length) {
				continue
			}
			lengths = append(lengths, length)
			sin, cos := make([]float64, len(times)), make([]float64, len(times))
			for row, phase := range phases[i] {
				sin[row], cos[row] = math.Sincos(2 * math.Pi * float64(h) * phase)
			}
			suffix := harmonicName(h, period)
			columns = append(columns, posterior.Column{Name: "sin" + suffix, Values: sin}, posterior.Column{Name: "cos" + suffix, Values: cos})
		}
	}
	return columns
}

func harmonicName(h int, period time.Duration) string {
	return fmt.Sprintf("%d[%s]", h, shortDuration(period))
}

// wantedHarmonics lists the harmonics of a period, the most useful first. Where the period is n times a shorter
// season, those beside n and 2n let the shorter one change its shape, as a day does at the weekend.
func wantedHarmonics(period time.Duration, all []time.Duration) []int {
	for n := 3; n <= 14; n++ {
		if period%time.Duration(n) == 0 && slices.Contains(all, period/time.Duration(n)) {
			return []int{1, n - 1, n + 1, 2*n - 1, 2*n + 1, 2, n - 2, n + 2, 3, 4}
		}
	}
	return []int{1, 2, 3, 4}
}

// localPhases returns how far into the period each time is by the wall clocks of a zone, from 0 to 1.
func localPhases(times []int64, period time.Duration, zone *time.Location) []float64 {
	phases, p := make([]float64, len(times)), int64(period)
	for i, t := range times {
		_, offset := time.Unix(0, t).In(zone).Zone()
		phases[i] = float64(((t%p+int64(offset)*int64(time.Second))%p+p)%p) / float64(p)
	}
	return phases
}

// highestHarmonic returns the highest harmonic that the rows pin down. A harmonic must not hide half a wave in the
// longest stretch of the period that has no rows; a quarter of the period, well filled, does for the first.
func highestHarmonic(phases []float64) int {
	const bins = 64
	var filled uint64
	for _, phase := range phases {
		filled |= 1 << min(int(phase*bins), bins-1)
	}
	gap := 1
	for empty := ^filled; empty != 0 && gap < bins; gap++ {
		empty &= bits.RotateLeft64(empty, 1)
	}
	harmonics := (bins/2 - 1) / gap
	if gap <= bins*3/4+1 && bits.OnesCount64(filled) >= 6 {
		return max(harmonics, 1)
	}
	return harmonics
}

// shortDuration writes 24h where Go writes 24h0m0s.
func shortDuration(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}
