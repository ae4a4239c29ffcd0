package monitor

import (
	"strings"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/window"
)

// observeRows adds the quantiles of all a window's rows to its snapshot. It returns the source of each entry of
// s.Observed, for the rules.
func (m *monitor) observeRows(rows window.Rows, s *arrowio.Snapshot) (sources []*posterior.Observed) {
	if len(m.Quantiles) == 0 {
		return nil
	}
	for i, name := range m.Value {
		column := posterior.Column{Values: columnOf(rows, i)}
		if m.fitter.IsJoint() {
			column.Name = name
		}
		observed, err := posterior.NewObserved(column, m.fitter.options.Dependent)
		if err != nil {
			continue // There are no rows, as when a counter was read only once.
		}
		for _, p := range m.Quantiles {
			q := observed.Quantile(p)
			s.Observed = append(s.Observed, arrowio.ObservedQuantile{
				Name: q.Name, P: q.P, Estimate: q.Estimate, Lower: q.Lower, Upper: q.Upper, TooFewRows: q.TooFewRows,
			})
			sources = append(sources, observed)
		}
	}
	return sources
}

// observedQuantity finds a quantity such as observed_p95.
func (r *windowResult) observedQuantity(name string) (_ quantity, found bool) {
	quantileName, isObserved := strings.CutPrefix(name, config.ObservedPrefix)
	for i, q := range r.snapshot.Observed {
		if !isObserved || q.Name != quantileName {
			continue
		}
		probability := func(rule *config.Rule) float64 {
			if rule.Above != nil {
				return r.observed[i].QuantileAbove(q.P, *rule.Above)
			}
			return r.observed[i].QuantileBelow(q.P, *rule.Below)
		}
		return quantity{name, q.Estimate, q.Lower, q.Upper, probability}, true
	}
	return quantity{}, false
}

// outlierFraction returns the quantity of that name, for a fit that has parameters.
func (r *windowResult) outlierFraction(dependent bool) quantity {
	share := r.posterior.OutlierShare(dependent)
	lower, upper := share.Interval()
	probability := func(rule *config.Rule) float64 {
		if rule.Above != nil {
			return share.Above(*rule.Above)
		}
		return share.Below(*rule.Below)
	}
	return quantity{config.OutlierFraction, share.Estimate, lower, upper, probability}
}
