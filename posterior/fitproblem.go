package posterior

import (
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/diagnose"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
	"github.com/ballast-stream/ballast/posterior/internal/start"
	"github.com/ballast-stream/ballast/posterior/internal/univariate"
)

// scalarValues are the values of a scalarFit as the solver takes them: either exact, or rounded to cells.
type scalarValues struct {
	units sample.Units
	// standardised are the sorted values in those units.
	standardised []float64
	// family is that of exact values. If rounded is set, it takes the family's place in the loss.
	family  loss.Family
	rounded *loss.Rounded
}

func (s *scalarFit) exactValues(sorted []float64) *scalarValues {
	v := &scalarValues{units: s.spec.unitsFor(sorted)}
	v.standardised = v.units.StandardiseAll(s.space.Uncleared(len(sorted)), sorted)
	v.family = s.spec.fitted().newFamily(v.standardised[len(sorted)/2])
	return v
}

func (s *scalarFit) roundedValues(lattice sample.Lattice) *scalarValues {
	v := s.exactValues(s.sorted)
	v.rounded = &loss.Rounded{Family: v.family, Lattice: lattice, Units: v.units, CDF: s.spec.fitted().numerics.ExactCDF}
	return v
}

// step returns the width of a cell, or 0 for exact values.
func (v *scalarValues) step() float64 {
	if v.rounded == nil {
		return 0
	}
	return v.rounded.Lattice.Step
}

// points stores in dst each value as the loss takes it, and returns dst.
func (v *scalarValues) points(dst, x []float64) []float64 {
	if v.rounded == nil {
		return v.units.StandardiseAll(dst, x)
	}
	return v.rounded.Lattice.Cells(dst, x)
}

// objective returns the loss of the distinct values, and how many rows each stands for.
func (s *scalarFit) objective(v *scalarValues) (_ *loss.Scalar, counts []float64) {
	fitted := s.spec.fitted()
	var term loss.ModelTerm
	var x []float64
	if v.rounded == nil {
		term = fitted.newModelTerm(v.family, s.o)
		x, counts = sample.Distinct(s.space, v.standardised, fitted.rescale != nil, fitted.numerics.Support)
	} else {
		term = v.rounded.ModelTerm(s.o.Alpha)
		x, counts = sample.Distinct(s.space, v.points(s.space.Floats(len(s.x)), s.sorted), false, fitted.numerics.Support)
	}
	return loss.NewScalar(s.space, s.o.divergence(), fitted.numerics, term, x), counts
}

func (s *scalarFit) problem(v *scalarValues) *bootstrap.Problem {
	fitted, units, family := s.spec.fitted(), v.units, v.family
	objective, counts := s.objective(v)
	p := &bootstrap.Problem{
		Objective: objective, Divergence: s.o.divergence(), N: len(s.x), Counts: counts, Bound: loss.BoundOf(family),
		Names: fitted.paramNames(), PaperLogs: fitted.paperLogs,
		GradientsInOrder: s.gradientsInOrder(v, objective), Space: s.space,
	}
	if v.rounded == nil { // A cell's probability has no units.
		p.LogScale = math.Log(units.Scale)
	}
	if fitted.rescale == nil {
		for _, support := range fitted.numerics.Params {
			p.UnknownScale = append(p.UnknownScale, support == univariate.Reals)
		}
	}
	p.Natural = func(theta, z []float64) {
		family.Natural(theta, z)
		fitted.toDataUnits(theta, units)
	}
	p.Working = func(z, theta []float64) {
		theta = slices.Clone(theta)
		fitted.fromDataUnits(theta, units)
		family.Working(z, theta)
	}
	p.Outliers = func(z []float64) []int {
		theta := make([]float64, len(z))
		p.Natural(theta, z)
		first, end := diagnose.BulkRange(s.spec.numerics, theta, s.sorted, v.step())
		return rowsOutsideRanks(s.x, s.sorted, first, end)
	}
	s.addStarts(p, v)
	return p
}

// rowsOutsideRanks returns the indexes of the values that are not among sorted[first:end].
func rowsOutsideRanks(values, sorted []float64, first, end int) []int {
	switch end - first {
	case len(values):
		return nil
	case 0:
		return diagnose.RowsOutside(values, math.Inf(1), math.Inf(-1), len(values))
	}
	return diagnose.RowsOutside(values, sorted[first], sorted[end-1], len(values)-(end-first))
}

func (s *scalarFit) addStarts(p *bootstrap.Problem, v *scalarValues) {
	m := s.spec.fitted().numerics
	coordinates := func(theta []float64) []float64 {
		if len(theta) != p.Dim() {
			return nil
		}
		z := make([]float64, p.Dim())
		v.family.Working(z, theta)
		return z
	}
	var trim float64 // At alpha 0 every row counts, and the loss has one minimum.
	if s.o.Alpha > 0 {
		trim = 0.1
		for _, theta := range start.Robust(m, v.standardised) {
			p.Starts = append(p.Starts, coordinates(theta))
		}
	}
	p.WideStart = func() []float64 { return coordinates(start.Wide(m, v.standardised, trim)) }
}

// gradientsInOrder returns the problem's function of that name. It borrows the pseudo-samples that the sorted loss
// has when it is first called.
func (s *scalarFit) gradientsInOrder(v *scalarValues, sorted *loss.Scalar) func(z []float64, begin, end int) [][]float64 {
	var inOrder *loss.Scalar
	var buffer [][]float64
	return func(z []float64, begin, end int) [][]float64 {
		if buffer == nil || len(buffer[0]) < end-begin {
			inOrder = sorted.On(nil)
			buffer = s.space.Columns(len(z)+1, end-begin)
		}
		columns := numeric.SliceRows(buffer, 0, end-begin)
		points, gradients := columns[0], columns[1:]
		inOrder.SetValues(v.points(points, s.x[begin:end]))
		if !inOrder.Gradients(gradients, z) {
			return nil
		}
		return gradients
	}
}
