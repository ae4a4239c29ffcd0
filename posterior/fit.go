package posterior

import (
	"context"
	"errors"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/diagnose"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

// Fit returns the posterior of m's parameters given the values x, which it does not change or keep.
//
// Values that allow no fit are not an error: the Posterior's Status and Reason say what happened. Fit fails
// only for bad options, a value outside m's support, or when ctx ends.
func Fit(ctx context.Context, m Model, x []float64, o Options) (*Posterior, error) {
	if err := errors.Join(o.check(), checkModel(m), ctx.Err()); err != nil {
		return nil, err
	}
	if err := checkValues("value", x, m.Support()); err != nil {
		return nil, err
	}
	space := numeric.NewWorkspace()
	defer space.Release()
	return newScalarFit(space, m, x, &o).run(ctx)
}

// A scalarFit is one call to Fit. sample.Ties explains what it does about tied values.
type scalarFit struct {
	spec      *spec
	x, sorted []float64
	ties      sample.Ties
	o         *Options
	space     *numeric.Workspace
}

func newScalarFit(space *numeric.Workspace, m Model, x []float64, o *Options) *scalarFit {
	sorted := o.sorted(space, x)
	return &scalarFit{spec: specOf(m), x: x, sorted: sorted, ties: sample.FindTies(sorted), o: o, space: space}
}

func (s *scalarFit) run(ctx context.Context) (*Posterior, error) {
	if p := insufficient(s.sorted, len(s.spec.numerics.Params), s.o); p != nil {
		return p, nil
	}
	if s.ties.AllEqual() {
		return s.constant(), nil
	}
	continuous, resistsOutliers := !s.spec.discrete(), s.o.Alpha > 0
	if continuous && resistsOutliers && s.ties.InBulk(s.sorted) {
		return s.fitHeavyTies(ctx)
	}
	p, err := s.fit(ctx, s.exactValues(s.sorted))
	if err != nil {
		return nil, err
	}
	// The paper's solver fails for reasons of its own, which no treatment of ties would mend.
	failed := p.Status != OK && s.o.Solver != Paper
	onlyTiesRemain := p.OutlierFraction+s.ties.Share() > 1-1e-12
	switch {
	case resistsOutliers && s.ties.PointMass() && (failed || onlyTiesRemain):
		return s.constant(), nil
	case failed && continuous && s.ties.Top.Count > 1:
		return s.fitUntied(ctx, anyRun)
	}
	return p, nil
}

func (s *scalarFit) constant() *Posterior { return constant(s.spec, s.x, s.sorted, s.ties, s.o) }

// anyRun is the least length of a run of tied values.
const anyRun = 2

// longRun returns the length from which a run is spread out at the first attempt.
func longRun(rows int) int { return max(3, rows/10) }

func (s *scalarFit) fitHeavyTies(ctx context.Context) (*Posterior, error) {
	if lattice, ok := sample.FindLattice(s.sorted, s.ties.Top); ok && s.canFitRounded() {
		p, err := s.fit(ctx, s.roundedValues(lattice))
		if err != nil || p.Status == OK {
			return p, err
		}
	}
	if s.ties.PointMass() {
		return s.constant(), nil
	}
	p, err := s.fitUntied(ctx, longRun(len(s.x)))
	if err == nil && p.Status != OK && s.o.Solver != Paper {
		return s.fitUntied(ctx, anyRun)
	}
	return p, err
}

func (s *scalarFit) canFitRounded() bool {
	m := s.spec.fitted().numerics
	return m.ExactCDF != nil && len(m.Params) <= 2 && s.o.Solver != Paper
}

func (s *scalarFit) fitUntied(ctx context.Context, minRun int) (*Posterior, error) {
	untied := sample.Untie(s.sorted, s.spec.numerics.Support, minRun)
	slices.Sort(untied)
	return s.fit(ctx, s.exactValues(untied))
}

func (s *scalarFit) fit(ctx context.Context, v *scalarValues) (*Posterior, error) {
	problem := s.problem(v)
	search := bootstrap.FindCentre(ctx, problem, s.o.Warm)
	var ranked diagnose.Ranked
	if search.Failure == "" {
		centre, theta := search.Best, make([]float64, problem.Dim())
		problem.Natural(theta, centre.Z)
		ranked = diagnose.RankValues(s.spec.numerics, theta, s.sorted, v.step())
		bulk := s.sorted[ranked.First:ranked.End]
		if v.rounded != nil && (!centre.ExplainsMost() || !v.rounded.ShowsSpread(centre.Z, bulk)) {
			search.Failure = bootstrap.RanAway
		}
	}
	p, err := draw(ctx, problem, search, s.o)
	if err != nil {
		return nil, err
	}
	if search.Failure == "" {
		p.judge(diagnose.Evidence{
			Ranked: ranked, Values: s.sorted, Ties: s.ties, ModelAdvice: s.spec.advice,
			TiesMatter: !s.spec.discrete() && v.rounded == nil && s.ties.Heavy(),
		})
	}
	p.setMargins(s.space, []margin{{spec: s.spec, params: sameParams}}, nil, s.o)
	return p, nil
}
