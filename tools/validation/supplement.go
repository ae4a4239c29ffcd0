package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/ballast-stream/ballast/posterior"
)

// These are the supplement's settings where a table does not vary them.
const (
	usualM    = 10
	nForAlpha = 100
)

// A sweep is a set of three tables in the paper's supplement, which vary n, m and alpha in turn. Each table covers
// two designs, which have three groups of parameters between them.
type sweep struct {
	designs   []*design
	published publishedTables
	runs      int    // The data sets that the default solver fits for each row.
	budget    budget // What the paper solver does for each row.
}

// A setting is what one row of a table is run with.
type setting struct {
	n, m  int
	alpha float64
}

// A variation returns the setting for a value of the variable that a table varies.
type variation func(value float64) setting

func withRows(n float64) setting      { return setting{n: int(n), m: usualM, alpha: paperAlpha} }
func withAlpha(alpha float64) setting { return setting{n: nForAlpha, m: usualM, alpha: alpha} }

func (s sweep) withPseudoSamples(m float64) setting {
	return setting{n: s.published.nForM, m: int(m), alpha: paperAlpha}
}

// parametric repeats the supplement's tables for the normal and Poisson models.
func parametric(ctx context.Context, r *runner) (*report, error) {
	s := sweep{[]*design{normalDesign, poissonDesign}, publishedParametric, r.replications(1000), budget{r.replications(100), 10}}
	found, err := s.run(ctx, r)
	if err != nil {
		return nil, err
	}
	found.values["paperByN"], err = s.paperSolverTable(ctx, r, "n", s.published.byN, withRows)
	if err != nil {
		return nil, err
	}
	found.values["direct"], err = r.fullPaperPosteriors(ctx)
	return found, err
}

// fullPaperPosteriors runs one cheap setting with all of the paper solver's draws, to check the figures that
// are derived from a spread ratio.
func (r *runner) fullPaperPosteriors(ctx context.Context) (*table, error) {
	d := poissonDesign
	row := publishedParametric.byN[3] // n = 1,000
	runs := r.replications(100)
	s, err := r.studyWith(ctx, d, int(row.at), runs, func(o *posterior.Options) { *o = withPaperSolver(*o, d.rate, usualM, o.Draws) })
	if err != nil {
		return nil, err
	}
	t := newTable("Parameter", "n", "Data sets", "MSE", "published", "Coverage", "published", "Length", "published")
	t.add("Poisson, lambda", number(row.at), runs, s.beside(d.groups[0], row.groups[2], publishedParametric.runs))
	t.noteFailures(d.name, s.failed(), runs)
	return t, nil
}

// regression repeats the supplement's tables for linear and Poisson regression.
func regression(ctx context.Context, r *runner) (*report, error) {
	s := sweep{[]*design{linearDesign, countDesign}, publishedRegression, r.replications(400), budget{r.replications(20), 2}}
	return s.run(ctx, r)
}

func (s sweep) run(ctx context.Context, r *runner) (*report, error) {
	byN, err := s.defaultSolverTable(ctx, r, "n", s.published.byN, withRows)
	if err != nil {
		return nil, err
	}
	byAlpha, err := s.defaultSolverTable(ctx, r, "alpha", s.published.byAlpha, withAlpha)
	if err != nil {
		return nil, err
	}
	byM, err := s.paperSolverTable(ctx, r, "m", s.published.byM, s.withPseudoSamples)
	if err != nil {
		return nil, err
	}
	return &report{values: map[string]any{"runs": s.runs, "budget": s.budget, "byN": byN, "byAlpha": byAlpha, "byM": byM}}, nil
}

// defaultSolverTable returns the default solver's table over the rows' values of one variable.
func (s sweep) defaultSolverTable(ctx context.Context, r *runner, variable string, rows []publishedRow, at variation) (*table, error) {
	t := newTable("Parameter", variable, "MSE", "published", "Coverage", "published", "Length", "published")
	return t, s.fill(t, rows, func(d *design, value float64, published []scores) ([][]string, error) {
		set := at(value)
		st, err := r.study(ctx, d, set.n, set.alpha, s.runs)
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

// paperSolverTable returns the paper solver's table over the rows' values of one variable.
func (s sweep) paperSolverTable(ctx context.Context, r *runner, variable string, rows []publishedRow, at variation) (*table, error) {
	t := newTable("Parameter", variable, "Spread ratio", "Coverage", "published", "Length", "published")
	runs := s.published.runs
	return t, s.fill(t, rows, func(d *design, value float64, published []scores) ([][]string, error) {
		set := at(value)
		st, err := r.study(ctx, d, set.n, set.alpha, s.runs)
		if err != nil {
			return nil, err
		}
		pairs, err := r.pair(ctx, d, set.n, set.m, s.budget)
		if err != nil {
			return nil, err
		}
		t.noteFailures(fmt.Sprintf("%s, %s = %g", d.name, variable, value), pairs.failed, s.budget.runs)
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

// A cellMaker measures a design at one value of a table's variable, and returns the cells of each of its groups.
type cellMaker func(d *design, value float64, published []scores) ([][]string, error)

// fill adds a row to t for each group and value, with the rows of one group together.
func (s sweep) fill(t *table, rows []publishedRow, measure cellMaker) error {
	first := 0 // The place of the design's first group among the published ones.
	for _, d := range s.designs {
		cells := make([][][]string, len(rows))
		for i, row := range rows {
			var err error
			cells[i], err = measure(d, row.at, row.groups[first:])
			if err != nil {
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
