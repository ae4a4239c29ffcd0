package config

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ballast-stream/ballast/posterior"
)

// Alerts says what a monitor alerts on.
type Alerts struct {
	Enabled bool `key:"enabled"`
	// Sensitivity is SensitivityLow, SensitivityNormal or SensitivityHigh.
	Sensitivity string `key:"sensitivity"`
	Rules       []Rule `key:"rules"`
}

// The values of Alerts.Sensitivity.
const (
	SensitivityLow    = "low"
	SensitivityNormal = "normal"
	SensitivityHigh   = "high"
)

// Rule alerts when the posterior probability that a quantity is past a limit is over Probability.
type Rule struct {
	Name string `key:"name"`
	// Quantity names one of a snapshot's quantiles or parameters.
	Quantity string `key:"quantity"`
	// Just one of Above and Below is set.
	Above       *float64 `key:"above"`
	Below       *float64 `key:"below"`
	Probability float64  `key:"probability"`
}

func (*Alerts) shorthand() string { return "enabled" }

func (a *Alerts) setDefaults() { a.Enabled, a.Sensitivity = true, SensitivityNormal }

func (r *Rule) setDefaults() { r.Probability = 0.9 }

var quantileName = regexp.MustCompile(`^p([0-9]+(?:\.[0-9]*[1-9])?)(?:\[(.+)\])?$`)

// quantile reads a name such as p95 or p95[COLUMN], if the monitor can have that quantile.
func (m *Monitor) quantile(name string) (p float64, ok bool) {
	parts := quantileName.FindStringSubmatch(name)
	if parts == nil || m.Model == mvnormal && !slices.Contains(m.Value, parts[2]) || m.Model != mvnormal && parts[2] != "" {
		return 0, false
	}
	p, _ = strconv.ParseFloat(parts[1]+"e-2", 64)
	return p, p > 0 && p < 1 && strconv.FormatFloat(100*p, 'g', 10, 64) == parts[1]
}

// deriveRules names the rules, and puts the quantiles that they need into the snapshots.
func (m *Monitor) deriveRules() {
	for i := range m.Alerts.Rules {
		r := &m.Alerts.Rules[i]
		switch {
		case r.Name != "":
		case r.Above != nil:
			r.Name = fmt.Sprintf("%s > %v", r.Quantity, *r.Above)
		case r.Below != nil:
			r.Name = fmt.Sprintf("%s < %v", r.Quantity, *r.Below)
		}
		if p, ok := m.quantile(r.Quantity); ok && !slices.Contains(m.Quantiles, p) {
			m.Quantiles = append(m.Quantiles, p)
		}
	}
}

func (m *Monitor) checkAlerts() *Error {
	a := &m.Alerts
	for i, r := range a.Rules {
		fault := first(
			m.checkQuantity(r.Quantity),
			require((r.Above == nil) != (r.Below == nil), "above", "give either above or below; for both, write two rules"),
			require(r.Above == nil || math.Abs(*r.Above) <= math.MaxFloat64, "above", "is not a finite number"),
			require(r.Below == nil || math.Abs(*r.Below) <= math.MaxFloat64, "below", "is not a finite number"),
			require(r.Probability > 0 && r.Probability < 1, "probability", "%v is not strictly between 0 and 1; write 90%% as 0.9", r.Probability),
			require(!slices.ContainsFunc(a.Rules[:i], func(other Rule) bool { return other.Name == r.Name }), "name",
				"%q names two rules; give each its own name", r.Name),
		)
		if fault != nil {
			return fault.in(fmt.Sprintf("rules[%d]", i))
		}
	}
	return oneOf("sensitivity", a.Sensitivity, SensitivityLow, SensitivityNormal, SensitivityHigh)
}

func (m *Monitor) checkQuantity(name string) *Error {
	example, params := "p95", m.paramNames()
	if m.Model == mvnormal && len(m.Value) > 0 {
		example += "[" + m.Value[0] + "]"
	}
	_, isQuantile := m.quantile(name)
	covariate, _, hasLevel := strings.Cut(name, "[")
	known := isQuantile || slices.Contains(params, name) || hasLevel && slices.Contains(m.Covariates, covariate)
	return require(known, "quantity", "%q is neither a quantile, such as %s, nor one of the parameters %s", name, example, strings.Join(params, ", "))
}

// paramNames lists the parameters that a rule can name, but for the levels of text covariates.
func (m *Monitor) paramNames() (names []string) {
	model, scalar := posterior.Lookup(m.Model)
	if !scalar {
		for _, column := range m.Value {
			names = append(names, "mu["+column+"]")
		}
		return names
	}
	for _, p := range model.Params() {
		names = append(names, p.Name)
	}
	if len(m.Covariates) == 0 && !m.Trend && len(m.Seasons) == 0 {
		return names
	}
	names = slices.DeleteFunc(names, func(name string) bool { return !slices.Contains([]string{"sigma", "shape", "size"}, name) })
	if m.Trend {
		names = append(names, "trend")
	}
	return slices.Concat([]string{"intercept"}, m.Covariates, names)
}
