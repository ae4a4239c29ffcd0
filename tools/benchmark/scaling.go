package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"time"

	"github.com/ballast-stream/ballast/posterior"
)

// fitTimer repeats posterior.Fit on one core for as long as turn, and gives the mean time, garbage collection included.
func (b *bench) fitTimer(x []float64, o posterior.Options, turn time.Duration) timer {
	return func() (float64, error) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
		start := time.Now()
		fits := 0.0
		for time.Since(start) < turn {
			fits++
			o.Seed++
			if _, err := posterior.Fit(b.ctx, posterior.Normal{}, x, o); err != nil {
				return 0, err
			}
		}
		return time.Since(start).Seconds() / fits, nil
	}
}

// scaling prints how time and memory grow with the rows of a window, the cores and the series.
func (b *bench) scaling() error {
	printHeader("Case", "Result")
	for _, measure := range []func() error{b.longWindows, b.cores, b.manySeries} {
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
		printRow(what+" of 100,000 rows, against 1,000", fmt.Sprintf("%s times the cost: %s and %s",
			long.ratioTo(short, 1), milliseconds(long.median()), milliseconds(short.median())))
	}
	shortFit, longFit, shortReplay, longReplay := t[0], t[1], t[2], t[3]
	report("`posterior.Fit`", longFit, shortFit)
	report("A snapshot of `replay`", longReplay, shortReplay)
	return nil
}

// fullWindows times the snapshots of a replay after its window has filled, as the difference of two runs.
func (b *bench) fullWindows(size int) (timer, error) {
	const filling, full = 1000, 2000 // Snapshots until the longest window has filled, and after that.
	var runs []timer
	for _, snapshots := range []int{filling, filling + full} {
		r := b.slidingReplay(normal, snapshots)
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
		shortRun := t[0][0] * filling
		longRun := t[1][0] * (filling + full)
		return (longRun - shortRun) / full, nil
	}, nil
}

func (b *bench) cores() error {
	// With 100 hosts, a multiple of outlierEvery, all the outliers would go to the same few.
	const hosts, snapshotsPerHost = 101, 60
	r := b.slidingReplay(normal, hosts*snapshotsPerHost)
	r.hosts = hosts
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
	t, err := inTurn(5, perSnapshot(one), perSnapshot(two), apart)
	if err != nil {
		return err
	}
	oneCore, twoCores, twoProcesses := t[0], t[1], t[2]
	printRow("`replay` of 101 series on two cores, against one", oneCore.ratioTo(twoCores, 2)+" times as fast")
	printRow("Two such processes at once, on a core each", oneCore.ratioTo(twoProcesses, 2)+" times as fast")
	return nil
}

// manySeries compares the CPU time and the peak memory of two replays, one with ten times the series of the other.
func (b *bench) manySeries() error {
	if runtime.GOOS != "linux" {
		return nil
	}
	const rows = 100
	var seconds, mib []float64
	// With a multiple of outlierEvery series, all the outliers would go to the same few.
	for _, series := range []int{10_001, 100_001} {
		command, err := b.prepareReplay(replay{
			binary: b.pipeline, cores: runtime.NumCPU(), hosts: series,
			monitor: "window: 100 rows",
			columns: []posterior.Column{{Name: "y", Values: normal.values(series * rows)}},
		})
		if err != nil {
			return err
		}
		cmd := command()
		kib, err := peakMemory(cmd)
		if err != nil {
			return err
		}
		seconds = append(seconds, (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds())
		mib = append(mib, float64(kib)/1024)
	}
	const what = "`replay` of 100,000 series of 100 rows, against 10,000"
	printRow(what, fmt.Sprintf("%.1f times the CPU time: %.0f s and %.1f s", seconds[1]/seconds[0], seconds[1], seconds[0]))
	printRow("The peak memory of those", fmt.Sprintf("%.1f times: %.0f MiB and %.0f MiB", mib[1]/mib[0], mib[1], mib[0]))
	return nil
}

// peakMemory runs a command and returns the most KiB that it had resident. It reads Linux's /proc while the command
// runs, because getrusage would count the memory of this process, from which the command was forked.
func peakMemory(cmd *exec.Cmd) (kib int, err error) {
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	done := make(chan error)
	go func() { done <- cmd.Wait() }()
	highWaterMark := regexp.MustCompile(`VmHWM:\s*(\d+)`)
	for {
		select {
		case err := <-done:
			return kib, err
		case <-time.After(20 * time.Millisecond):
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid)) // It is gone once the command exits.
			if match := highWaterMark.FindSubmatch(status); match != nil {
				kib, _ = strconv.Atoi(string(match[1]))
			}
		}
	}
}
