package main

import (
	"fmt"
	"slices"
	"strings"
)

// A testCase is one run of pipeline, in the folder of the generated files.
type testCase struct {
	name    string
	args    []string
	config  string // The text of NAME.yaml, if the run reads a configuration.
	refused bool   // Whether the run should end with an error.
}

// A model is one of pipeline's models, with the columns of the generated files that suit it.
type model struct {
	name, value   string
	hasRegression bool
	covariance    string // The known covariance of mvnormal, as a flag of fit.
}

var models = []model{
	{name: "normal", value: "cpu", hasRegression: true},
	{name: "lognormal", value: "latency", hasRegression: true},
	{name: "gamma", value: "size", hasRegression: true},
	{name: "exponential", value: "gap"},
	{name: "inverse_gaussian", value: "delay"},
	{name: "gompertz", value: "life"},
	{name: "poisson", value: "errors", hasRegression: true},
	{name: "negative_binomial", value: "requests", hasRegression: true},
	{name: "bernoulli", value: "failed", hasRegression: true},
	{name: "mvnormal", value: "cpu,memory"},
	{name: "mvnormal", value: "cpu,memory", covariance: "40,20;20,14"},
}

// label tells the two kinds of mvnormal apart in the names of cases.
func (m model) label() string {
	if m.covariance != "" {
		return m.name + "_known"
	}
	return m.name
}

// monitor returns the keys of a monitor that fits the model to its columns, followed by more keys.
func (m model) monitor(more ...string) string {
	keys := []string{"model: " + m.name, "value: [" + m.value + "]"}
	if m.covariance != "" {
		keys = append(keys, "covariance: [["+strings.ReplaceAll(m.covariance, ";", "],[")+"]]")
	}
	return strings.Join(append(keys, more...), ", ")
}

// Keys that many monitors share.
const (
	rowWindow  = "window: {size: 200 rows, slide: 100 rows}"
	timeWindow = "window: {size: 2d, slide: 1d, grace: 1h}"
	fewDraws   = "draws: 40"
)

// solvers gives each solver about the same processor time. With many draws, auto takes its fastest paths.
var solvers = []struct{ name, keys string }{
	{"auto", "solver: auto, draws: 300"},
	{"sampled", "solver: sampled, draws: 16"},
	{"paper", "solver: paper, draws: 4, paper: {steps: 60}"},
}

func allCases() []testCase {
	var cases []testCase
	for _, m := range models {
		cases = slices.Concat(cases, solverCases(m), optionCases(m), alertCases(m), fitCases(m))
	}
	return slices.Concat(cases, valueCases(), initCases(), refusedCases())
}

// replay returns a case that replays a file through some monitors, each given as its keys, and prints JSON.
func replay(name, file string, monitors ...string) testCase {
	config := "input: {time: ts, series: [host], time_zone: Europe/Berlin, file: {order: file}}\nmonitors:\n"
	for i, keys := range monitors {
		config += fmt.Sprintf("  - {name: m%d, %s}\n", i, keys)
	}
	name = "replay-" + name
	return testCase{name: name, config: config, args: []string{"replay", "-c", name + ".yaml", file, "--format=json"}}
}

// command returns a case that needs no configuration.
func command(name, line string) testCase {
	return testCase{name: name, args: strings.Fields(line)}
}

// andTable returns a case that prints JSON, and the same case with a table.
func andTable(c testCase) []testCase {
	table := c
	table.name += "-table"
	table.args = nil
	for _, arg := range c.args {
		table.args = append(table.args, strings.NewReplacer(c.name, table.name, "--format=json", "--format=table").Replace(arg))
	}
	return []testCase{c, table}
}

// solverCases fits a model with each solver, in both kinds of window, and with each kind of covariate that it takes.
func solverCases(m model) (cases []testCase) {
	for _, solver := range solvers {
		name := m.label() + "-" + solver.name
		cases = append(cases, replay(name, shortCSV, m.monitor(solver.keys, rowWindow), m.monitor(solver.keys, timeWindow)))
		if m.hasRegression {
			cases = append(cases, replay(name+"-covariates", shortCSV,
				m.monitor(solver.keys, rowWindow, "covariates: [load, region]"),
				m.monitor(solver.keys, timeWindow, "trend: true", "seasons: [24h]")))
		}
	}
	return cases
}

// optionCases gives a model each option that changes a fit, windows that are too short, and rows that it cannot use.
func optionCases(m model) []testCase {
	options := []string{
		m.monitor(rowWindow, fewDraws, "alpha: 0", "include_draws: true"),
		m.monitor(timeWindow, fewDraws, "alpha: 0.9", "seed: 7", "dependence: none", "quantiles: [0.01, 0.25, 0.999]"),
		m.monitor("window: {size: 20 rows, slide: 5 rows}", fewDraws, "where: {region: eu}", "quantiles: []", "alerts: false"),
	}
	untidy := []string{m.monitor(rowWindow, fewDraws), m.monitor(timeWindow, fewDraws)}
	if m.hasRegression {
		options = append(options,
			m.monitor(rowWindow, fewDraws, "alpha: 0", "include_draws: true", "covariates: [load]"),
			m.monitor(rowWindow, fewDraws, "covariates: [load, twice_load]"))
		untidy = append(untidy, m.monitor(rowWindow, fewDraws, "covariates: [load]", "trend: true"))
	}
	return slices.Concat(
		andTable(replay(m.label()+"-options", shortCSV, options...)),
		andTable(replay(m.label()+"-untidy", untidyCSV, untidy...)))
}

// alertCases watches the sick hosts with a model, and with its regression.
func alertCases(m model) []testCase {
	monitors := []string{m.monitor("window: {size: 2d, slide: 12h}", fewDraws)}
	if m.hasRegression {
		monitors = append(monitors, m.monitor(rowWindow, "draws: 20", "covariates: [load]", "alerts: {sensitivity: high}"))
	}
	return andTable(replay(m.label()+"-alerts", incidentsCSV, monitors...))
}

func fitCases(m model) []testCase {
	line := fmt.Sprintf("fit %s --model %s --value %s --format=json", shortCSV, m.name, m.value)
	if m.covariance != "" {
		line += " --covariance " + m.covariance
	}
	name := "fit-" + m.label()
	cases := append(andTable(command(name, line)),
		command(name+"-sampled", line+" --solver sampled --draws 20 --dependence auto --include-draws"),
		command(name+"-paper", line+" --solver paper --draws 4 --paper-steps 60 --paper-rate 0.01"))
	if m.hasRegression {
		cases = append(cases, andTable(command(name+"-covariates", line+" --covariates load,region --draws 100"))...)
	}
	return cases
}

// valueCases covers values that are awkward to fit, models that do not suit their rows, counters and rules.
func valueCases() []testCase {
	var awkward, unsuited []string
	for _, value := range []string{"rounded", "tied", "constant", "drifting"} {
		for _, name := range []string{"normal", "lognormal", "gamma"} {
			awkward = append(awkward, model{name: name, value: value}.monitor(rowWindow, "draws: 200"))
		}
		awkward = append(awkward,
			model{name: "normal", value: value}.monitor(rowWindow, fewDraws, "covariates: [load]"),
			model{name: "mvnormal", value: "memory," + value}.monitor(rowWindow, fewDraws))
	}
	for _, m := range models {
		if m.name != "mvnormal" && m.name != "bernoulli" {
			unsuited = append(unsuited,
				model{name: m.name, value: "requests"}.monitor(timeWindow, fewDraws),
				model{name: m.name, value: "constant"}.monitor(timeWindow, fewDraws))
		}
	}
	return slices.Concat(
		andTable(replay("awkward", shortCSV, awkward...)),
		andTable(replay("unsuited", shortCSV, unsuited...)),
		andTable(replay("json-lines", shortJSONLines, "value: cpu, covariates: [region], "+timeWindow)),
		andTable(replay("incidents", incidentsCSV,
			"value: counter, transform: rate, "+timeWindow,
			"value: counter, transform: rate, model: gamma, draws: 40, alerts: {sensitivity: low}, "+rowWindow,
			"value: constant, "+rowWindow,
			"value: rounded, window: {size: 100 rows, slide: 12 rows}",
			"value: latency, model: lognormal, trend: true, seasons: [24h, 168h], draws: 20, window: {size: 7d, slide: 1d}")),
		andTable(replay("rules", incidentsCSV,
			"value: latency, model: lognormal, alerts: {rules: [{quantity: p95, above: 300}, {quantity: mu, below: 5, name: fast}]}, "+rowWindow,
			"value: errors, model: poisson, alerts: {rules: [{quantity: lambda, above: 9, probability: 0.5}, {quantity: p90, above: 20}]}, "+timeWindow,
			"value: cpu, covariates: [load], draws: 40, alerts: {rules: [{quantity: load, above: 30}, {quantity: p50, above: 90}]}, "+rowWindow,
			`value: [cpu, memory], model: mvnormal, draws: 40, alerts: {rules: [{quantity: "mu[cpu]", above: 90}]}, `+rowWindow,
			"value: constant, alerts: {rules: [{quantity: p50, above: 10}]}, "+rowWindow)))
}

func initCases() []testCase {
	return []testCase{
		command("init-csv", "init "+shortCSV),
		command("init-json-lines", "init "+shortJSONLines+" --value latency,errors,failed --series none"),
		command("init-series", "init "+incidentsCSV+" --value cpu,counter,requests"),
		command("init-skewed", "init "+shortCSV+" --value size,gap,delay,life,tied,constant --time none"),
		command("init-untidy", "init "+untidyCSV+" --value latency,errors --time-zone Europe/Berlin"),
	}
}

// refusedCases compares the messages for mistakes that have to do with models.
func refusedCases() []testCase {
	cases := []testCase{
		replay("unknown-model", shortCSV, "value: cpu, model: lognromal, "+rowWindow),
		replay("unknown-column", shortCSV, "value: cpus, "+rowWindow),
		replay("no-regression", shortCSV, "value: gap, model: exponential, trend: true, "+rowWindow),
		replay("two-values", shortCSV, "value: [cpu, memory], "+rowWindow),
		replay("needless-covariance", shortCSV, "value: cpu, covariance: [[1]], "+rowWindow),
		replay("singular-covariance", shortCSV, "value: [cpu, memory], model: mvnormal, covariance: [[1, 1], [1, 1]], "+rowWindow),
		replay("unknown-quantity", shortCSV, "value: cpu, alerts: {rules: [{quantity: shape, above: 1}]}, "+rowWindow),
		command("fit-no-regression", "fit "+shortCSV+" --value cpu,memory --model mvnormal --covariates load"),
		command("fit-unknown-solver", "fit "+shortCSV+" --value cpu --solver fast"),
	}
	for i := range cases {
		cases[i].refused = true
	}
	return cases
}
