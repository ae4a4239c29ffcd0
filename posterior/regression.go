package posterior

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

// A Column is one named number of every row.
type Column struct {
	Name   string
	Values []float64
}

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
	r := &regression{spec: specOf(m), y: y, covariates: covariates, o: &o}
	if err := r.check(); err != nil {
		return nil, err
	}
	r.sorted = robust.Sorted(y)
	if p := insufficient(r.sorted, len(covariates)+len(m.Params()), &o); p != nil {
		return p, nil
	}
	if r.ties = findTies(r.sorted); r.ties.top.count == len(y) {
		return constant(r.spec, r.ties, &o), nil
	}
	r.design, r.units = newDesign(covariates, len(y)), newUnits(r.spec, r.sorted)

	p, err := r.fit(ctx, y)
	switch {
	case err != nil:
		return nil, err
	case p.Status != NotConverged && p.OutlierFraction <= 0.5 || r.link.kind == logitLink || o.Solver == Paper:
	case r.ties.pointMass() && (m.Support().discrete() || !coarselyRounded(r.sorted, r.ties.top)):
		return constant(r.spec, r.ties, &o), nil
	case !m.Support().discrete() && r.ties.top.count > 1:
		if p, err = r.fit(ctx, untieInOrder(y, r.sorted, m.Support(), 2, 0)); err != nil {
			return nil, err
		}
	}
	for _, note := range r.design.notes {
		p.note("%s", note)
	}
	return p, nil
}

// A regression is the rows of one call to FitRegression.
type regression struct {
	spec       *spec
	link       *link
	y, sorted  []float64
	covariates []Column
	ties       ties
	design     *design
	units      units
	o          *Options
}

func (r *regression) check() error {
	if r.link = r.spec.fitted().link; r.link == nil {
		return errors.New("posterior: the model takes no covariates")
	}
	taken := []string{interceptName}
	if r.link.shape != noShape {
		taken = append(taken, r.spec.paramNames()[r.link.shape])
	}
	if err := checkColumns(r.covariates, len(r.y), taken); err != nil {
		return err
	}
	return checkValues("value", r.y, r.spec.model.Support())
}

func checkColumns(cols []Column, n int, taken []string) error {
	for _, c := range cols {
		switch {
		case len(c.Values) != n:
			return fmt.Errorf("posterior: column %q has %d values for %d rows", c.Name, len(c.Values), n)
		case c.Name == "" || slices.Contains(taken, c.Name):
			return fmt.Errorf("posterior: column name %q is empty or already names a parameter", c.Name)
		}
		if err := checkValues(fmt.Sprintf("column %q", c.Name), c.Values, Reals); err != nil {
			return err
		}
		taken = append(taken, c.Name)
	}
	return nil
}

func (r *regression) fit(ctx context.Context, y []float64) (*Posterior, error) {
	fitted := r.spec.fitted()
	y = r.units.standardiseAll(make([]float64, len(y)), y)
	f := fitted.newFamily(r.units.standardise(r.sorted[len(y)/2])).(linkedFamily)
	loss := &regressionLoss{
		model: fitted.model, family: f, term: rowTerm{link: r.link, term: newModelTerm(fitted, f, r.o)},
		x: r.design.x, points: f.prepare(y),
	}
	p := r.problem(loss)
	if exact := r.addStarts(p, loss); exact != nil {
		return r.exactFit(p, loss, exact), nil
	}
	search := findCentre(ctx, p, r.o)
	post, err := conclude(ctx, p, search, r.o)
	if err != nil {
		return nil, err
	}
	if post.Status == NotConverged && r.o.Solver != Paper {
		r.explain(post, loss, search)
	}
	if search.failure == "" {
		post.Misfit, post.Advice = r.diagnose(loss, search.best.z, post)
	}
	post.predict(nil, []margin{r.margin()}, r.lastRow(), r.o)
	return post, nil
}

func (r *regression) problem(loss *regressionLoss) *problem {
	d, u, l, n := r.design, r.units, r.link, len(r.y)
	k := len(d.x)
	p := &problem{
		n: n, names: slices.Clone(d.names), logScale: math.Log(u.scale),
		inOrder: func(z []float64, begin, end int) [][]float64 {
			return loss.on(stretch(loss.x, begin, end), loss.points.x[begin:end]).rows(z).gradients()
		},
	}
	p.objective, p.counts = loss.gathered()
	if l.shape != noShape {
		p.names = append(p.names, r.spec.paramNames()[l.shape])
		p.bound = boundOf(loss.family)
		p.bound.Index = k
	}
	// η in the data's units is offset + factor·η, and a normal sigma takes the factor too.
	offset, factor := math.Log(u.scale), 1.0
	if l.kind == identityLink {
		offset, factor = u.shift, u.scale
	}
	f := loss.family
	p.natural = func(theta, z []float64) {
		d.coefficients(theta, z)
		if l.shape != noShape {
			own := []float64{0, 0}
			f.natural(own, []float64{0, z[k]})
			theta[k] = own[l.shape]
		}
		for j := range theta {
			theta[j] *= factor
		}
		theta[0] += offset
	}
	p.working = func(z, theta []float64) {
		theta = slices.Clone(theta)
		theta[0] -= offset
		for j := range theta {
			theta[j] /= factor
		}
		if d.working(z, theta); l.shape != noShape {
			z[k] = shapeCoordinate(f, l, theta[k])
		}
	}
	p.outliers = func(z []float64) float64 {
		outliers := 0
		for _, score := range r.scores(loss, z) {
			if math.Abs(score) > outlierScore {
				outliers++
			}
		}
		return float64(outliers) / float64(n)
	}
	return p
}

func shapeCoordinate(f family, l *link, shape float64) float64 {
	theta, z := []float64{1, 1}, []float64{0, 0}
	theta[l.shape] = shape
	f.working(z, theta)
	return z[1]
}

// margin holds no rows, as it outlives the fit.
func (r *regression) margin() margin {
	kept, l := r.design.kept, r.link
	return margin{spec: r.spec, covariates: len(r.covariates), theta: func(dst, params, covariates []float64) {
		eta := params[0]
		for j, index := range kept {
			eta += params[j+1] * covariates[index]
		}
		l.params(dst, representable(eta), params[len(params)-1])
	}}
}

func (r *regression) lastRow() []float64 {
	row := make([]float64, len(r.covariates))
	for j, c := range r.covariates {
		row[j] = representable(c.Values[len(r.y)-1])
	}
	return row
}

// outlierScore is the normal score of outlierTail.
var outlierScore = -mathext.NormalQuantile(outlierTail)

// scores returns each row's place in its own fitted distribution, as a standard normal value. A count takes
// a random place within its probability, but never an outlying one if any other would do.
func (r *regression) scores(loss *regressionLoss, z []float64) []float64 {
	fitted, scores := r.spec.fitted(), make([]float64, len(r.y))
	if !loss.predict(z) {
		return scores
	}
	rng := rand.New(rand.NewPCG(1, 1))
	loss.eachRow(z, func(i int, theta []float64) {
		y := loss.points.x[i]
		if r.link.kind == identityLink {
			scores[i] = (y - theta[0]) / theta[1]
			return
		}
		below := fitted.cdf(y, theta)
		if fitted.model.Support().discrete() {
			high, low := below, max(below-math.Exp(fitted.model.LogProb(y, theta)), 0)
			if below = low + rng.Float64()*(high-low); high > outlierTail && low < 1-outlierTail {
				below = clamp(below, 1.01*outlierTail, 1-1.01*outlierTail)
			}
		}
		scores[i] = mathext.NormalQuantile(clamp(representable(below), 1e-15, 1-1e-15))
	})
	return scores
}

func (r *regression) diagnose(loss *regressionLoss, z []float64, p *Posterior) (misfit float64, advice string) {
	if r.link.kind == logitLink { // Two values have no shape to get wrong.
		return 0, ""
	}
	scores := robust.Sorted(r.scores(loss, z))
	e := evidence{
		name: r.spec.name, sorted: scores, values: r.sorted, ties: r.ties,
		first: firstFrom(scores, -outlierScore), end: firstAbove(scores, outlierScore),
		below: func(rank int) float64 { return phi(scores[rank]) },
	}
	return e.judge(p)
}

// explain names the cause of a failure where coefficients grow without bound.
func (r *regression) explain(p *Posterior, loss *regressionLoss, search *centreSearch) {
	if r.link.kind != logitLink && (r.link.kind != countLink || search.lost == nil) {
		return
	}
	z := search.lost
	if search.failure == "" {
		z = search.best.z
	}
	culprit := "the covariates"
	if d := r.design; z != nil && len(d.x) > 1 {
		beta := make([]float64, len(loss.x))
		d.coefficients(beta, z)
		largest := 1
		for j := 2; j < len(beta); j++ {
			if math.Abs(beta[j]*d.scale[j]) > math.Abs(beta[largest]*d.scale[largest]) {
				largest = j
			}
		}
		culprit = "covariate " + d.names[largest]
	}
	if search.failure != "" {
		p.Reason = ""
	}
	if r.link.kind == logitLink {
		p.note("perfect or near separation: the outcome can be told from %s, so a coefficient has no finite estimate", culprit)
	} else {
		p.note("separation: the counts are all zero for some values of %s, so a coefficient has no finite estimate", culprit)
	}
}
