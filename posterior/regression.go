package posterior

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/diagnose"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

// A Column is one named number of every row.
type Column struct {
	Name   string
	Values []float64
}

// Intercept is the name of a regression's first parameter.
const Intercept = "intercept"

// HasRegression reports whether FitRegression takes m.
func HasRegression(m Model) bool { return specOf(m).fitted().link != nil }

// RegressionParams returns the names of the parameters that FitRegression gives, if it leaves out no covariate.
func RegressionParams(m Model, covariates []string) []string {
	return slices.Concat([]string{Intercept}, covariates, specOf(m).sharedParams())
}

// sharedParams names the parameters that all rows of a regression share, beside the coefficients.
func (s *spec) sharedParams() []string {
	if link := s.fitted().link; link != nil && link.HasShape() {
		return []string{s.paramNames()[link.Shape]}
	}
	return nil
}

// IsRegression reports whether Params are a regression's. They are not if FitRegression found the values constant.
func (p *Posterior) IsRegression() bool { return len(p.margins) > 0 && p.margins[0].regression }

// FitRegression is Fit for a model whose mean depends on covariates: directly for [Normal] and for the
// logarithm of [Lognormal], through a logit for [Bernoulli], and through a logarithm for [Poisson], [Gamma] and
// [NegativeBinomial]. The parameters are "intercept", one for each covariate by its name, and then the model's
// sigma, shape or size.
//
// A covariate that is constant or collinear is left out, as Reason then says. Quantiles are for the last row.
func FitRegression(ctx context.Context, m Model, y []float64, covariates []Column, o Options) (*Posterior, error) {
	if err := errors.Join(o.check(), checkModel(m), ctx.Err()); err != nil {
		return nil, err
	}
	if !HasRegression(m) {
		return nil, errors.New("posterior: the model takes no covariates")
	}
	if err := checkColumns(covariates, len(y), RegressionParams(m, nil)); err != nil {
		return nil, err
	}
	if err := checkValues("value", y, m.Support()); err != nil {
		return nil, err
	}
	s, sorted := specOf(m), o.sorted(nil, y)
	r := &regressionFit{spec: s, link: s.fitted().link, y: y, sorted: sorted, covariates: covariates, ties: sample.FindTies(sorted), o: &o}
	r.space = numeric.NewWorkspace()
	defer r.space.Release()
	return r.run(ctx)
}

// checkColumns checks that columns have n values each, and names that are new.
func checkColumns(columns []Column, n int, takenNames []string) error {
	for _, c := range columns {
		switch {
		case len(c.Values) != n:
			return fmt.Errorf("posterior: column %q has %d values for %d rows", c.Name, len(c.Values), n)
		case c.Name == "" || slices.Contains(takenNames, c.Name):
			return fmt.Errorf("posterior: column name %q is empty or already names a parameter", c.Name)
		}
		if err := checkValues(fmt.Sprintf("column %q", c.Name), c.Values, Reals); err != nil {
			return err
		}
		takenNames = append(takenNames, c.Name)
	}
	return nil
}

// A regressionFit is one call to FitRegression.
type regressionFit struct {
	spec       *spec
	link       *loss.Link
	y, sorted  []float64
	covariates []Column
	ties       sample.Ties
	design     *sample.Design
	units      sample.Units
	o          *Options
	space      *numeric.Workspace
}

func (r *regressionFit) run(ctx context.Context) (*Posterior, error) {
	if p := insufficient(r.sorted, len(r.covariates)+len(r.spec.numerics.Params), r.o); p != nil {
		return p, nil
	}
	if r.ties.AllEqual() {
		return r.constant(), nil
	}
	r.standardise()
	p, err := r.fit(ctx, r.y)
	if err != nil {
		return nil, err
	}
	// Tied values need not be tied residuals, so ties are dealt with only once a fit has failed.
	failed := p.Status == NotConverged || p.OutlierFraction > 0.5
	if failed && r.link.Kind != loss.LogitLink && r.o.Solver != Paper {
		continuous := !r.spec.discrete()
		onlyRounded := continuous && sample.CoarselyRounded(r.sorted, r.ties.Top)
		if r.ties.PointMass() && !onlyRounded {
			return r.constant(), nil
		}
		if continuous && r.ties.Top.Count > 1 {
			p, err = r.fit(ctx, sample.UntieInOrder(r.y, r.sorted, r.spec.numerics.Support, anyRun, 0))
			if err != nil {
				return nil, err
			}
		}
	}
	for _, note := range r.design.Notes {
		p.note("%s", note)
	}
	return p, nil
}

func (r *regressionFit) standardise() {
	r.units = r.spec.unitsFor(r.sorted)
	r.design = sample.NewDesign(r.space, Intercept, len(r.y))
	for _, c := range r.covariates {
		r.design.Add(c.Name, c.Values)
	}
}

func (r *regressionFit) constant() *Posterior { return constant(r.spec, r.y, r.sorted, r.ties, r.o) }

func (r *regressionFit) fit(ctx context.Context, y []float64) (*Posterior, error) {
	allRows := r.objective(y)
	problem := r.problem(allRows)
	search, exactLine := r.findCentre(ctx, problem, allRows)
	if exactLine != nil {
		return r.exactFit(problem, allRows, exactLine), nil
	}
	p, err := draw(ctx, problem, search, r.o)
	if err != nil {
		return nil, err
	}
	if p.Status == NotConverged && r.o.Solver != Paper {
		r.explainSeparation(p, search)
	}
	if search.Failure == "" && r.link.Kind != loss.LogitLink { // Two values have no shape to get wrong.
		p.judge(diagnose.Evidence{
			Ranked: diagnose.RankScores(r.normalScores(allRows, search.Best.Z)),
			Values: r.sorted, Ties: r.ties, ModelAdvice: r.spec.advice,
		})
	}
	p.setMargins(r.space, []margin{r.margin()}, lastRow(r.covariates), r.o)
	return p, nil
}

// findCentre returns a search, or else a line that most rows lie on exactly. The search is thorough unless the last
// window's estimate leads to a fit that sets few rows aside, and a quick robust start finds none better.
func (r *regressionFit) findCentre(ctx context.Context, p *bootstrap.Problem, allRows *loss.Regression) (_ *bootstrap.Search, exactLine []float64) {
	const fewOutliers = 0.15
	if len(r.o.Warm) > 0 && r.addStarts(p, allRows, false) == nil {
		search := bootstrap.FindCentre(ctx, p, r.o.Warm)
		if search.Failure == "" && search.Best.Warm && search.Best.OutlierShare < fewOutliers {
			return search, nil
		}
	}
	if exactLine := r.addStarts(p, allRows, true); exactLine != nil {
		return nil, exactLine
	}
	return bootstrap.FindCentre(ctx, p, r.o.Warm), nil
}

func (r *regressionFit) margin() margin {
	kept, link := r.design.Kept, r.link
	params := func(theta, posterior, covariates []float64) {
		eta := posterior[0]
		for j, index := range kept {
			eta += posterior[j+1] * covariates[index]
		}
		link.Params(theta, numeric.Representable(eta), posterior[len(posterior)-1])
	}
	return margin{spec: r.spec, params: params, regression: true, covariates: len(r.covariates), kept: kept}
}

func lastRow(covariates []Column) []float64 {
	row := make([]float64, len(covariates))
	for j, c := range covariates {
		row[j] = numeric.Representable(c.Values[len(c.Values)-1])
	}
	return row
}

// explainSeparation names the cause of a failure in which coefficients grow without bound.
func (r *regressionFit) explainSeparation(p *Posterior, search *bootstrap.Search) {
	var reason string
	switch {
	case r.link.Kind == loss.LogitLink:
		reason = "perfect or near separation: the outcome can be told from %s, so a coefficient has no finite estimate"
	case r.link.Kind == loss.CountLink && search.RanAwayTo != nil:
		reason = "separation: the counts are all zero for some values of %s, so a coefficient has no finite estimate"
	default:
		return
	}
	z := search.RanAwayTo
	if search.Failure == "" {
		z = search.Best.Z
	} else {
		p.Reason = "" // The search's own reason says less.
	}
	culprit := "the covariates"
	if z != nil && len(r.design.Kept) > 0 {
		culprit = "covariate " + r.design.Strongest(z)
	}
	p.note(reason, culprit)
}
