//go:build unix

package upgrade

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

// A service is a running "pipeline run".
type service struct {
	t       *testing.T
	cmd     *exec.Cmd
	exited  chan struct{}
	logPath string
}

// startService starts a binary's service, and shows its log if the test fails.
func startService(t *testing.T, binary, config string) *service {
	t.Helper()
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	if err != nil {
		t.Fatal(err)
	}
	s := &service{t: t, cmd: exec.Command(binary, "run", "-c", config), exited: make(chan struct{}), logPath: log.Name()}
	s.cmd.Stderr = log
	if err := s.cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = s.cmd.Wait() // The status is read from ProcessState.
		_ = log.Close()
		close(s.exited)
	}()
	t.Cleanup(func() {
		s.stop(syscall.SIGKILL)
		if t.Failed() {
			t.Logf("the log of %s:\n%s", binary, s.log())
		}
	})
	return s
}

func (s *service) log() string {
	text, _ := os.ReadFile(s.logPath) // A log that cannot be read lacks what the caller looks for.
	return string(text)
}

// stop sends a signal, waits for the service to exit, and returns its exit status.
func (s *service) stop(signal syscall.Signal) int {
	_ = s.cmd.Process.Signal(signal) // This fails only if the service has already exited.
	<-s.exited
	return s.cmd.ProcessState.ExitCode()
}

// await waits until done reports true, and fails at once if the service exits first.
func (s *service) await(what string, done func() bool) {
	s.t.Helper()
	kafkatest.Eventually(s.t, what, func() bool {
		select {
		case <-s.exited:
			s.t.Fatalf("the service ended with %v while the test waited for %s", s.cmd.ProcessState, what)
		default:
		}
		return done()
	})
}

// runCommand runs a command to its end and returns its standard output.
func runCommand(t *testing.T, name string, args ...string) []byte {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), name, args...)
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		t.Fatalf("%s: %v\n%s", cmd, err, exit.Stderr)
	}
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func writeFile(t *testing.T, name string, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}
