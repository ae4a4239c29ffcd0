//go:build unix

package main

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

var testedBinary = flag.String("binary", "pipeline", "the program that the tests of the service run, such as an earlier release")

// process is a running pipeline command.
type process struct {
	t              testing.TB
	cmd            *exec.Cmd
	stdout, stderr *os.File
	done           chan struct{}
}

// spawn starts the command, and kills it when the test ends.
func spawn(t testing.TB, args ...string) *process {
	t.Helper()
	p := &process{t: t, cmd: exec.Command(*testedBinary, args...), done: make(chan struct{})}
	dir := t.TempDir()
	var errs [3]error
	p.stdout, errs[0] = os.Create(filepath.Join(dir, "stdout"))
	p.stderr, errs[1] = os.Create(filepath.Join(dir, "stderr"))
	p.cmd.Stdout, p.cmd.Stderr = p.stdout, p.stderr
	errs[2] = p.cmd.Start()
	if err := errors.Join(errors.Join(errs[:]...), p.stdout.Close(), p.stderr.Close()); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = p.cmd.Wait()
		close(p.done)
	}()
	t.Cleanup(func() {
		p.kill()
		if t.Failed() {
			t.Logf("pipeline %s wrote to standard error:\n%s", args[0], p.log())
		}
	})
	return p
}

func (p *process) read(f *os.File) string {
	text, err := os.ReadFile(f.Name())
	if err != nil {
		p.t.Fatal(err)
	}
	return string(text)
}

func (p *process) log() string { return p.read(p.stderr) }

func (p *process) lines() []string { return slices.Collect(strings.Lines(p.read(p.stdout))) }

func (p *process) signal(s syscall.Signal) { _ = p.cmd.Process.Signal(s) }

func (p *process) kill() {
	p.signal(syscall.SIGKILL)
	<-p.done
}

func (p *process) ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// exits waits for the process to end with the given status.
func (p *process) exits(status int) *process {
	p.t.Helper()
	kafkatest.Eventually(p.t, "pipeline "+p.cmd.Args[1]+" to exit", p.ended)
	if got := p.cmd.ProcessState.ExitCode(); got != status {
		p.t.Fatalf("pipeline %s ended with %v, want status %d", p.cmd.Args[1], p.cmd.ProcessState, status)
	}
	return p
}

func (p *process) terminate() {
	p.t.Helper()
	p.signal(syscall.SIGTERM)
	p.exits(0)
}

// logs waits for a line of standard error that matches, and returns the pattern's groups.
func (p *process) logs(pattern string) (groups []string) {
	p.t.Helper()
	re := regexp.MustCompile(pattern)
	kafkatest.Eventually(p.t, "a line like "+pattern, func() bool {
		ended := p.ended()
		groups = re.FindStringSubmatch(p.log())
		if groups == nil && ended {
			p.t.Fatalf("pipeline %s ended without a line like %s", p.cmd.Args[1], pattern)
		}
		return groups != nil
	})
	return groups
}

func writeTemp(t testing.TB, name, format string, args ...any) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, fmt.Appendf(nil, format, args...), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
