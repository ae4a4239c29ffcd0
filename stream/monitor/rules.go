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

// applyRules adds the probability of each rule to a fitted window's snapshot and, with alerts on, begins or ends the
// rule's episode at the time of the window's last row.
func (j *job) applyRules(p *posterior.Posterior, covariates []posterior.Column, lastRowTime int64, s *arrowio.Snapshot) {
	m := j.series.monitor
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
		describe := func() detect.Alert { return q.describe(&rule, probability) }
		var events detect.Events
		j.series.ensureAlerts().ruleState(rule.Name).Observe(lastRowTime, probability, rule.Probability, describe, &events)
		reportEvents(s, &events, rule.Name, m.Name)
	}
}

// quantity is what a rule compares with its limit: one of a snapshot's quantiles or parameters.
type quantity struct {
	name                   string
	estimate, lower, upper float64

	isParam bool
	// paramIndex is a parameter's position in a draw.
	paramIndex int
	// quantileP is a quantile's probability, such as 0.95.
	quantileP float64
}

func findQuantity(s *arrowio.Snapshot, name string) (_ quantity, found bool) {
	for _, q := range s.Quantiles {
		if q.Name == name {
			return quantity{name: name, estimate: q.Estimate, lower: q.Lower, upper: q.Upper, quantileP: q.P}, true
		}
	}
	for i, p := range s.Params {
		if p.Name == name {
			return quantity{name: name, estimate: p.Estimate, lower: p.Lower, upper: p.Upper, isParam: true, paramIndex: i}, true
		}
	}
	return quantity{}, false
}

// probability returns the share of the posterior's draws in which the quantity is past the rule's limit.
func (q quantity) probability(rule *config.Rule, p *posterior.Posterior, covariates []posterior.Column) float64 {
	if p.Draws == nil {
		// The bulk of the rows is one value, so the quantity is certain.
		return oneIfPastLimit(rule, q.estimate)
	}
	if q.isParam {
		draws, _ := p.Draws.Dims()
		var pastLimit float64
		for i := range draws {
			pastLimit += oneIfPastLimit(rule, p.Draws.At(i, q.paramIndex))
		}
		return pastLimit / float64(draws)
	}
	predictive, err := q.predictive(p, covariates)
	switch {
	case err != nil:
		return oneIfPastLimit(rule, q.estimate)
	case rule.Above != nil:
		return predictive.QuantileAbove(q.quantileP, *rule.Above)
	}
	return predictive.QuantileBelow(q.quantileP, *rule.Below)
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
func (q quantity) predictive(p *posterior.Posterior, covariates []posterior.Column) (*posterior.Predictive, error) {
	if _, column, namesColumn := strings.Cut(q.name, "["); namesColumn {
		return p.ColumnPredictive(strings.TrimSuffix(column, "]"))
	}
	lastRow := make([]float64, len(covariates))
	for i, c := range covariates {
		lastRow[i] = c.Values[len(c.Values)-1]
	}
	return p.Predictive(lastRow...)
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
