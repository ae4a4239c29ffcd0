package main

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"gonum.org/v1/gonum/stat/distuv"
)

// The generated files. All have the same columns, and a row for each host every rowInterval.
const (
	shortCSV       = "short.csv"     // One host for three days, with outliers.
	shortJSONLines = "short.jsonl"   // The same rows as JSON Lines.
	incidentsCSV   = "incidents.csv" // A host for each kind of trouble, for long enough that alerts are raised.
	untidyCSV      = "untidy.csv"    // Cells that are empty, infinite or negative, and times that are wrong.

	rowInterval = 10 * time.Minute
	rowsPerDay  = int(24 * time.Hour / rowInterval)
)

// start is shortly before Europe's clocks go forward, so that seasons in local time have to allow for that.
var start = time.Date(2024, 3, 29, 0, 0, 0, 0, time.UTC)

// A host says what happens to one series.
type host struct {
	name string
	// level returns the factor by which the values of a row are multiplied, or 0 if the host sends no such row.
	level func(row int, rng *rand.Rand) float64
}

// troubleStarts is the row at which the hosts of incidentsCSV fall sick. By then alerts have warmed up.
const troubleStarts = 700

var (
	withOutliers = host{"outliers", func(_ int, rng *rand.Rand) float64 { return outlier(rng, 0.04) }}

	sickHosts = []host{
		{"spike", func(row int, _ *rand.Rand) float64 { return during(row, 1, 12) }},
		{"shift", func(row int, _ *rand.Rand) float64 { return during(row, 250, 4) }},
		{"silence", func(row int, _ *rand.Rand) float64 { return during(row, 220, 0) }},
		{"burst", func(row int, rng *rand.Rand) float64 { return during(row, 120, outlier(rng, 0.25)) }},
	}
)

// outlier returns a large factor with the given probability, and otherwise 1.
func outlier(rng *rand.Rand, probability float64) float64 {
	if rng.Float64() < probability {
		return 8 + 4*rng.Float64()
	}
	return 1
}

// during returns factor for the given number of rows from troubleStarts on, and 1 before and after.
func during(row, rows int, factor float64) float64 {
	if row >= troubleStarts && row < troubleStarts+rows {
		return factor
	}
	return 1
}

// textColumns come first in every file, and numberColumns follow in the order in which source.numbers returns them.
var (
	textColumns   = []string{"ts", "host", "region"}
	numberColumns = []string{
		"load", "twice_load", "cpu", "memory", "latency", "size", "gap", "delay", "life", "errors", "requests", "failed",
		"counter", "rounded", "tied", "constant", "drifting",
	}
	regions = []string{"eu", "us", "asia"}
)

// A source draws the rows of one host.
type source struct {
	rng      *rand.Rand
	counter  float64
	drifting float64
}

// numbers draws one row. Each model has a column that suits it, and most depend on load, region and the time of day.
func (s *source) numbers(row, region int, level float64) []float64 {
	const counterResetsEvery = 170
	rng := s.rng
	load := rng.Float64()
	daily := math.Sin(2 * math.Pi * float64(row) / float64(rowsPerDay))
	mean := level * math.Exp(0.3*load+0.1*float64(region)+0.1*daily)
	gamma := func(shape float64) float64 { return distuv.Gamma{Alpha: shape, Beta: shape, Src: rng}.Rand() }
	poisson := func(mean float64) float64 { return distuv.Poisson{Lambda: mean, Src: rng}.Rand() }

	cpu := 40*mean + 3*rng.NormFloat64()
	latency := 100 * mean * math.Exp(0.3*rng.NormFloat64())
	tied := latency
	if rng.Float64() < 0.3 {
		tied = 100
	}
	s.drifting = 0.8*s.drifting + rng.NormFloat64()
	s.counter += poisson(3000 * mean)
	if row%counterResetsEvery == 0 {
		s.counter = 0
	}
	return []float64{
		load, 2 * load, cpu,
		0.5*cpu + 2*rng.NormFloat64(),                // memory
		latency,                                      // latency
		500 * mean * gamma(6),                        // size
		mean * rng.ExpFloat64(),                      // gap
		20 * mean / gamma(5),                         // delay
		level * 10 * math.Log1p(20*rng.ExpFloat64()), // life
		poisson(6 * mean),                            // errors
		poisson(40 * mean * gamma(8)),                // requests
		distuv.Bernoulli{P: min(0.15*mean, 0.95), Src: rng}.Rand(), // failed
		s.counter, 5 * math.Round(cpu/5), tied, 7 * level, 50*level + s.drifting,
	}
}

// generate returns a header and the rows of some hosts, in time order.
func generate(seed uint64, rows int, hosts ...host) [][]string {
	sources := make([]source, len(hosts))
	for i := range sources {
		sources[i].rng = rand.New(rand.NewPCG(seed, uint64(i)))
	}
	table := [][]string{slices.Concat(textColumns, numberColumns)}
	for row := range rows {
		for i, h := range hosts {
			level := h.level(row, sources[i].rng)
			if level == 0 {
				continue
			}
			region := sources[i].rng.IntN(len(regions))
			cells := []string{start.Add(time.Duration(row) * rowInterval).Format(time.RFC3339), h.name, regions[region]}
			for _, number := range sources[i].numbers(row, region, level) {
				cells = append(cells, strconv.FormatFloat(number, 'g', 10, 64))
			}
			table = append(table, cells)
		}
	}
	return table
}

// spoil puts faults into a table: unusable values, a few rows out of order, and a time far ahead and one far behind.
func spoil(table [][]string) [][]string {
	rng := rand.New(rand.NewPCG(4, 0))
	faults := []string{"", "NaN", "Inf", "0", "-3", "2.5"}
	for _, cells := range table[1:] {
		for column := len(textColumns); column < len(cells); column++ {
			if rng.Float64() < 0.03 {
				cells[column] = faults[rng.IntN(len(faults))]
			}
		}
	}
	for row := 50; row+3 < len(table); row += 50 {
		table[row], table[row+3] = table[row+3], table[row]
	}
	table[120][0] = start.AddDate(1, 0, 0).Format(time.RFC3339)
	table[320][0] = start.AddDate(-1, 0, 0).Format(time.RFC3339)
	return table
}

func writeDataFiles(dir string) error {
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	short := generate(1, 3*rowsPerDay, withOutliers)
	return errors.Join(
		writeCSV(filepath.Join(dir, shortCSV), short),
		writeJSONLines(filepath.Join(dir, shortJSONLines), short),
		writeCSV(filepath.Join(dir, incidentsCSV), generate(2, 8*rowsPerDay, sickHosts...)),
		writeCSV(filepath.Join(dir, untidyCSV), spoil(generate(3, 3*rowsPerDay, withOutliers))),
	)
}

func writeCSV(path string, table [][]string) error {
	var text bytes.Buffer
	if err := csv.NewWriter(&text).WriteAll(table); err != nil {
		return err
	}
	return os.WriteFile(path, text.Bytes(), 0o600)
}

func writeJSONLines(path string, table [][]string) error {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	for _, cells := range table[1:] {
		object := map[string]any{}
		for column, name := range table[0] {
			object[name] = cells[column]
			if column >= len(textColumns) {
				object[name] = json.Number(cells[column])
			}
		}
		if err := encoder.Encode(object); err != nil {
			return err
		}
	}
	return os.WriteFile(path, text.Bytes(), 0o600)
}
