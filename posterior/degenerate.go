package posterior

import (
	"github.com/ballast-stream/ballast/posterior/internal/diagnose"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

// This file has the results for rows that leave nothing to fit.

// insufficient returns the result for too few sorted values, or nil if there are enough.
func insufficient(sorted []float64, params int, o *Options) *Posterior {
	n, needed := len(sorted), max(8, params+3)
	first, end := sample.FiniteRange(sorted)
	infinite := n - (end - first)
	p := newPosterior(Insufficient, n, o)
	switch {
	case n < needed:
		p.note("too few rows: %d, where a model of %s needs %d", n, sample.Count(params, "parameter"), needed)
	case 2*infinite >= n, infinite > 0 && o.Alpha == 0:
		p.note("%d of the %d values are infinite", infinite, n)
	default:
		return nil
	}
	return p
}

// constantParam names the value of constant rows, for a model that has no parameter for it.
const constantParam = "value"

// constant returns the result for values whose bulk is the commonest one.
func constant(s *spec, values, sorted []float64, t sample.Ties, o *Options) *Posterior {
	p, x := newPosterior(Constant, t.Rows, o), t.Top.Value
	if t.AllEqual() {
		p.note("every row is %g", x)
	} else {
		p.noteTied(t.Top, t.Rows)
	}
	p.setOutliers(rowsOutsideRanks(values, sorted, t.Top.First, t.Top.First+t.Top.Count))
	p.Params = []Summary{exactly(constantParam, x)}
	if s.pointMass != nil {
		p.Params = s.pointMass(x)
	}
	p.margins = []margin{{spec: s, point: &x}}
	p.setAllQuantiles(x, o)
	if 5*t.Second.Count >= t.Rows {
		p.Advice = diagnose.TwoLevelAdvice(t)
	}
	return p
}

func (p *Posterior) noteTied(run sample.Run, rows int) {
	p.note("%d of the %d rows are %g", run.Count, rows, run.Value)
}

// setAllQuantiles gives every quantile the same value, with no uncertainty.
func (p *Posterior) setAllQuantiles(x float64, o *Options) {
	for _, q := range o.Quantiles {
		p.Quantiles = append(p.Quantiles, Quantile{Name: quantileName(q, ""), P: q, Estimate: x, Lower: x, Upper: x})
	}
}

// exactly summarises a parameter that has no uncertainty.
func exactly(name string, x float64) Summary {
	return Summary{Name: name, Estimate: x, Mean: x, Median: x, Lower: x, Upper: x}
}
