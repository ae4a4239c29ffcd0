package posterior

import (
	"context"
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/mat"
)

// Status says whether a fit succeeded.
type Status string

// The statuses. Only the first two come with parameters.
const (
	OK Status = "ok"
	// Constant says that the bulk of the rows is one value, so there is no spread to fit.
	Constant Status = "constant"
	// Insufficient says that there are too few rows.
	Insufficient Status = "insufficient"
	// NotConverged says that no estimate was found, or that over 2% of the draws did not converge.
	NotConverged Status = "not_converged"
)

// A Posterior is the result of a fit. No number in it is NaN or infinite.
type Posterior struct {
	Status Status
	// Reason explains any status but OK. With OK it notes anything unusual, such as a covariate left out.
	Reason string
	// N counts the rows. EffectiveN is what they are worth as independent rows, which is less only if
	// Options.Dependent is set.
	N          int
	EffectiveN float64
	// Alpha is the one that was used. Only FitMVNormal may lower the one in the options.
	Alpha float64
	// WarmStart says that the estimate was reached from Options.Warm.
	WarmStart bool
	// Steps counts the steps that it took to find the estimate, from all starts.
	Steps int

	Params []Summary
	// Draws has a row for each draw and a column for each of Params. It and Covariance, which is that of the
	// draws, are nil unless Status is OK.
	Draws      *mat.Dense
	Covariance *mat.SymDense
	// Unconverged counts the draws that stopped short of a minimiser. They are kept among the Draws. Once they
	// are over 2% of those asked for, no more are made.
	Unconverged int
	// Quantiles are those of the fitted model. They describe the bulk of the rows, with outliers set aside.
	Quantiles []Quantile

	// OutlierFraction is the share of rows outside the central 99.9% of the fitted model.
	OutlierFraction float64
	// Misfit is the largest gap between the distribution functions of the model and of the other rows.
	Misfit float64
	// Advice names the likely remedy if the model fits badly, and is empty otherwise.
	Advice string

	asymptotics *asymptotics
	margins     []margin
}

// Summary gives the minimum-divergence estimate of a parameter, and summarises its draws.
type Summary struct {
	Name             string
	Estimate         float64
	Mean, SD, Median float64
	// Lower and Upper bound the central 95% of the draws.
	Lower, Upper float64
}

// Quantile is the P-quantile of the model at the estimate, with the central 95% of that over the draws.
type Quantile struct {
	// Name is such as "p95", or "p95[COLUMN]" from FitMVNormal.
	Name                      string
	P, Estimate, Lower, Upper float64
}

// Warm returns the estimates by name, for Options.Warm of a fit to similar rows. It is nil unless Status is OK.
func (p *Posterior) Warm() map[string]float64 {
	if p.Status != OK {
		return nil
	}
	warm := make(map[string]float64, len(p.Params))
	for _, s := range p.Params {
		warm[s.Name] = s.Estimate
	}
	return warm
}

func newPosterior(status Status, n int, o *Options) *Posterior {
	return &Posterior{Status: status, N: n, EffectiveN: float64(n), Alpha: o.Alpha}
}

// note adds to the reason.
func (p *Posterior) note(format string, args ...any) {
	p.Reason = strings.TrimPrefix(p.Reason+"; "+fmt.Sprintf(format, args...), "; ")
}

// insufficient returns the result for too few sorted values, or nil if there are enough.
func insufficient(sorted []float64, params int, o *Options) *Posterior {
	n, need := len(sorted), max(8, params+3)
	first, end := finiteRange(sorted)
	infinite := n - (end - first)
	p := newPosterior(Insufficient, n, o)
	switch {
	case n < need:
		p.note("too few rows: %d, where a model of %d parameter%s needs %d", n, params, plural(params), need)
	case 2*infinite >= n || infinite > 0 && o.Alpha == 0:
		p.note("%d of the %d values are infinite", infinite, n)
	default:
		return nil
	}
	return p
}

func plural(n int) string {
	if n == 1 {
		return ""
	}
	return "s"
}

// constant returns the result for values whose bulk is the commonest one.
func constant(s *spec, t ties, o *Options) *Posterior {
	p, x := newPosterior(Constant, t.n, o), t.top.value
	if t.top.count == t.n {
		p.note("every row is %g", x)
	} else {
		p.note("%d of the %d rows are %g", t.top.count, t.n, x)
	}
	p.OutlierFraction = float64(t.n-t.top.count) / float64(t.n)
	p.Params = []Summary{exactly("value", x)}
	if s.point != nil {
		p.Params = s.point(x)
	}
	for _, q := range o.Quantiles {
		p.Quantiles = append(p.Quantiles, Quantile{quantileName(q, ""), q, x, x, x})
	}
	if 5*t.second.count >= t.n {
		p.Advice = twoLevelAdvice(t)
	}
	return p
}

// conclude draws around the centre that the search found, if any, and summarises.
func conclude(ctx context.Context, p *problem, search *centreSearch, o *Options) (*Posterior, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	post := newPosterior(NotConverged, p.n, o)
	post.Steps = search.steps
	if search.failure != "" {
		post.note("%s; try another model or more rows", search.failure)
		return post, nil
	}
	c := search.best
	post.WarmStart, post.OutlierFraction = c.warm, c.outliers
	if c.outliers > 0.5 {
		post.note("the model describes only %.0f%% of the rows", 100*(1-c.outliers))
	}

	var b bootstrap
	if o.Solver == Paper {
		b = paper(ctx, p, c, o)
	} else {
		b = converging(p, c)
	}
	d, err := b.run(ctx, c, o)
	if err != nil {
		return nil, err
	}
	if post.Unconverged = d.unconverged; d.unconverged > 0 {
		post.note("%d of %d draws did not converge", d.unconverged, d.tried)
	}
	draws := d.draws
	if draws == nil {
		if o.Solver == Paper {
			post.note("lower the paper solver's rate or use solver auto")
		} else {
			post.note("try more rows, another model or a lower alpha")
		}
		return post, nil
	}
	if o.Solver == Paper {
		note, usable := checkSchedule(draws, c)
		if note != "" {
			post.note("%s", note)
		}
		if !usable {
			return post, nil
		}
	}
	if o.Dependent {
		post.EffectiveN = widen(draws, p, c)
	}
	post.Status = OK
	post.summarise(draws, p, c)
	post.asymptotics = &asymptotics{
		z: c.z, natural: p.natural, n: p.n, metric: c.metric, noise: c.noise, sandwich: c.sandwich,
		lossUnit: math.Exp(-o.Alpha * p.logScale),
	}
	return post, nil
}
