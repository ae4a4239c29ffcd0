package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/stat"
)

// A measure is a Monte Carlo estimate with its standard error.
type measure struct {
	value, se float64
	// perRun is the standard deviation of one replication's result. The paper gives no errors, so this
	// stands in for its own.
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

// String rounds to the first digit of the error, or to its second if the first is 1.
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

func asPublished(figure float64) string {
	switch {
	case math.IsNaN(figure):
		return absent
	case figure > 1e6:
		return fmt.Sprintf("%.1e", figure)
	}
	return fmt.Sprintf("%.4f", figure)
}

// absent fills a cell that has no figure.
const absent = "–"

// A table is a Markdown table with notes below it.
type table struct {
	rows  [][]string
	notes []string
}

func newTable(header ...string) *table {
	rule := make([]string, len(header))
	for i := range rule {
		rule[i] = "---"
	}
	return &table{rows: [][]string{header, rule}}
}

// add appends a row. A []string gives several cells.
func (t *table) add(cells ...any) {
	var row []string
	for _, cell := range cells {
		switch cell := cell.(type) {
		case []string:
			row = append(row, cell...)
		case int:
			row = append(row, thousands(cell))
		default:
			row = append(row, fmt.Sprint(cell))
		}
	}
	t.rows = append(t.rows, row)
}

// noteFailures records that some fits of a setting gave no posterior.
func (t *table) noteFailures(setting string, failed, runs int) {
	if failed > 0 {
		t.notes = append(t.notes, fmt.Sprintf("%s of %s (%s)", thousands(failed), thousands(runs), setting))
	}
}

func (t *table) String() string {
	var lines []string
	for _, row := range t.rows {
		lines = append(lines, "| "+strings.Join(row, " | ")+" |")
	}
	if len(t.notes) > 0 {
		lines = append(lines, "", "Fits that gave no posterior: "+strings.Join(t.notes, "; ")+".")
	}
	return strings.Join(lines, "\n")
}

// thousands writes a count with commas.
func thousands(n int) string {
	if n < 1000 {
		return strconv.Itoa(n)
	}
	return fmt.Sprintf("%s,%03d", thousands(n/1000), n%1000)
}

// number writes x in full, with commas if it is 1,000 or more and whole.
func number(x float64) string {
	if x >= 1000 && x == math.Trunc(x) {
		return thousands(int(x))
	}
	return strconv.FormatFloat(x, 'f', -1, 64)
}
