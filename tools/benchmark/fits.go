package main

import (
	"bytes"
	"fmt"
	"os/exec"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/posterior"
)

// perSnapshot times a whole process, for each snapshot that it prints.
func perSnapshot(command func() *exec.Cmd) timer {
	return func() (float64, error) {
		start, cmd := time.Now(), command()
		out, err := output(cmd)
		if err != nil {
			return 0, err
		}
		elapsed, snapshots := time.Since(start), bytes.Count(out, []byte("\n"))
		// A fit that gives up is quick, and must not count as speed.
		if fitted := bytes.Count(out, []byte(`"status":"ok"`)); snapshots == 0 || 100*fitted < 99*snapshots {
			return 0, fmt.Errorf("%s: only %d of %d snapshots are ok", cmd, fitted, snapshots)
		}
		return elapsed.Seconds() / float64(snapshots), nil
	}
}

// A replay is a run of the command over a table.
type replay struct {
	binary       string
	cores, hosts int
	// monitor holds the settings that are not defaults, in YAML's flow style.
	monitor string
	columns []posterior.Column
}

func (b *bench) prepareReplay(r replay) (command func() *exec.Cmd, err error) {
	table, err := b.writeTable(r.hosts, r.columns...)
	if err != nil {
		return nil, err
	}
	config, err := b.write("replay-*.yaml", "input: {time: ts, series: [host]}\nmonitors: [{value: y, "+r.monitor+"}]\n")
	return func() *exec.Cmd {
		return b.command(r.cores, r.binary, "replay", "-c", config, "--format", "json", table)
	}, err
}

// sliding returns a replay of one series on one core, with windows of 1,000 rows that slide by 100.
func (b *bench) sliding(s source, snapshots int) replay {
	return replay{
		binary: b.pipeline, cores: 1, hosts: 1,
		monitor: "window: {size: 1000 rows, slide: 100 rows}, model: " + s.model,
		columns: []posterior.Column{{Name: "y", Values: s.values(100 * snapshots)}},
	}
}

func (b *bench) fits() error {
	type entry struct {
		name   string
		target int
		replay replay
	}
	sampled, portable := b.sliding(source{"inverse_gaussian", []float64{1, 3}, 10}, 500), b.sliding(normal, 500)
	sampled.monitor += ", solver: sampled"
	portable.binary = b.portable
	regression := replay{binary: b.pipeline, cores: 1, hosts: 1, columns: poissonRegression(300*30, 20)}
	var covariates []string
	for _, c := range regression.columns[1:] {
		covariates = append(covariates, c.Name)
	}
	regression.monitor = "window: 300 rows, model: poisson, covariates: [" + strings.Join(covariates, ", ") + "]"

	entries := []entry{
		{"`normal`", 4000, b.sliding(normal, 1000)},
		{"`lognormal`", 4000, b.sliding(source{"lognormal", []float64{4, 0.4}, 3000}, 1000)},
		{"`poisson`", 4000, b.sliding(source{"poisson", []float64{10}, 60}, 1000)},
		{"`inverse_gaussian`, solver `sampled`", 1000, sampled},
		{"`gompertz`", 1000, b.sliding(source{"gompertz", []float64{1, 0.1}, 10}, 500)},
		{"`gamma`", 1000, b.sliding(source{"gamma", []float64{4, 4}, 10}, 500)},
		{"`negative_binomial`", 1000, b.sliding(source{"negative_binomial", []float64{12, 4}, 150}, 500)},
		{"`normal`, in pure Go", 500, portable},
		{"`poisson` on 20 covariates, 300 rows", 100, regression},
	}
	timers := []timer{b.yardstick}
	for _, e := range entries {
		command, err := b.prepareReplay(e.replay)
		if err != nil {
			return err
		}
		timers = append(timers, perSnapshot(command))
	}
	if b.medpar != "" {
		entries = append(entries, entry{name: "medpar, the whole of `pipeline fit`", target: 100})
		timers = append(timers, perSnapshot(func() *exec.Cmd {
			return b.command(1, b.pipeline, "fit", b.medpar, "--value", "los", "--model", "poisson",
				"--covariates", "hmo,white,age80,died,type", "--format", "json")
		}))
	}
	t, err := inTurn(5, timers...)
	if err != nil {
		return err
	}
	header("Case", "Time for each snapshot", "Times faster than the yardstick", "Goal")
	if b.yardstickFile != "" {
		row("The yardstick", milliseconds(t[0].median()), "1", "")
	}
	for i, e := range entries {
		ratio := "not known"
		if b.yardstickFile != "" {
			ratio = t[0].over(t[i+1], 0)
		}
		row(e.name, milliseconds(t[i+1].median()), ratio, fmt.Sprint(e.target))
	}
	return nil
}
