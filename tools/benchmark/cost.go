package main

import (
	"context"
	"fmt"
	"math"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
)

// A program summarises the windows of the fleet.
type program struct {
	// command prepares a run that reads in from its start, and writes to the topic out.
	command func(in *fleetTopic, out string) (*exec.Cmd, error)
	decode  func(*kgo.Record) (summary, error)
}

// ballast returns "pipeline run" of a binary as a program. Its other settings are the defaults.
func ballast(binary, partitioning string) program {
	command := func(in *fleetTopic, out string) (*exec.Cmd, error) {
		format := ", format: " + in.format
		if in.format == config.InputArrow {
			format = "" // The first release has no such key.
		}
		path, err := in.writeFile("fleet-*.yaml", fmt.Sprintf(`
kafka: {brokers: [%q], group: %s}
input: {topic: %s, time: time, series: [host], partitioning: %s%s}
output: {topic: %s}
http: {listen: "127.0.0.1:0"}
monitors: [{value: y, window: {size: %ds, slide: %ds}}]
`, in.kafka, in.newName(), in.name, partitioning, format, out, fleetSize, fleetSlide))
		return in.command(runtime.NumCPU(), binary, "run", "-c", path, "--log-level", "error"), err
	}
	return program{command, decodeSnapshot}
}

func decodeSnapshot(r *kgo.Record) (summary, error) {
	s, err := arrowio.DecodeSnapshot(r.Value)
	if err != nil {
		return summary{}, err
	}
	if s.Status != "ok" { // A fit that gives up is quick, and must not count as speed.
		return summary{}, fmt.Errorf("snapshot %s has status %s", s.ID, s.Status)
	}
	return summary{host: s.Series["host"], end: s.WindowEnd, rows: s.N, mean: s.PlainMean, sd: math.NaN()}, nil
}

// A cost is the processor time, user and system, that a process has taken, and the most memory that it has had resident.
type cost struct{ seconds, mib float64 }

// measure runs a program until it has published so many windows of each host. If warmUp is not zero, the rows of that
// many windows are sent and finished first, and their time does not count. The seconds are for one row.
func (t *fleetTopic) measure(p program, warmUp, windows int) (total cost, err error) {
	out, err := t.createTopic()
	if err != nil {
		return total, err
	}
	cmd, err := p.command(t, out)
	if err != nil {
		return total, err
	}
	reader, err := t.newClient(kgo.ConsumeTopics(out), kgo.FetchIsolationLevel(kgo.ReadCommitted()))
	if err != nil {
		return total, err
	}
	defer reader.Close()
	output := fleetOutput{client: reader, decode: p.decode, seen: map[string]bool{}}
	costThrough := func(ctx context.Context, windows int) (cost, error) {
		if err := t.fillThrough(windows); err != nil {
			return cost{}, err
		}
		if err := output.await(ctx, windows); err != nil {
			return cost{}, err
		}
		return costSoFar(cmd.Process.Pid)
	}
	var warm cost
	err = t.whileRunning(cmd, func(ctx context.Context) (err error) {
		if warmUp > 0 {
			warm, err = costThrough(ctx, warmUp)
		}
		if err == nil {
			total, err = costThrough(ctx, windows)
		}
		return err
	})
	total.seconds = (total.seconds - warm.seconds) / float64((windows-warmUp)*fleetSlide*fleetHosts)
	return total, err
}

// whileRunning starts a service, calls work, and stops the service. The context ends if the service does.
func (b *bench) whileRunning(cmd *exec.Cmd, work func(context.Context) error) error {
	cmd.Stderr = os.Stderr
	if err := cmd.Start(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(b.ctx, 10*time.Minute)
	defer cancel()
	ctx, exited := context.WithCancelCause(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		exited(fmt.Errorf("%s ended early: %v", cmd.Path, cmd.Wait())) //nolint:errorlint // The error may be nil.
	}()
	err := work(ctx)
	_ = cmd.Process.Signal(os.Interrupt) // If the service has ended already, that is why work failed.
	<-done
	return err
}

var residentPeak = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// costSoFar reads Linux's /proc for a process that is running.
func costSoFar(pid int) (cost, error) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return cost{}, err
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		return cost{}, err
	}
	peak := residentPeak.FindSubmatch(status)
	if peak == nil {
		return cost{}, fmt.Errorf("process %d has ended", pid)
	}
	// The fields are counted from the end of the process's name, which may have spaces in it.
	const userAt, systemAt, ticksPerSecond = 11, 12, 100
	fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
	var numbers [3]float64
	for i, text := range []string{fields[userAt], fields[systemAt], string(peak[1])} {
		numbers[i], err = strconv.ParseFloat(text, 64)
		if err != nil {
			return cost{}, err
		}
	}
	user, system, kib := numbers[0], numbers[1], numbers[2]
	return cost{seconds: (user + system) / ticksPerSecond, mib: kib / 1024}, nil
}

// A costCase is a row of a table of costs.
type costCase struct {
	name    string
	measure func() (cost, error)
}

// costsInTurn is inTurn for costs. It returns the seconds and the memory of each case.
func costsInTurn(rounds int, cases []costCase) (seconds, mib []timings, err error) {
	mib = make([]timings, len(cases))
	var timers []timer
	for i, c := range cases {
		timers = append(timers, func() (float64, error) {
			measured, err := c.measure()
			if err != nil {
				return 0, fmt.Errorf("%s: %w", c.name, err)
			}
			mib[i] = append(mib[i], measured.mib)
			return measured.seconds, nil
		})
	}
	seconds, err = inTurn(rounds, timers...)
	return seconds, mib, err
}

func rowsPerSecond(secondsPerRow timings) string {
	return fmt.Sprintf("%.0f,000", 1/secondsPerRow.median()/1000)
}

func mebibytes(mib timings) string { return fmt.Sprintf("%.0f MiB", mib.median()) }
