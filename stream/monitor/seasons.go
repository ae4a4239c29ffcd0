package monitor

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/posterior"
)

// maxHarmonics is the most harmonics that describe one season.
const maxHarmonics = 8

// seasonColumns returns at most maxColumns covariates that describe patterns which repeat with the given periods.
//
// A season is a sum of harmonics. Harmonic h is a wave that repeats h times in the period, and takes two columns: a
// sine and a cosine of the local time. More harmonics can follow a sharper pattern, but each needs rows, and needs
// them spread over the period. Every season gets its most useful harmonic before any gets its second.
func seasonColumns(times []int64, periods []time.Duration, zone *time.Location, maxColumns int) []posterior.Column {
	phases := make([][]float64, len(periods))
	harmonics := make([][]int, len(periods))
	for i, period := range periods {
		phases[i] = localPhases(times, period, zone)
		highest := highestHarmonic(phases[i])
		harmonics[i] = slices.DeleteFunc(wantedHarmonics(period, periods), func(h int) bool { return h > highest })
	}
	var columns []posterior.Column
	var wavelengths []float64
	for rank := range maxHarmonics {
		for i, period := range periods {
			if rank >= len(harmonics[i]) || len(columns)+2 > maxColumns {
				continue
			}
			harmonic := harmonics[i][rank]
			// Two seasons can ask for the same wave: the second harmonic of 24h is the first of 12h.
			wavelength := float64(period) / float64(harmonic)
			if slices.Contains(wavelengths, wavelength) {
				continue
			}
			wavelengths = append(wavelengths, wavelength)
			sin, cos := harmonicColumns(harmonic, period, phases[i])
			columns = append(columns, sin, cos)
		}
	}
	return columns
}

func harmonicColumns(harmonic int, period time.Duration, phases []float64) (sin, cos posterior.Column) {
	sin.Name, cos.Name = harmonicNames(harmonic, period)
	sin.Values = make([]float64, len(phases))
	cos.Values = make([]float64, len(phases))
	for row, phase := range phases {
		sin.Values[row], cos.Values[row] = math.Sincos(harmonicAngle(harmonic, phase))
	}
	return sin, cos
}

func harmonicAngle(harmonic int, phase float64) float64 {
	return 2 * math.Pi * float64(harmonic) * phase
}

// harmonicNames returns the names of a harmonic's two coefficients, such as sin2[24h] and cos2[24h].
func harmonicNames(harmonic int, period time.Duration) (sin, cos string) {
	suffix := fmt.Sprintf("%d[%s]", harmonic, shortDuration(period))
	return "sin" + suffix, "cos" + suffix
}

// wantedHarmonics lists the harmonics of one of the monitor's periods, the most useful first.
//
// As a rule these are the first four. But if the period is n times that of another season, as a week is 7 days, the
// harmonics next to n and 2n come early. They let the shorter season change its shape within the longer one, as a day
// does at the weekend.
func wantedHarmonics(period time.Duration, periods []time.Duration) []int {
	const minMultiple, maxMultiple = 3, 14
	for n := minMultiple; n <= maxMultiple; n++ {
		if period%time.Duration(n) == 0 && slices.Contains(periods, period/time.Duration(n)) {
			return []int{1, n - 1, n + 1, 2*n - 1, 2*n + 1, 2, n - 2, n + 2, 3, 4}
		}
	}
	return []int{1, 2, 3, 4}
}

// localPhases returns how far into the period each time is by the clocks of a zone, from 0 to 1.
func localPhases(times []int64, period time.Duration, zone *time.Location) []float64 {
	phases := make([]float64, len(times))
	length := int64(period)
	for i, t := range times {
		_, offsetSeconds := time.Unix(0, t).In(zone).Zone()
		// Taking the remainder of t first keeps the sum from overflowing.
		elapsed := (t%length + int64(offsetSeconds)*int64(time.Second)) % length
		if elapsed < 0 {
			elapsed += length
		}
		phases[i] = float64(elapsed) / float64(length)
	}
	return phases
}

// highestHarmonic returns the highest harmonic that rows at these phases can determine, or 0 if there is none.
//
// If half a wave fits into a stretch of the period that has no rows, the fit is free to put a peak there. So the
// longest such stretch sets the limit. The first harmonic is an exception: it is allowed once the rows cover about a
// quarter of the period at several distinct phases.
func highestHarmonic(phases []float64) int {
	const (
		bins            = 64 // The period is cut into as many bins as a uint64 has bits.
		maxGapForFirst  = bins*3/4 + 1
		minBinsForFirst = 6
	)
	var filled uint64
	for _, phase := range phases {
		filled |= 1 << min(int(phase*bins), bins-1)
	}
	// gap is the longest distance between neighbouring filled bins, around the circle. Each pass of the loop shortens
	// every run of empty bins by one.
	gap := 1
	for empty := ^filled; empty != 0 && gap < bins; gap++ {
		empty &= bits.RotateLeft64(empty, 1)
	}
	highest := (bins/2 - 1) / gap
	if gap <= maxGapForFirst && bits.OnesCount64(filled) >= minBinsForFirst {
		return max(highest, 1)
	}
	return highest
}

// shortDuration writes 24h where Go writes 24h0m0s.
func shortDuration(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}
