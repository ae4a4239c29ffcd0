package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/ballast-stream/ballast/posterior"
)

const (
	windowRows = 1000
	// maxTiedShare is the share of rows on one value above which no range can be expected to hold 85 to 95% of them.
	maxTiedShare = 0.15
)

// realScores say how well one model describes the windows of a collection.
type realScores struct {
	// fitted counts all the windows. The others count those without heavy ties.
	fitted, rangeHolds, medianHolds, medianIsClose, nextRangeHolds tally
	// nextMedianErrors holds how far the share of the next window's rows below p50 is from a half.
	nextMedianErrors []float64
}

func measureCollections(ctx context.Context, w io.Writer, dirs []string) error {
	fmt.Fprintln(w, "| Collection | Model | Windows | `ok` or `constant` | Without heavy ties | p5 to p95 holds 85 to 95% of the rows | "+
		"p50's interval holds their median | 47 to 53% of them are below p50 | "+
		"p5 to p95 holds 85 to 95% of the next window | Usual error of p50 in the next window |")
	fmt.Fprintln(w, "|---|---|---|---|---|---|---|---|---|---|")
	models := []struct {
		name string
		fit  fitter
	}{{"auto", fitAuto}, {"normal", fitNamed(posterior.Normal{}, posterior.DPD)}}
	for _, dir := range dirs {
		series, err := readCollection(dir)
		if err != nil {
			return err
		}
		for _, model := range models {
			s, err := scoreCollection(ctx, series, model.fit)
			if err != nil {
				return err
			}
			fmt.Fprintf(w, "| %s | `%s` | %d | %v | %d | %v | %v | %v | %v | %s |\n", filepath.Base(dir), model.name,
				s.fitted.of, s.fitted, s.rangeHolds.of, s.rangeHolds, s.medianHolds, s.medianIsClose, s.nextRangeHolds, s.usualNextError())
		}
	}
	return nil
}

// scoreCollection fits each window alone, as `pipeline fit` would. A series shorter than a window is one window.
func scoreCollection(ctx context.Context, series [][]float64, fit fitter) (*realScores, error) {
	o := posterior.DefaultOptions()
	o.Quantiles = []float64{0.05, 0.5, 0.95}
	s := &realScores{}
	for _, values := range series {
		windows := slices.Collect(slices.Chunk(values, windowRows))
		if last := len(windows) - 1; last > 0 && len(windows[last]) < windowRows {
			windows = windows[:last]
		}
		for i, rows := range windows {
			p, err := fit(ctx, rows, o)
			if err != nil {
				return nil, err
			}
			var next []float64
			if i+1 < len(windows) {
				next = windows[i+1]
			}
			s.add(p.Quantiles, rows, next)
		}
	}
	return s, nil
}

// add scores a window's p5, p50 and p95, which are absent if it had no fit. next is nil for a series' last window.
func (s *realScores) add(quantiles []posterior.Quantile, rows, next []float64) {
	fitted := len(quantiles) > 0
	s.fitted.add(fitted)
	sorted := slices.Sorted(slices.Values(rows))
	if tiedShare(sorted) > maxTiedShare {
		return
	}
	rangeHolds := func(rows []float64) bool {
		share := shareWithin(rows, quantiles[0].Estimate, quantiles[2].Estimate)
		return share >= 0.85 && share <= 0.95
	}
	median := (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
	s.rangeHolds.add(fitted && rangeHolds(rows))
	s.medianHolds.add(fitted && holds(quantiles[1], median))
	s.medianIsClose.add(fitted && medianError(rows, quantiles[1].Estimate) <= 0.03)
	if next == nil {
		return
	}
	s.nextRangeHolds.add(fitted && rangeHolds(next))
	if fitted {
		s.nextMedianErrors = append(s.nextMedianErrors, medianError(next, quantiles[1].Estimate))
	}
}

func (s *realScores) usualNextError() string {
	if len(s.nextMedianErrors) == 0 {
		return "-"
	}
	slices.Sort(s.nextMedianErrors)
	return fmt.Sprintf("%.3f", s.nextMedianErrors[len(s.nextMedianErrors)/2])
}

// medianError returns how far from a half the share of rows below x is. Rows at x count on whichever side is nearer.
func medianError(rows []float64, x float64) float64 {
	return max(0.5-shareWithin(rows, math.Inf(-1), x), 0.5-shareWithin(rows, x, math.Inf(1)), 0)
}

func shareWithin(rows []float64, low, high float64) float64 {
	var within tally
	for _, x := range rows {
		within.add(low <= x && x <= high)
	}
	return within.share()
}

// tiedShare returns the share of sorted values that have the commonest one.
func tiedShare(sorted []float64) float64 {
	longest, first := 0, 0
	for i, x := range sorted {
		if x != sorted[first] {
			first = i
		}
		longest = max(longest, i-first+1)
	}
	return float64(longest) / float64(len(sorted))
}

// readCollection returns the values of each CSV file under a folder.
func readCollection(dir string) (series [][]float64, err error) {
	err = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || filepath.Ext(path) != ".csv" {
			return err
		}
		values, err := readValues(path)
		series = append(series, values)
		return err
	})
	if err == nil && len(series) == 0 {
		err = fmt.Errorf("%s has no CSV files", dir)
	}
	return series, err
}

// readValues returns the numbers of a file's second column, and skips its empty cells.
func readValues(path string) (values []float64, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	records, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(records) < 2 || len(records[0]) < 2 {
		return nil, fmt.Errorf("%s needs a header, a row and two columns", path)
	}
	for _, record := range records[1:] {
		if record[1] == "" {
			continue
		}
		x, err := strconv.ParseFloat(record[1], 64)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		values = append(values, x)
	}
	return values, nil
}
