package posterior

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"strconv"

	"github.com/ballast-stream/ballast/posterior/internal/mixture"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

// AutoName is the name of the model that FitAuto fits. It is not a [Model], so Lookup does not know it.
const AutoName = "auto"

// FitAuto is Fit for values whose distribution is not known. It takes any numbers, and finds their scale, their modes,
// their point masses and whether they are counts. Posterior.Family says what it chose, and the parameters follow from
// that, so read the Quantiles. With covariates it is FitRegression for the model that suits the rows best.
//
// A far, separate cluster of under a tenth of the rows is outliers. What becomes of a larger one depends on the past. In
// a stream, pass each fit's [Posterior.Warm] to the next, and set Options.NewRows. The cluster is then set aside until it
// has gone on receiving rows for a window's length or holds half the window, and the family is kept unless the rows
// clearly ask for another. With no past, the cluster is a mode at once.
//
// As far clusters are already set aside, a fit without covariates uses half of Options.Alpha, which follows the shape of
// the bulk more closely. The Paper solver is not taken.
func FitAuto(ctx context.Context, y []float64, covariates []Column, o Options) (*Posterior, error) {
	if err := errors.Join(o.check(), o.checkNotPaper("model auto"), checkValues("value", y, Reals), ctx.Err()); err != nil {
		return nil, err
	}
	o.Divergence = cmp.Or(o.Divergence, GammaDivergence)
	if len(covariates) > 0 {
		return fitBestRegression(ctx, y, covariates, o)
	}
	o.Alpha /= 2
	past := recall(o.Warm)
	sorted := o.sorted(nil, y)
	if p := insufficient(sorted, 2, &o); p != nil {
		p.memory = maps.Clone(o.Warm)
		return p, nil
	}
	rows := findBulkRows(y, sorted, past.mixture, past.bulk, cmp.Or(o.NewRows, len(y)))
	p, family, err := fitBulk(ctx, rows, past, o)
	if err != nil {
		return nil, err
	}
	rows.restore(p)
	ceiling := findCeiling(rows.sorted, past.ceiling)
	if p.Status == OK {
		p.keepQuantilesAmongRows(rows, ceiling)
	}
	p.Advice = "" // All that it could suggest has been tried.
	for _, burst := range rows.bulk.Waiting {
		if burst.Age > 0 {
			p.note("%.0f%% of the rows, around %g, are new and far from the rest, and are set aside unless they last", 100*burst.Share, threeDigits(burst.Median))
		}
	}
	p.remember(family, &rows.bulk)
	p.rememberCeiling(ceiling)
	return p, nil
}

func threeDigits(x float64) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'e', 2, 64), 64)
	return rounded
}

// fitBulk fits a single family if one describes the rows as well as the mixture does, and otherwise the mixture.
func fitBulk(ctx context.Context, rows *bulkRows, past autoPast, o Options) (*Posterior, autoFamily, error) {
	ties := sample.FindTies(rows.sorted)
	if len(rows.parts.Components) == 0 && len(rows.parts.PointMasses) == 1 || ties.AllEqual() {
		p := rows.constant(mixtureSpec(mixture.Layout{}), ties, &o)
		p.setSingleFamily("constant")
		return p, constantFamily, nil
	}
	if family := chooseFamily(rows, past.family); family.spec() != nil {
		if family != past.family {
			o.Warm = nil
		}
		p, err := Fit(ctx, family.spec().model, rows.inOrder, o)
		if err != nil {
			return nil, 0, err
		}
		// The rows are those of the bulk, so a fit that sets many aside is of the wrong family.
		if p.Status == OK && !p.quality().ManyOutliers() {
			p.setSingleFamily(family.spec().name)
			return p, family, nil
		}
	}
	p, err := fitMixture(ctx, rows, rows.values, rows.parts, &o)
	if err != nil {
		return nil, 0, err
	}
	p.WarmStart = rows.warm
	if rows.parts.Logs {
		return p, lognormalMixtureFamily, nil
	}
	return p, normalMixtureFamily, nil
}

// setSingleFamily describes a fit that has one mode.
func (p *Posterior) setSingleFamily(name string, covariates ...float64) {
	p.Family = name
	if d, err := p.Distribution(0, covariates...); err == nil {
		p.Components = []Component{{Share: 1, Median: numeric.Representable(d.Quantile(0.5))}}
	} else if level, ok := p.Level(0, covariates...); ok {
		p.Components = []Component{{Share: 1, Median: level.Estimate}}
	}
}

// keepQuantilesAmongRows rounds the quantiles as the rows were rounded. It also keeps them under the ceiling, and within
// the range of the rows unless those are so few that a quantile may well lie beyond them all.
func (p *Posterior) keepQuantilesAmongRows(rows *bulkRows, ceiling float64) {
	// If three rows are expected beyond a quantile, the chance that there is none is 5%.
	const enoughRowsBeyond = 3
	n, least, most := float64(len(rows.sorted)), rows.sorted[0], rows.sorted[len(rows.sorted)-1]
	p.keepQuantilesPossible(least, ceiling)
	p.mapQuantiles(func(probability, x float64) float64 {
		if n*probability >= enoughRowsBeyond {
			x = max(x, least)
		}
		if n*(1-probability) >= enoughRowsBeyond {
			x = min(x, most)
		}
		return rows.values.Round(x)
	})
}

// keepQuantilesPossible keeps the quantiles under the ceiling, and from being negative if the least row is not.
func (p *Posterior) keepQuantilesPossible(least, ceiling float64) {
	p.mapQuantiles(func(_, x float64) float64 {
		if least >= 0 {
			x = max(x, 0)
		}
		return min(x, ceiling)
	})
}

func (p *Posterior) mapQuantiles(f func(probability, x float64) float64) {
	for i, q := range p.Quantiles {
		p.Quantiles[i].Estimate, p.Quantiles[i].Lower, p.Quantiles[i].Upper = f(q.P, q.Estimate), f(q.P, q.Lower), f(q.P, q.Upper)
	}
}

// findCeiling returns a value that sorted rows pile up at and do not pass, or +Inf. A window of few rows may show no pile, so
// the last window's ceiling holds until a row passes it.
func findCeiling(sorted []float64, last float64) float64 {
	n := len(sorted)
	highest := sorted[n-1]
	if highest <= last && numeric.Finite(last) {
		return last
	}
	first := sample.FirstFrom(sorted, highest)
	if first == 0 {
		return math.Inf(1)
	}
	// The tail of rounded values thins out, so its last value is no commoner than the one before.
	if atHighest, atNext := n-first, first-sample.FirstFrom(sorted, sorted[first-1]); atHighest > 2*atNext {
		return highest
	}
	return math.Inf(1)
}
