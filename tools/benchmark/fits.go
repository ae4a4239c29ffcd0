package main

import (
	"fmt"
	"os/exec"
	"strings"

	"github.com/ballast-stream/ballast/posterior"
)

// A fitCase is a row of the table of snapshots' times.
type fitCase struct {
	name   string
	replay replay
}

func (b *bench) fitCases() []fitCase {
	sampled := b.slidingReplay(source{"inverse_gaussian", []float64{1, 3}, 10}, 500)
	sampled.monitor += ", solver: sampled"

	pureGo := b.slidingReplay(normal, 500)
	pureGo.binary = b.pureGoPipeline

	const windows, rowsPerWindow = 30, 300
	regression := replay{binary: b.pipeline, cores: 1, hosts: 1, columns: poissonRegression(windows*rowsPerWindow, 20)}
	var covariates []string
	for _, c := range regression.columns[1:] {
		covariates = append(covariates, c.Name)
	}
	regression.monitor = fmt.Sprintf("window: %d rows, model: poisson, covariates: [%s]", rowsPerWindow, strings.Join(covariates, ", "))

	with := func(r replay, settings string) replay {
		r.monitor += ", " + settings
		return r
	}
	auto := func(values []float64) replay {
		return replay{binary: b.pipeline, cores: 1, hosts: 1, monitor: slidingWindow + ", model: auto", columns: []posterior.Column{{Name: "y", Values: values}}}
	}
	lognormal, poisson := source{"lognormal", []float64{4, 0.4}, 3000}, source{"poisson", []float64{10}, 60}
	other := posterior.Column{Name: "x", Values: covariate(100 * 200)}
	oneCovariate := with(b.slidingReplay(normal, 200), "covariates: [x]")
	oneCovariate.columns = append(oneCovariate.columns, other)
	joint := b.slidingReplay(normal, 200)
	joint.value, joint.monitor, joint.columns = "[y, x]", slidingWindow+", model: mvnormal", append(joint.columns, other)
	// The table has a row a second, so this season has as many rows as a day has at one every five minutes.
	const season = "seasons: [288s]"

	return []fitCase{
		{"`normal`", b.slidingReplay(normal, 1000)},
		{"`normal`, divergence `gamma`", with(b.slidingReplay(normal, 1000), "divergence: gamma")},
		{"`lognormal`", b.slidingReplay(lognormal, 1000)},
		{"`lognormal`, divergence `gamma`", with(b.slidingReplay(lognormal, 1000), "divergence: gamma")},
		{"`poisson`", b.slidingReplay(poisson, 1000)},
		{"`inverse_gaussian`, solver `sampled`", sampled},
		{"`gompertz`", b.slidingReplay(source{"gompertz", []float64{1, 0.1}, 10}, 500)},
		{"`gamma`", b.slidingReplay(source{"gamma", []float64{4, 4}, 10}, 500)},
		{"`negative_binomial`", b.slidingReplay(source{"negative_binomial", []float64{12, 4}, 150}, 500)},
		{"`normal`, in pure Go", pureGo},
		{"`auto` on one mode", auto(lognormal.values(100 * 500))},
		{"`auto` on three modes", auto(threeModes(100 * 100))},
		{"`normal` with a trend", with(b.slidingReplay(normal, 200), "trend: true")},
		{"`normal` with one covariate", oneCovariate},
		{"`mvnormal` of two columns", joint},
		{"`normal` with a season", with(b.slidingReplay(normal, 100), season)},
		{"`poisson` with a season", with(b.slidingReplay(poisson, 100), season)},
		{"`poisson` on 20 covariates, 300 rows", regression},
	}
}

// fits prints the time of one snapshot for each model, and its ratio to the yardstick.
func (b *bench) fits() error {
	names := []string{"The yardstick"}
	timers := []timer{b.timeYardstick}
	for _, c := range b.fitCases() {
		command, err := b.prepareReplay(c.replay)
		if err != nil {
			return err
		}
		names = append(names, c.name)
		timers = append(timers, perSnapshot(command))
	}
	if b.medpar != "" {
		names = append(names, "medpar, the whole of `pipeline fit`")
		timers = append(timers, perSnapshot(func() *exec.Cmd {
			return b.command(1, b.pipeline, "fit", b.medpar, "--value", "los", "--model", "poisson",
				"--covariates", "hmo,white,age80,died,type", "--format", "json")
		}))
	}
	times, err := inTurn(5, timers...)
	if err != nil {
		return err
	}
	yardstick := times[0]
	printHeader("Case", "Time for each snapshot", "Times faster than the yardstick")
	printRow(names[0], milliseconds(yardstick.median()), "1")
	for i := 1; i < len(names); i++ {
		printRow(names[i], milliseconds(times[i].median()), yardstick.ratioTo(times[i], 0))
	}
	return nil
}
