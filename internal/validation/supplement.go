package main

import (
	"context"
	"fmt"
	"slices"
)

// The supplement's settings where a table does not vary them.
const (
	usualM    = 10
	nForAlpha = 100
)

// A supplement is three of the supplement's tables: two designs with three groups of parameters between them.
type supplement struct {
	designs   []*design
	published publishedTables
	// paperByN says whether the paper solver is affordable at every n.
	paperByN bool
	effort   effort
}

func parametric(ctx context.Context, l *lab) (*report, error) {
	s := supplement{[]*design{normalDesign, poissonDesign}, publishedParametric, true, effort{l.count(100), 10}}
	return s.run(ctx, l)
}

func regression(ctx context.Context, l *lab) (*report, error) {
	s := supplement{[]*design{linearDesign, countDesign}, publishedRegression, false, effort{l.count(12), 2}}
	return s.run(ctx, l)
}

func (s supplement) run(ctx context.Context, l *lab) (*report, error) {
	byN, err := s.converged(ctx, l, "n", s.published.byN, func(n float64) (int, float64) { return int(n), paperAlpha })
	if err != nil {
		return nil, err
	}
	byAlpha, err := s.converged(ctx, l, "alpha", s.published.byAlpha, func(alpha float64) (int, float64) { return nForAlpha, alpha })
	if err != nil {
		return nil, err
	}
	byM, err := s.noisy(ctx, l, "m", s.published.byM, func(m float64) (int, int) { return s.published.nForM, int(m) })
	if err != nil {
		return nil, err
	}
	values := map[string]any{"runs": l.count(s.published.runs), "effort": s.effort, "byN": byN, "byAlpha": byAlpha, "byM": byM}
	if s.paperByN {
		values["paperByN"], err = s.noisy(ctx, l, "n", s.published.byN, func(n float64) (int, int) { return int(n), usualM })
	}
	return &report{values: values}, err
}

// converged returns the default solver's table over the rows' values of one variable.
func (s supplement) converged(ctx context.Context, l *lab, variable string, rows []publishedRow, at func(float64) (n int, alpha float64)) (*table, error) {
	t := newTable("Parameter", variable, "MSE", "published", "Coverage", "published", "Length", "published")
	runs := s.published.runs
	return t, s.fill(t, rows, func(d *design, value float64, published []scores) ([][]string, error) {
		n, alpha := at(value)
		st, err := l.study(ctx, d, n, alpha, l.count(runs))
		if err != nil {
			return nil, err
		}
		t.noteFailures(fmt.Sprintf("%s, %s = %g", d.name, variable, value), st.failed(), len(st.outcomes))
		var cells [][]string
		for k, g := range d.groups {
			p := published[k]
			cells = append(cells, slices.Concat(
				st.mse(g).beside(p.mse, runs), st.coverage(g).beside(p.coverage, runs), st.length(g).beside(p.length, runs)))
		}
		return cells, nil
	})
}

// noisy returns the paper solver's table over the rows' values of one variable.
func (s supplement) noisy(ctx context.Context, l *lab, variable string, rows []publishedRow, at func(float64) (n, m int)) (*table, error) {
	t := newTable("Parameter", variable, "Spread ratio", "Coverage", "published", "Length", "published")
	runs := s.published.runs
	return t, s.fill(t, rows, func(d *design, value float64, published []scores) ([][]string, error) {
		n, m := at(value)
		st, err := l.study(ctx, d, n, paperAlpha, l.count(runs))
		if err != nil {
			return nil, err
		}
		pairs, err := l.pair(ctx, d, n, m, s.effort)
		if err != nil {
			return nil, err
		}
		t.noteFailures(fmt.Sprintf("%s, %s = %g", d.name, variable, value), pairs.failed, s.effort.runs)
		var cells [][]string
		for k, g := range d.groups {
			ratio := pairs.ratio(k)
			coverage, length := st.stretched(g, ratio)
			cells = append(cells, slices.Concat([]string{ratio.String()},
				coverage.beside(published[k].coverage, runs), length.beside(published[k].length, runs)))
		}
		return cells, nil
	})
}

// fill adds a row to t for each group and published row. measure gives the cells of all of a design's groups.
func (s supplement) fill(t *table, rows []publishedRow, measure func(d *design, value float64, published []scores) ([][]string, error)) error {
	first := 0
	for _, d := range s.designs {
		cells := make([][][]string, len(rows))
		for i, row := range rows {
			var err error
			if cells[i], err = measure(d, row.at, row.groups[first:]); err != nil {
				return err
			}
		}
		for k, g := range d.groups {
			label := d.name + ", " + g.name
			for i, row := range rows {
				t.add(label, number(row.at), cells[i][k])
				label = ""
			}
		}
		first += len(d.groups)
	}
	return nil
}
