package posterior

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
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
	space := newWorkspace()
	defer space.release()
	s := newSample(space, m, x, &o)
	if p := insufficient(s.sorted, len(m.Params()), &o); p != nil {
		return p, nil
	}
	if s.ties.top.count == len(x) {
		return s.constant(), nil
	}
	s.units = newUnits(s.spec, s.sorted)
	if !m.Support().discrete() && o.Alpha > 0 && s.tiedBulk() {
		return s.fitTied(ctx)
	}
	p, err := s.fit(ctx, s.plain(s.sorted))
	switch {
	case err != nil:
	case s.ties.pointMass() && o.Alpha > 0 && (p.Status != OK && o.Solver != Paper || p.OutlierFraction+s.ties.share() > 1-1e-12):
		// Counts have no fit, or one that sets aside every other value.
		return s.constant(), nil
	case p.Status != OK && !m.Support().discrete() && s.ties.top.count > 1 && o.Solver != Paper:
		return s.fitUntied(ctx, 2)
	}
	return p, err
}

func checkModel(m Model) error {
	if m == nil || len(m.Params()) == 0 {
		return errors.New("posterior: the model has no parameters")
	}
	for _, p := range m.Params() {
		if p.Support.discrete() {
			return fmt.Errorf("posterior: parameter %q is discrete, and has no gradient", p.Name)
		}
	}
	return nil
}

func checkValues(what string, x []float64, support Support) error {
	if support == Reals && !math.IsNaN(kernel.Sum(x)) {
		return nil
	}
	for i, v := range x {
		if err := support.Check(v); err != nil {
			return fmt.Errorf("posterior: %s at index %d: %w", what, i, err)
		}
	}
	return nil
}

// A sample is the values of one call to Fit.
type sample struct {
	spec      *spec
	x, sorted []float64
	ties      ties
	units     units
	o         *Options
	space     *workspace
}

func newSample(space *workspace, m Model, x []float64, o *Options) *sample {
	sorted := space.floats(len(x))
	robust.SortInto(sorted, x)
	return &sample{spec: specOf(m), x: x, sorted: sorted, ties: findTies(sorted), o: o, space: space}
}

// A reading is a way to take a sample's values: as exact, or as rounded to cells.
type reading struct {
	family family
	term   modelTerm
	// sorted are the standardised values, for the starts.
	sorted []float64
	// turn stores the family's point for each value in dst and returns that. points holds the rows so turned.
	turn   func(dst, x []float64) []float64
	points []float64
	// step is the width of a cell, or 0.
	step float64
}

func (s *sample) plain(sorted []float64) *reading {
	r := &reading{sorted: s.units.standardiseAll(s.space.floats(len(sorted)), sorted), turn: s.units.standardiseAll}
	r.points = r.sorted
	r.family = s.spec.fitted().newFamily(r.sorted[len(sorted)/2])
	r.term = newModelTerm(s.spec.fitted(), r.family, s.o)
	return r
}

// tiedBulk reports whether many rows are tied, other than far out like timeouts, which are set aside as they are.
func (s *sample) tiedBulk() bool {
	if !s.ties.heavy() {
		return false
	}
	median, spread := robust.MedianSpread(s.sorted)
	return s.ties.share() > 0.4 || 20*s.ties.second.count > len(s.x) || math.Abs(s.ties.top.value-median) <= 4*spread
}

// fitTied fits values of which many are equal: as rounded if they are on a coarse lattice, as constant if the
// bulk is one value, and otherwise with the ties spread out.
func (s *sample) fitTied(ctx context.Context) (*Posterior, error) {
	cdf, hasCDF := s.spec.fitted().model.(CDFer)
	if l, ok := findLattice(s.sorted, s.ties.top); ok && hasCDF && len(s.spec.model.Params()) <= 2 && s.o.Solver != Paper {
		r := s.plain(s.sorted)
		f := roundedFamily{r.family, l, s.units, cdf.CDF}
		r.family, r.term = f, modelTerm{family: f, alpha: s.o.Alpha, layOut: f.cells}
		r.turn, r.points, r.step = l.cells, l.cells(s.space.floats(len(s.x)), s.sorted), l.step
		if p, err := s.fit(ctx, r); err != nil || p.Status == OK {
			return p, err
		}
	}
	if s.ties.pointMass() {
		return s.constant(), nil
	}
	p, err := s.fitUntied(ctx, max(3, len(s.x)/10))
	if err == nil && p.Status != OK && s.o.Solver != Paper {
		return s.fitUntied(ctx, 2)
	}
	return p, err
}

func (s *sample) fitUntied(ctx context.Context, from int) (*Posterior, error) {
	untied := untie(s.sorted, s.spec.model.Support(), from)
	slices.Sort(untied)
	s.units = newUnits(s.spec, untied)
	return s.fit(ctx, s.plain(untied))
}

func (s *sample) fit(ctx context.Context, r *reading) (*Posterior, error) {
	p := s.problem(r)
	search := findCentre(ctx, p, s.o)
	theta := make([]float64, p.dim())
	if search.failure == "" {
		p.natural(theta, search.best.z)
		first, end := s.bulk(theta, r.step)
		if f, ok := r.family.(roundedFamily); ok && (search.best.outliers > 0.5 || !f.resolves(search.best.z, s.sorted[first:end])) {
			search.failure = ranAway
		}
	}
	post, err := conclude(ctx, p, search, s.o)
	if err != nil {
		return nil, err
	}
	if search.failure == "" {
		post.Misfit, post.Advice = s.diagnose(theta, r.step, post)
	}
	post.predict(s.space, []margin{{spec: s.spec, theta: func(dst, params, _ []float64) { copy(dst, params) }}}, nil, s.o)
	return post, nil
}

func (s *sample) problem(r *reading) *problem {
	fitted, u, f := s.spec.fitted(), s.units, r.family
	x, counts := gather(s.space, r.points, r.step == 0 && fitted.rescale != nil, fitted.model.Support())
	loss := &scalarLoss{term: r.term, points: r.family.prepare(x), rand: fitted.model.Rand, scratch: terms{space: s.space}}
	p := &problem{
		objective: loss, counts: counts, n: len(s.x), bound: boundOf(r.family),
		names: fitted.paramNames(), logScale: math.Log(u.scale), paperLogs: fitted.paperLogs,
		inOrder: s.inOrder(r, loss), space: s.space,
	}
	if f, ok := r.family.(roundedFamily); ok {
		p.bound, p.logScale = boundOf(f.family), 0
	}
	p.natural = func(theta, z []float64) {
		f.natural(theta, z)
		u.toData(fitted, theta)
	}
	p.working = func(z, theta []float64) {
		theta = slices.Clone(theta)
		u.fromData(fitted, theta)
		r.family.working(z, theta)
	}
	working := func(theta []float64) []float64 {
		if len(theta) != p.dim() {
			return nil
		}
		z := make([]float64, p.dim())
		r.family.working(z, theta)
		return z
	}
	trim := 0.1
	if s.o.Alpha == 0 {
		trim = 0
	} else {
		for _, theta := range robustStarts(fitted.model, r.sorted) {
			p.starts = append(p.starts, working(theta))
		}
	}
	p.wideStart = func() []float64 { return working(wideStart(fitted.model, r.sorted, trim)) }
	p.outliers = func(z []float64) float64 {
		theta := make([]float64, len(z))
		p.natural(theta, z)
		first, end := s.bulk(theta, r.step)
		return float64(len(s.x)-(end-first)) / float64(len(s.x))
	}
	if fitted.rescale == nil {
		for _, param := range fitted.model.Params() {
			p.anyUnits = append(p.anyUnits, param.Support == Reals)
		}
	}
	return p
}

// inOrder returns a problem's function of that name.
func (s *sample) inOrder(r *reading, anchored *scalarLoss) func(z []float64, begin, end int) [][]float64 {
	var loss *scalarLoss
	var room [][]float64
	return func(z []float64, begin, end int) [][]float64 {
		if room == nil || len(room[0]) < end-begin {
			loss, room = anchored.on(nil), s.space.columns(len(z)+1, end-begin)
		}
		c := stretch(room, 0, end-begin)
		if loss.points = r.family.prepare(r.turn(c[0], s.x[begin:end])); !loss.gradients(c[1:], z) {
			return nil
		}
		return c[1:]
	}
}

func (s *sample) constant() *Posterior { return constant(s.spec, s.ties, s.o) }
