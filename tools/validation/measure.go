package main

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"
)

// A measure is a Monte Carlo estimate with its standard error.
type measure struct {
	value, se float64
	// perRun is the standard deviation of one replication's result. The paper gives no standard errors, so they
	// are estimated from this and its number of replications.
	perRun float64
}

// average returns the mean of independent replications.
func average(x []float64) measure {
	mean, sd := stat.MeanStdDev(x, nil)
	return measure{mean, sd / math.Sqrt(float64(len(x))), sd}
}

// averageOf returns the mean of f over independent replications.
func averageOf[T any](runs []T, f func(T) float64) measure {
	x := make([]float64, len(runs))
	for i, run := range runs {
		x[i] = f(run)
	}
	return average(x)
}

// String gives as many decimals as the standard error justifies: up to its first significant digit, or its second
// if the first is 1.
func (m measure) String() string {
	if math.IsNaN(m.value + m.se) {
		return absent
	}
	decimals := 3
	if m.se > 0 {
		decimals = min(max(0, -int(math.Floor(math.Log10(m.se/2)))), 6)
	}
	return fmt.Sprintf("%.*f ± %.*f", decimals, m.value, decimals, m.se)
}

// differs reports whether m is over three standard errors from a figure that the paper gives to four
// decimals from the given number of replications. The errors of both count.
func (m measure) differs(published float64, runs int) bool {
	const rounding = 0.00005
	return math.Abs(m.value-published) > 3*math.Hypot(m.se, m.perRun/math.Sqrt(float64(runs)))+rounding
}

// marked returns m, in bold if it differs from the paper's figure.
func (m measure) marked(published float64, runs int) string {
	if m.differs(published, runs) {
		return "**" + m.String() + "**"
	}
	return m.String()
}

// beside returns the cells for m and for the paper's figure.
func (m measure) beside(published float64, runs int) []string {
	return []string{m.marked(published, runs), asPublished(published)}
}

// asPublished writes one of the paper's figures as the paper does.
func asPublished(figure float64) string {
	switch {
	case math.IsNaN(figure):
		return absent
	case figure > 1e6:
		return fmt.Sprintf("%.1e", figure)
	}
	return fmt.Sprintf("%.4f", figure)
}
