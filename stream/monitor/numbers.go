package monitor

import (
	"math"
	"slices"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/stream/window"
)

// columnOf returns one column of rows. The result may share their memory.
func columnOf(rows window.Rows, column int) []float64 {
	if rows.Width == 1 {
		return slices.Clip(rows.Values)
	}
	values := make([]float64, rows.Len())
	for i := range values {
		values[i] = rows.Row(i)[column]
	}
	return values
}

// plainMean returns the mean of the finite values of the first column, or 0 if there are none.
func plainMean(rows window.Rows) float64 {
	// The sum may overflow though the mean does not, so a second sum is kept of the values scaled down.
	const scale = 0x1p-64
	var sum, scaledSum, n float64
	for i := 0; i < len(rows.Values); i += rows.Width {
		if x := rows.Values[i]; !math.IsInf(x, 0) {
			sum += x
			scaledSum += x * scale
			n++
		}
	}
	if math.IsInf(sum, 0) {
		return clampFinite(scaledSum / n / scale)
	}
	return sum / max(n, 1)
}

// clampFinite turns an infinity, which a snapshot cannot hold, into the nearest finite number. A NaN stays a NaN.
func clampFinite(x float64) float64 { return min(max(x, -math.MaxFloat64), math.MaxFloat64) }

// finiteOrZero is clampFinite for a number that an overflow may have made a NaN, which it turns into 0.
func finiteOrZero(x float64) float64 {
	if math.IsNaN(x) {
		return 0
	}
	return clampFinite(x)
}

// snapshotTime turns Unix nanoseconds into a time for a snapshot. It avoids the one value that means "no time".
func snapshotTime(t int64) time.Time { return time.Unix(0, max(t, arrowio.NoTime+1)).UTC() }
