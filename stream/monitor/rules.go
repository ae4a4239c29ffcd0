package monitor

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
)

// namedRuleState is the episode of the rule with a name.
type namedRuleState struct {
	name string
	detect.RuleState
}

// applyRules judges the monitor's rules on a window's posterior, at the time of its last row.
func (j *job) applyRules(p *posterior.Posterior, covariates []posterior.Column, at int64, s *arrowio.Snapshot) {
	m, w := j.series.monitor, j.series.ensureAlerts()
	for _, rule := range m.Alerts.Rules {
		q, found := findQuantity(s, rule.Quantity)
		if !found {
			continue
		}
		probability := q.probability(&rule, p, covariates)
		s.Rules = append(s.Rules, arrowio.Rule{Name: rule.Name, Probability: probability})
		if !m.Alerts.Enabled {
			continue
		}
		i := slices.IndexFunc(w.rules, func(l namedRuleState) bool { return l.name == rule.Name })
		if i < 0 {
			i, w.rules = len(w.rules), append(w.rules, namedRuleState{name: rule.Name})
		}
		var events detect.Events
		w.rules[i].Observe(at, probability, rule.Probability, func() detect.Alert { return q.describe(&rule, probability) }, &events)
		report(s, &events, rule.Name, m.Name)
	}
}

// quantity is a quantile, or else the parameter at an index.
type quantity struct {
	arrowio.Quantile
	index int
}

func findQuantity(s *arrowio.Snapshot, name string) (quantity, bool) {
	if i := slices.IndexFunc(s.Quantiles, func(q arrowio.Quantile) bool { return q.Name == name }); i >= 0 {
		return quantity{Quantile: s.Quantiles[i]}, true
	}
	if i := slices.IndexFunc(s.Params, func(p arrowio.Param) bool { return p.Name == name }); i >= 0 {
		p := s.Params[i]
		return quantity{arrowio.Quantile{Name: name, Estimate: p.Estimate, Lower: p.Lower, Upper: p.Upper}, i}, true
	}
	return quantity{}, false
}

// probability returns the share of the draws in which a rule's condition holds.
func (q quantity) probability(rule *config.Rule, p *posterior.Posterior, covariates []posterior.Column) float64 {
	holds := func(x float64) float64 {
		if rule.Above != nil && x > *rule.Above || rule.Below != nil && x < *rule.Below {
			return 1
		}
		return 0
	}
	if p.Draws == nil { // The bulk is one value.
		return holds(q.Estimate)
	}
	if q.P == 0 {
		var sum float64
		draws, _ := p.Draws.Dims()
		for i := range draws {
			sum += holds(p.Draws.At(i, q.index))
		}
		return sum / float64(draws)
	}
	d, err := q.predictive(p, covariates)
	switch {
	case err != nil:
		return holds(q.Estimate)
	case rule.Above != nil:
		return d.QuantileAbove(q.P, *rule.Above)
	}
	return d.QuantileBelow(q.P, *rule.Below)
}

// predictive returns the distribution that a quantile is of: that of its column, or at the last row's covariates.
func (q quantity) predictive(p *posterior.Posterior, covariates []posterior.Column) (*posterior.Predictive, error) {
	if _, column, named := strings.Cut(q.Name, "["); named {
		return p.ColumnPredictive(strings.TrimSuffix(column, "]"))
	}
	last := make([]float64, len(covariates))
	for i, c := range covariates {
		last[i] = c.Values[len(c.Values)-1]
	}
	return p.Predictive(last...)
}

func (q quantity) describe(rule *config.Rule, probability float64) detect.Alert {
	side, limit := "above", rule.Above
	if limit == nil {
		side, limit = "below", rule.Below
	}
	step := math.Abs(q.Estimate - *limit)
	return detect.Alert{
		Measure: q.Name, Size: q.Estimate, Lower: q.Lower, Upper: q.Upper,
		Message: fmt.Sprintf("has its %s %s %v with probability %.3g: it is %s (95%% interval %s to %s).", q.Name, side, *limit, probability,
			detect.FormatNumber(q.Estimate, step), detect.FormatNumber(q.Lower, step), detect.FormatNumber(q.Upper, step)),
	}
}
