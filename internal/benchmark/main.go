// Benchmark measures Ballast's speed as ratios within one run, and prints the tables of docs/performance.md.
// Run it from the repository's root, on an idle machine:
//
//	go run ./internal/benchmark -yardstick FILE.go -medpar FILE.csv -python PYTHON -kafka HOST:PORT
//
// A part whose flag is not given is left out.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
)

// A bench is one run.
type bench struct {
	ctx context.Context
	dir string
	// pipeline and portable are the command, with and without its assembly.
	pipeline, portable string
	// yardstick is the seconds that the paper's schedule takes in plain Go, or 0 if that is not known.
	yardstick float64

	yardstickFile, medpar, python, kafka string
}

func main() {
	var b bench
	flag.StringVar(&b.yardstickFile, "yardstick", "", "a Go `program` that prints the seconds of the paper's schedule")
	flag.StringVar(&b.medpar, "medpar", "", "the medpar data, as a CSV `file`")
	flag.StringVar(&b.python, "python", "", "a Python `interpreter` with the packages in peers/requirements.txt")
	flag.StringVar(&b.kafka, "kafka", "", "the `address` of a Kafka broker on which topics may be created")
	only := flag.String("only", "fits,scaling,peers,service", "the `parts` to run")
	flag.Parse()
	if err := b.run(strings.Split(*only, ",")); err != nil {
		fmt.Fprintln(os.Stderr, "benchmark:", err)
		os.Exit(1)
	}
}

func (b *bench) run(only []string) (err error) {
	var stop context.CancelFunc
	b.ctx, stop = signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if b.dir, err = os.MkdirTemp("", "ballast-benchmark"); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(b.dir) }()
	if err := b.prepare(); err != nil {
		return err
	}
	for _, part := range []struct {
		name string
		run  func() error
	}{{"fits", b.fits}, {"scaling", b.scaling}, {"peers", b.peers}, {"service", b.service}} {
		if !slices.Contains(only, part.name) {
			continue
		}
		if err := part.run(); err != nil {
			return fmt.Errorf("%s: %w", part.name, err)
		}
	}
	return nil
}

// prepare builds the command and takes the yardstick.
func (b *bench) prepare() error {
	b.pipeline, b.portable = filepath.Join(b.dir, "pipeline.exe"), filepath.Join(b.dir, "portable.exe")
	for path, tags := range map[string]string{b.pipeline: "", b.portable: "purego"} {
		if _, err := output(b.command(runtime.NumCPU(), "go", "build", "-tags", tags, "-o", path, "./cmd/pipeline")); err != nil {
			return err
		}
	}
	fmt.Printf("%s on %s/%s, %d cores.\n", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
	if b.yardstickFile == "" {
		return nil
	}
	var err error
	b.yardstick, err = median(func() (float64, error) {
		out, err := output(b.command(1, "go", "run", b.yardstickFile))
		if err != nil {
			return 0, err
		}
		return strconv.ParseFloat(strings.TrimSpace(string(out)), 64)
	})
	fmt.Printf("The yardstick takes %.2f s.\n", b.yardstick)
	return err
}

// command returns a command that may use so many cores, if it is a Go program.
func (b *bench) command(cores int, name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(b.ctx, name, args...)
	cmd.Env = append(os.Environ(), "GOMAXPROCS="+strconv.Itoa(cores))
	return cmd
}

func output(cmd *exec.Cmd) ([]byte, error) {
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w: %s", cmd, err, stderr.String())
	}
	return out, nil
}

// median returns the middle of three measurements.
func median(measure func() (float64, error)) (float64, error) {
	var x [3]float64
	for i := range x {
		var err error
		if x[i], err = measure(); err != nil {
			return 0, err
		}
	}
	slices.Sort(x[:])
	return x[1], nil
}

// header starts a Markdown table.
func header(columns ...string) {
	fmt.Println()
	row(columns...)
	fmt.Println(strings.Repeat("|---", len(columns)) + "|")
}

func row(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

func milliseconds(seconds float64) string {
	if seconds >= 0.1 {
		return fmt.Sprintf("%.0f ms", 1000*seconds)
	}
	return fmt.Sprintf("%.3g ms", 1000*seconds)
}
