package config

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/posterior"
)

// Alerts says what a monitor alerts on.
type Alerts struct {
	Enabled bool `key:"enabled"`
	// Sensitivity is SensitivityLow, SensitivityNormal or SensitivityHigh.
	Sensitivity string `key:"sensitivity"`
	// Kinds are those of shift, contamination, silence and spike that are raised. Nil means all, and rules always are.
	Kinds []string `key:"kinds,commas"`
	// Direction is DirectionBoth, DirectionUp or DirectionDown.
	Direction string `key:"direction"`
	// MinChange is the least change that alerts: a number in the value's units, or a percentage such as 10%. It may be
	// empty.
	MinChange string `key:"min_change"`
	// AcceptAfter is how long a change keeps firing before it is the new normal.
	AcceptAfter time.Duration `key:"accept_after"`
	Rules       []Rule        `key:"rules"`
}

// The values of Alerts.Direction.
const (
	DirectionBoth = "both"
	DirectionUp   = "up"
	DirectionDown = "down"
)

var alertKinds = []string{"shift", "contamination", "silence", "spike"}

// MinChanges returns MinChange as an amount and as a share of the expected value. At least one of them is 0.
func (a *Alerts) MinChanges() (amount, share float64) {
	amount, share, _ = parseMinChange(a.MinChange)
	return amount, share
}

func parseMinChange(s string) (amount, share float64, ok bool) {
	number, isPercentage := strings.CutSuffix(strings.TrimSpace(s), "%")
	x, err := parseFloat(strings.TrimSpace(number))
	switch {
	case err != nil || !(x >= 0 && x <= math.MaxFloat64):
		return 0, 0, s == ""
	case isPercentage:
		return 0, x / 100, true
	}
	return x, 0, true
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
	// Quantity names one of a snapshot's quantiles or parameters. It may also be OutlierFraction, or a quantile's name
	// after ObservedPrefix.
	Quantity string `key:"quantity"`
	// Just one of Above and Below is set.
	Above       *float64 `key:"above"`
	Below       *float64 `key:"below"`
	Probability float64  `key:"probability"`
}

// The quantities of a rule that describe all of a window's rows.
const (
	// ObservedPrefix turns the name of a quantile of the bulk into that of all rows, as in observed_p95.
	ObservedPrefix  = "observed_"
	OutlierFraction = "outlier_fraction"
)

func (*Alerts) shorthand() string { return "enabled" }

func (a *Alerts) setDefaults() {
	a.Enabled = true
	a.Sensitivity = SensitivityNormal
	a.Kinds = slices.Clone(alertKinds)
	a.Direction = DirectionBoth
	a.AcceptAfter = 24 * time.Hour
}

func (r *Rule) setDefaults() { r.Probability = 0.9 }

// quantileName matches names such as p99.9 and p95[cpu]. Its groups are the percentage and the column.
var quantileName = regexp.MustCompile(`^p([0-9]+(?:\.[0-9]*[1-9])?)(?:\[(.+)\])?$`)

// parseQuantile returns the probability in a name such as p95 or observed_p95, if the monitor's snapshots can have that
// quantile. A multivariate model's quantiles name a column too, as in p95[cpu], and no others do.
func (m *Monitor) parseQuantile(name string) (p float64, ok bool) {
	parts := quantileName.FindStringSubmatch(strings.TrimPrefix(name, ObservedPrefix))
	if parts == nil {
		return 0, false
	}
	percent, column := parts[1], parts[2]
	columnFits := column == ""
	if m.isMultivariate() {
		columnFits = slices.Contains(m.Value, column)
	}
	// The exponent gives the very number that the user would get by writing 0.999. Dividing 99.9 by 100 does not.
	p, _ = strconv.ParseFloat(percent+"e-2", 64)
	spelledAsInSnapshots := strconv.FormatFloat(100*p, 'g', 10, 64) == percent
	return p, columnFits && spelledAsInSnapshots && p > 0 && p < 1
}

// deriveRules names the rules, and puts the quantiles that they need into the snapshots.
func (m *Monitor) deriveRules() {
	for i := range m.Alerts.Rules {
		r := &m.Alerts.Rules[i]
		if r.Name == "" {
			r.Name = r.condition()
		}
		if p, ok := m.parseQuantile(r.Quantity); ok && !slices.Contains(m.Quantiles, p) {
			m.Quantiles = append(m.Quantiles, p)
		}
	}
}

// condition writes a rule in the form "p95 > 250".
func (r *Rule) condition() string {
	switch {
	case r.Above != nil:
		return fmt.Sprintf("%s > %v", r.Quantity, *r.Above)
	case r.Below != nil:
		return fmt.Sprintf("%s < %v", r.Quantity, *r.Below)
	}
	return ""
}

func (m *Monitor) checkAlerts() *Error {
	a := &m.Alerts
	for i, r := range a.Rules {
		fault := firstFault(
			m.checkQuantity(r.Quantity),
			require((r.Above == nil) != (r.Below == nil), "above", "give either above or below; for both, write two rules"),
			require(r.Above == nil || math.Abs(*r.Above) <= math.MaxFloat64, "above", "is not a finite number"),
			require(r.Below == nil || math.Abs(*r.Below) <= math.MaxFloat64, "below", "is not a finite number"),
			m.checkShareLimit(&r),
			require(r.Probability > 0 && r.Probability < 1, "probability", "%v is not strictly between 0 and 1; write 90%% as 0.9", r.Probability),
			require(!slices.ContainsFunc(a.Rules[:i], func(other Rule) bool { return other.Name == r.Name }), "name",
				"%q names two rules; give each its own name", r.Name),
		)
		if fault != nil {
			return fault.under(fmt.Sprintf("rules[%d]", i))
		}
	}
	for _, kind := range a.Kinds {
		fault := firstFault(
			require(kind != "rule", "kinds", "rules always alert, so leave rule out; for rules alone write kinds: []"),
			oneOf("kinds", kind, alertKinds...),
		)
		if fault != nil {
			return fault
		}
	}
	// Only a program that fills in a Config itself can leave the direction empty, and its zero then means the default.
	hasDuration := a.AcceptAfter > 0 || a.AcceptAfter == 0 && a.Direction == ""
	_, _, isChange := parseMinChange(a.MinChange)
	return firstFault(
		oneOf("sensitivity", a.Sensitivity, SensitivityLow, SensitivityNormal, SensitivityHigh),
		oneOf("direction", cmp.Or(a.Direction, DirectionBoth), DirectionBoth, DirectionUp, DirectionDown),
		require(isChange, "min_change", "%q is neither a percentage, such as 10%%, nor a number of zero or more in the value's units", a.MinChange),
		require(hasDuration, "accept_after", "must be more than zero, such as 1h"),
		require(a.AcceptAfter <= maxDuration, "accept_after", "is over 50 years"),
	)
}

// checkShareLimit refuses a limit on the share of outliers that no window can be on both sides of.
func (m *Monitor) checkShareLimit(r *Rule) *Error {
	if r.Quantity != OutlierFraction || slices.Contains(m.Covariates, r.Quantity) {
		return nil
	}
	const message = "%v is not a share between 0 and 1; write 5%% as 0.05"
	if r.Above != nil && !(*r.Above >= 0 && *r.Above < 1) {
		return faultf("above", message, *r.Above)
	}
	if r.Below != nil && !(*r.Below > 0 && *r.Below < 1) {
		return faultf("below", message, *r.Below)
	}
	return nil
}

func (m *Monitor) checkQuantity(name string) *Error {
	params := m.paramNames()
	example := "p95"
	if m.isMultivariate() && len(m.Value) > 0 {
		example += "[" + m.Value[0] + "]"
	}
	_, isQuantile := m.parseQuantile(name)
	// A text covariate has a parameter for each of its levels, such as region[eu], and only the data can tell which.
	covariate, _, hasLevel := strings.Cut(name, "[")
	isCovariateLevel := hasLevel && slices.Contains(m.Covariates, covariate)
	if isQuantile || isCovariateLevel || name == OutlierFraction || slices.Contains(params, name) {
		return nil
	}
	message := fmt.Sprintf("%q is not a quantile, such as %s", name, example)
	if len(params) > 0 {
		message = fmt.Sprintf("%q is neither a quantile, such as %s, nor one of the parameters %s", name, example, strings.Join(params, ", "))
	}
	if m.isAuto() {
		message += "; under model auto a rule cannot name a parameter that changes with the family"
	}
	return faultf("quantity", "%s; of all rows there are also %s and %s", message, ObservedPrefix+example, OutlierFraction)
}

// paramNames lists the parameters that a rule can name, apart from the levels of text covariates.
func (m *Monitor) paramNames() (names []string) {
	hasCovariates := len(m.Covariates) > 0 || m.Trend || len(m.Seasons) > 0
	model, ok := posterior.Lookup(m.Model)
	switch {
	case m.isAuto() && !hasCovariates:
		return nil
	case m.isAuto():
		names = append([]string{posterior.Intercept}, m.Covariates...)
	case !ok:
		// The model is multivariate, or is unknown and so refused anyway. A rule can name its means, which are all
		// its parameters when the covariance is known.
		return posterior.MVNormalParams(m.Value, true)
	case !hasCovariates || !posterior.HasRegression(model):
		for _, p := range model.Params() {
			names = append(names, p.Name)
		}
		return names
	default:
		names = posterior.RegressionParams(model, m.Covariates)
	}
	if m.Trend {
		names = append(names, "trend")
	}
	return names
}
