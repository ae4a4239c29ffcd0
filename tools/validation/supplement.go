package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/ballast-stream/ballast/posterior"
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
	// runs is for the default solver, and effort for the paper solver.
	runs   int
	effort effort
}

func parametric(ctx context.Context, l *lab) (*report, error) {
	s := supplement{[]*design{normalDesign, poissonDesign}, publishedParametric, l.count(1000), effort{l.count(100), 10}}
	r, err := s.run(ctx, l)
	if err != nil {
		return nil, err
	}
	if r.values["paperByN"], err = s.noisy(ctx, l, "n", s.published.byN, func(n float64) (int, int) { return int(n), usualM }); err != nil {
		return nil, err
	}
	r.values["direct"], err = l.fullPaperPosteriors(ctx)
	return r, err
}

// fullPaperPosteriors runs one cheap setting with all of the paper solver's draws, to check the figures that
// are derived from a spread ratio.
func (l *lab) fullPaperPosteriors(ctx context.Context) (*table, error) {
	d, row, runs := poissonDesign, publishedParametric.byN[3], l.count(100)
	s, err := l.studyWith(ctx, d, int(row.at), runs, func(o *posterior.Options) { *o = withPaperSolver(*o, d.rate, usualM, o.Draws) })
	if err != nil {
		return nil, err
	}
	t := newTable("Parameter", "n", "Data sets", "MSE", "published", "Coverage", "published", "Length", "published")
	t.add("Poisson, lambda", number(row.at), runs, s.beside(d.groups[0], row.groups[2], publishedParametric.runs))
	t.noteFailures(d.name, s.failed(), runs)
	return t, nil
}

func regression(ctx context.Context, l *lab) (*report, error) {
	s := supplement{[]*design{linearDesign, countDesign}, publishedRegression, l.count(400), effort{l.count(20), 2}}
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
	return &report{values: map[string]any{"runs": s.runs, "effort": s.effort, "byN": byN, "byAlpha": byAlpha, "byM": byM}}, nil
}

// converged returns the default solver's table over the rows' values of one variable.
func (s supplement) converged(ctx context.Context, l *lab, variable string, rows []publishedRow, at func(float64) (n int, alpha float64)) (*table, error) {
	t := newTable("Parameter", variable, "MSE", "published", "Coverage", "published", "Length", "published")
	return t, s.fill(t, rows, func(d *design, value float64, published []scores) ([][]string, error) {
		n, alpha := at(value)
		st, err := l.study(ctx, d, n, alpha, s.runs)
		if err != nil {
			return nil, err
		}
		t.noteFailures(fmt.Sprintf("%s, %s = %g", d.name, variable, value), st.failed(), len(st.outcomes))
		var cells [][]string
		for k, g := range d.groups {
			cells = append(cells, st.beside(g, published[k], s.published.runs))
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
		st, err := l.study(ctx, d, n, paperAlpha, s.runs)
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
