package main

import (
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"time"

	"github.com/ballast-stream/ballast/posterior"
)

// timeFit returns the seconds that the library takes on one core, and its result.
func (b *bench) timeFit(x []float64, o posterior.Options) (seconds float64, p *posterior.Posterior, err error) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	seconds, err = median(func() (float64, error) {
		start, fits := time.Now(), 0.0
		for ; time.Since(start) < time.Second; fits++ {
			if p, err = posterior.Fit(b.ctx, posterior.Normal{}, x, o); err != nil {
				return 0, err
			}
		}
		return time.Since(start).Seconds() / fits, nil
	})
	return seconds, p, err
}

func (b *bench) scaling() error {
	header("Case", "Result", "Goal")
	for _, measure := range []func() error{b.longWindows, b.cores, b.memory} {
		if err := measure(); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) longWindows() error {
	o := posterior.DefaultOptions()
	o.Dependent = true
	var seconds [2]float64
	for i, n := range []int{1000, 100_000} {
		var err error
		if seconds[i], _, err = b.timeFit(normal.values(n), o); err != nil {
			return err
		}
	}
	row("One `normal` fit of 100,000 rows, against 1,000",
		fmt.Sprintf("%.1f times the cost (%s and %s)", seconds[1]/seconds[0], milliseconds(seconds[1]), milliseconds(seconds[0])), "at most 10")
	return nil
}

func (b *bench) cores() error {
	r := b.sliding(normal, 40*101)
	r.hosts = 101 // so that every twentieth row falls to each series in turn
	one, err := b.timeReplay(r)
	if err != nil {
		return err
	}
	r.cores = 2
	two, err := b.timeReplay(r)
	if err == nil {
		row("`replay` of 101 series on two cores, against one", fmt.Sprintf("%.2f times as fast", one/two), "1.7")
	}
	return err
}

// memory reads the peak from /proc while the process runs, as getrusage would count this one's too.
func (b *bench) memory() error {
	const series, rows = 100_001, 100 // One more, so that every twentieth row falls to each series in turn.
	command, err := b.prepareReplay(replay{
		binary: b.pipeline, cores: runtime.NumCPU(), hosts: series,
		monitor: "window: {size: 100 rows, slide: 50 rows}, draws: 20",
		columns: []posterior.Column{{Name: "y", Values: normal.values(series * rows)}},
	})
	if err != nil || runtime.GOOS != "linux" {
		return err
	}
	cmd, done := command(), make(chan error)
	if err := cmd.Start(); err != nil {
		return err
	}
	go func() { done <- cmd.Wait() }()
	pattern, kib := regexp.MustCompile(`VmHWM:\s*(\d+)`), 0
	for {
		select {
		case err := <-done:
			if err == nil {
				row("`replay` of 100,000 series of 100 rows, with 20 draws", fmt.Sprintf("%d MiB at the peak", kib/1024), "1,024 MiB")
			}
			return err
		case <-time.After(20 * time.Millisecond):
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
			if m := pattern.FindSubmatch(status); m != nil {
				kib, _ = strconv.Atoi(string(m[1]))
			}
		}
	}
}
