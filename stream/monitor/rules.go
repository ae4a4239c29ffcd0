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

// namedRuleState says whether one rule is firing. It is found by the rule's name, so that rules can be added, removed
// and reordered at a restart.
type namedRuleState struct {
	name string
	detect.RuleState
}

// ruleState returns the state of the rule with a name, which it creates on first use.
func (a *alertState) ruleState(name string) *detect.RuleState {
	i := slices.IndexFunc(a.rules, func(rule namedRuleState) bool { return rule.name == name })
	if i < 0 {
		i = len(a.rules)
		a.rules = append(a.rules, namedRuleState{name: name})
	}
	return &a.rules[i].RuleState
}

// windowResult is what is known of a window once it has been fitted, which is what rules are judged on.
type windowResult struct {
	snapshot *arrowio.Snapshot
	// observed has the source of each of the snapshot's observed quantiles.
	observed []*posterior.Observed
	// posterior is nil if the fit failed. covariates are those that it was given.
	posterior  *posterior.Posterior
	covariates []posterior.Column
}

// applyRules adds the probability of each rule to a window's snapshot and, with alerts on, begins or ends the
// rule's episode at the time of the window's last row.
func (j *job) applyRules(result *windowResult, lastRowTime int64) {
	m := j.series.monitor
	s := result.snapshot
	for _, rule := range m.Alerts.Rules {
		q, found := result.findQuantity(rule.Quantity, &m.fitter)
		if !found {
			continue
		}
		probability := q.probability(&rule)
		s.Rules = append(s.Rules, arrowio.Rule{Name: rule.Name, Probability: probability})
		if !m.Alerts.Enabled {
			continue
		}
		describe := func() detect.Alert { return q.describe(&rule, probability) }
		var events detect.Events
		j.series.ensureAlerts().ruleState(rule.Name).Observe(lastRowTime, probability, rule.Probability, describe, &events)
		j.reportEvents(s, &events, rule.Name, m.Name)
	}
}

// quantity is what a rule compares with its limit.
type quantity struct {
	name                   string
	estimate, lower, upper float64
	// probability returns the posterior probability that the quantity is past a rule's limit.
	probability func(*config.Rule) float64
}

// findQuantity looks among the fit's own names first, as a covariate may have any name.
func (r *windowResult) findQuantity(name string, f *fitter) (_ quantity, found bool) {
	s := r.snapshot
	for _, q := range s.Quantiles {
		if q.Name != name {
			continue
		}
		probability := func(rule *config.Rule) float64 { return r.quantileProbability(q, rule) }
		if f.Auto {
			probability = func(rule *config.Rule) float64 { return agreeWithInterval(r.quantileProbability(q, rule), q, rule) }
		}
		return quantity{name, q.Estimate, q.Lower, q.Upper, probability}, true
	}
	for i, p := range s.Params {
		if p.Name == name {
			return quantity{name, p.Estimate, p.Lower, p.Upper, func(rule *config.Rule) float64 { return r.paramProbability(i, rule) }}, true
		}
	}
	if name == config.OutlierFraction && len(s.Params) > 0 {
		return r.outlierFraction(f.options.Dependent), true
	}
	return r.observedQuantity(name)
}

// paramProbability returns the share of the posterior's draws in which a parameter is past the rule's limit.
func (r *windowResult) paramProbability(param int, rule *config.Rule) float64 {
	draws := r.posterior.Draws
	if draws == nil {
		// The bulk of the rows is one value, so the parameter is certain.
		return oneIfPastLimit(rule, r.snapshot.Params[param].Estimate)
	}
	count, _ := draws.Dims()
	var pastLimit float64
	for i := range count {
		pastLimit += oneIfPastLimit(rule, draws.At(i, param))
	}
	return pastLimit / float64(count)
}

// quantileProbability is paramProbability for a quantile of the bulk.
func (r *windowResult) quantileProbability(q arrowio.Quantile, rule *config.Rule) float64 {
	predictive, err := r.predictive(q.Name)
	switch {
	case err != nil: // A constant fit has no draws.
		return oneIfPastLimit(rule, q.Estimate)
	case rule.Above != nil:
		return predictive.QuantileAbove(q.P, *rule.Above)
	}
	return predictive.QuantileBelow(q.P, *rule.Below)
}

// agreeWithInterval limits a rule's probability to what the quantile's 95% interval allows. Model auto rounds its
// quantiles as the rows are rounded and keeps them within the rows' range, but not its draws. Without this, a p99
// that is reported as 100 could be surely above 100.
func agreeWithInterval(probability float64, q arrowio.Quantile, rule *config.Rule) float64 {
	const tail = 0.025
	switch oneIfPastLimit(rule, q.Lower) + oneIfPastLimit(rule, q.Upper) {
	case 0:
		return min(probability, tail)
	case 2:
		return max(probability, 1-tail)
	}
	return probability
}

// oneIfPastLimit returns 1 if x meets the rule's condition, and otherwise 0.
func oneIfPastLimit(rule *config.Rule, x float64) float64 {
	isAbove := rule.Above != nil && x > *rule.Above
	isBelow := rule.Below != nil && x < *rule.Below
	if isAbove || isBelow {
		return 1
	}
	return 0
}

// predictive returns the distribution that a quantile belongs to. For a name such as p95[latency] that is the named
// column's. For a regression it is the distribution at the covariates of the window's last row.
func (r *windowResult) predictive(quantileName string) (*posterior.Predictive, error) {
	if _, column, namesColumn := strings.Cut(quantileName, "["); namesColumn {
		return r.posterior.ColumnPredictive(strings.TrimSuffix(column, "]"))
	}
	lastRow := make([]float64, len(r.covariates))
	for i, c := range r.covariates {
		lastRow[i] = c.Values[len(c.Values)-1]
	}
	return r.posterior.Predictive(lastRow...)
}

// describe returns the message and the size of a rule's alert.
func (q quantity) describe(rule *config.Rule, probability float64) detect.Alert {
	side, limit := "above", rule.Above
	if limit == nil {
		side, limit = "below", rule.Below
	}
	// The numbers get enough digits to show that the estimate differs from the limit.
	format := func(x float64) string { return detect.FormatNumber(x, math.Abs(q.estimate-*limit)) }
	return detect.Alert{
		Measure: q.name, Size: q.estimate, Lower: q.lower, Upper: q.upper,
		Message: fmt.Sprintf("has its %s %s %v with probability %.3g: it is %s (95%% interval %s to %s).",
			q.name, side, *limit, probability, format(q.estimate), format(q.lower), format(q.upper)),
	}
}
