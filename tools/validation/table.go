package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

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
