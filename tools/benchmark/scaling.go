package main

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"time"

	"github.com/ballast-stream/ballast/posterior"
)

// fitTimer times the library on one core, with the mean over the fits of a turn. Garbage collection is included.
func (b *bench) fitTimer(x []float64, o posterior.Options, turn time.Duration) timer {
	return func() (float64, error) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
		start, fits := time.Now(), 0.0
		for ; time.Since(start) < turn; fits++ {
			o.Seed++
			if _, err := posterior.Fit(b.ctx, posterior.Normal{}, x, o); err != nil {
				return 0, err
			}
		}
		return time.Since(start).Seconds() / fits, nil
	}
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
	timers := []timer{b.fitTimer(normal.values(1000), o, time.Second), b.fitTimer(normal.values(100_000), o, time.Second)}
	for _, size := range []int{1000, 100_000} {
		measure, err := b.fullWindows(size)
		if err != nil {
			return err
		}
		timers = append(timers, measure)
	}
	t, err := inTurn(5, timers...)
	if err != nil {
		return err
	}
	report := func(what string, long, short timings) {
		row(what+" of 100,000 rows, against 1,000", fmt.Sprintf("%s times the cost: %s and %s",
			long.over(short, 1), milliseconds(long.median()), milliseconds(short.median())), "at most 10")
	}
	report("`posterior.Fit`", t[1], t[0])
	report("A snapshot of `replay`", t[3], t[2])
	return nil
}

// fullWindows times the snapshots of a replay after its window has filled, as the difference of two runs.
func (b *bench) fullWindows(size int) (timer, error) {
	const filling, full = 1000, 2000
	var runs []timer
	for _, snapshots := range []int{filling, filling + full} {
		r := b.sliding(normal, snapshots)
		r.monitor = fmt.Sprintf("window: {size: %d rows, slide: 100 rows}", size)
		command, err := b.prepareReplay(r)
		if err != nil {
			return nil, err
		}
		runs = append(runs, perSnapshot(command))
	}
	return func() (float64, error) {
		t, err := inTurn(1, runs...)
		if err != nil {
			return 0, err
		}
		return (t[1][0]*(filling+full) - t[0][0]*filling) / full, nil
	}, nil
}

func (b *bench) cores() error {
	r := b.sliding(normal, 60*101)
	r.hosts = 101 // so that every twentieth row falls to each series in turn
	one, err := b.prepareReplay(r)
	if err != nil {
		return err
	}
	r.cores = 2
	two, err := b.prepareReplay(r)
	if err != nil {
		return err
	}
	// Two processes that share nothing show what the machine's second core is worth.
	apart := func() (float64, error) {
		var other float64
		done := make(chan error)
		go func() {
			var err error
			other, err = perSnapshot(one)()
			done <- err
		}()
		seconds, err := perSnapshot(one)()
		err = errors.Join(err, <-done)
		return max(seconds, other) / 2, err
	}
	t, err := inTurn(9, perSnapshot(one), perSnapshot(two), apart)
	if err != nil {
		return err
	}
	row("`replay` of 101 series on two cores, against one", t[0].over(t[1], 2)+" times as fast", "1.7")
	row("Two such processes at once, on a core each", t[0].over(t[2], 2)+" times as fast", "")
	return nil
}

// memory reads the peak from /proc while the process runs, as getrusage would count this one's too.
func (b *bench) memory() error {
	const series, rows = 100_001, 100 // One more, so that every twentieth row falls to each series in turn.
	command, err := b.prepareReplay(replay{
		binary: b.pipeline, cores: runtime.NumCPU(), hosts: series,
		monitor: "window: {size: 100 rows, slide: 50 rows}",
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
				row("`replay` of 100,000 series of 100 rows", fmt.Sprintf("%d MiB at the peak", kib/1024), "1,024 MiB")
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
