package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestRulesGetNamesAndTheirQuantiles(t *testing.T) {
	m := mustParse(t, "monitors: [{value: y, window: 1m, quantiles: [], alerts: {rules: [{quantity: p99.9, above: 250}, {quantity: mu, below: 0}]}}]").Monitors[0]
	equal(t, m.Quantiles, []float64{0.999})
	equal(t, fmt.Sprint(m.Alerts.Rules[0].Name, ", ", m.Alerts.Rules[1].Name, ", ", m.Alerts.Rules[1].Probability), "p99.9 > 250, mu < 0, 0.9")
}

func TestFaultsInAlerts(t *testing.T) {
	for settings, want := range map[string]string{
		"alerts: {kinds: [spikes]}":                                               "spike",
		"alerts: {kinds: rule}":                                                   "rules always alert",
		"alerts: {direction: rise}":                                               "up",
		"alerts: {min_change: -5%}":                                               "such as 10%",
		"alerts: {accept_after: 0}":                                               "more than zero",
		"alerts: {sensitivity: hgih}":                                             "high",
		"alerts: {rules: {quantity: mean, above: 1}}":                             `"mean" is neither a quantile, such as p95, nor one of the parameters mu, sigma`,
		"alerts: {rules: {quantity: p100, above: 1}}":                             `"p100" is neither`,
		"alerts: {rules: {quantity: mu, above: 1}}, trend: true":                  "parameters intercept, sigma, trend",
		"alerts: {rules: {quantity: p95, above: 1}}, model: mvnormal":             "such as p95[y]",
		"alerts: {rules: {quantity: p95}}":                                        "either above or below",
		"alerts: {rules: {quantity: p95, above: 1, below: 0}}":                    "either above or below",
		"alerts: {rules: {quantity: p95, above: 1, probability: 90}}":             "write 90% as 0.9",
		"alerts: {rules: [{quantity: p95, above: 1}, {quantity: p95, above: 1}]}": "names two rules",
	} {
		_, err := Parse([]byte("monitors: [{value: y, window: 1m, "+settings+"}]"), "c.yaml")
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", settings, err, want)
		}
	}
}

func TestQuantitiesOfAllRowsAndOfModelAuto(t *testing.T) {
	for settings, want := range map[string]string{
		"alerts: {rules: [{quantity: observed_p99.9, above: 1}, {quantity: outlier_fraction, above: 0.05}]}":                 "",
		"model: auto, trend: true, covariates: [x], alerts: {rules: [{quantity: trend, above: 1}, {quantity: x, below: 0}]}": "",
		"model: auto, transform: rate, divergence: dpd":                                                                      "",
		"model: auto, alerts: {rules: [{quantity: mu, above: 1}]}":                                                           "changes with the family",
		"model: auto, trend: true, alerts: {rules: [{quantity: sigma, above: 1}]}":                                           "parameters intercept, trend;",
		"alerts: {rules: [{quantity: observed_mu, above: 1}]}":                                                               "also observed_p95 and outlier_fraction",
		"model: mvnormal, alerts: {rules: [{quantity: observed_p95, above: 1}]}":                                             "observed_p95[y]",
		"alerts: {rules: [{quantity: outlier_fraction, above: 5}]}":                                                          "write 5% as 0.05",
		"divergence: kl":                   "divergence",
		"divergence: gamma, solver: paper": "only divergence dpd",
		"model: auto, solver: paper":       "cannot fit model auto",
	} {
		_, err := Parse([]byte("monitors: [{value: y, window: 1m, "+settings+"}]"), "c.yaml")
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", settings, err, want)
		}
	}
}
