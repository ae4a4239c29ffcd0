package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/config"
)

// streams prints the cost of Ballast beside that of the Kafka Streams application in peers/streams, once both are warm.
func (b *bench) streams() error {
	if b.kafka == "" || b.maven == "" || runtime.GOOS != "linux" {
		return nil
	}
	classPath, err := b.buildStreamsPeer()
	if err != nil {
		return err
	}
	onNewTopic := func(p program) func() (cost, error) {
		return func() (measured cost, err error) {
			const warmUp, windows = 3, 6
			err = b.withCluster(func(c *cluster) error {
				topic, err := c.newFleetTopic(config.InputJSON)
				if err == nil {
					measured, err = topic.measure(p, warmUp, windows)
				}
				return err
			})
			return measured, err
		}
	}
	cases := []costCase{
		{"Kafka Streams, with panes in the Processor API", onNewTopic(streamsPeer(classPath, "panes"))},
		{"Kafka Streams, with the DSL's windows", onNewTopic(streamsPeer(classPath, "dsl"))},
		{"Ballast, `by_series`", onNewTopic(ballast(b.pipeline, "by_series"))},
		{"Ballast, `any`", onNewTopic(ballast(b.pipeline, "any"))},
	}
	seconds, mib, err := costsInTurn(b.rounds, cases)
	if err != nil {
		return err
	}
	printHeader("Program", "Rows a CPU second", "CPU against the first", "Peak memory", "Memory against the first")
	for i, c := range cases {
		printRow(c.name, rowsPerSecond(seconds[i]), seconds[i].ratioTo(seconds[0], 2), mebibytes(mib[i]), mib[i].ratioTo(mib[0], 2))
	}
	return nil
}

// buildStreamsPeer compiles a copy of the application, so that the repository stays clean.
func (b *bench) buildStreamsPeer() (classPath string, err error) {
	dir := filepath.Join(b.dir, "streams")
	if err := os.CopyFS(dir, os.DirFS("tools/benchmark/peers/streams")); err != nil {
		return "", err
	}
	cmd := exec.CommandContext(b.ctx, b.maven, "--batch-mode", "--quiet", "--file", filepath.Join(dir, "pom.xml"),
		"compile", "dependency:copy-dependencies")
	cmd.Stdout = os.Stderr // Maven reports its errors on standard output.
	return dir + "/target/classes:" + dir + "/target/dependency/*", cmd.Run()
}

// streamsPeer returns the application as a program. Its state is small, so it gets a small heap and the collector that
// suits one.
func streamsPeer(classPath, method string) program {
	command := func(in *fleetTopic, out string) (*exec.Cmd, error) {
		return exec.CommandContext(in.ctx, "java", "-XX:+UseSerialGC", "-Xmx64m", "-Dorg.slf4j.simpleLogger.defaultLogLevel=error",
			"-cp", classPath, "peer.Main", in.kafka, in.newName(), filepath.Join(in.dir, "streams-state"), in.name, out,
			strconv.Itoa(fleetSize), strconv.Itoa(fleetSlide), method), nil
	}
	decode := func(r *kgo.Record) (summary, error) {
		var result struct {
			End      int64
			N        int
			Mean, SD float64
		}
		err := json.Unmarshal(r.Value, &result)
		return summary{host: string(r.Key), end: time.UnixMilli(result.End), rows: result.N, mean: result.Mean, sd: result.SD}, err
	}
	return program{command, decode}
}
