//go:build unix

package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"
)

// manualPages are the pages whose commands are run, with the programs that each needs besides bash, curl and Go.
var manualPages = map[string][]string{
	"README.md":               nil,
	"docs/getting-started.md": nil,
	"examples/README.md":      {os.Getenv("BALLAST_PYTHON")},
}

// TestManual runs the sh blocks of each page, in order, in one shell and an empty folder. Every command must succeed.
//
//   - A block that comes straight after <!-- not run: REASON --> is passed over. So is one after
//     <!-- needs Alertmanager -->, unless BALLAST_ALERTMANAGER is set.
//   - Each line of a text block that comes straight after an sh block must be in that block's output. Numbers and
//     spacing may differ, as they do between processors, and … stands for any text.
//   - Ports 9092, 9464, 9193 and 9095 become free ones. go runs in the checkout, and python is $BALLAST_PYTHON.
func TestManual(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds programs")
	}
	t.Parallel()
	for page, needs := range manualPages {
		t.Run(page, func(t *testing.T) {
			t.Parallel()
			for _, program := range append(needs, "bash", "curl", "go") {
				if _, err := exec.LookPath(program); err != nil && os.Getenv("CI") == "" {
					t.Skipf("it needs curl, bash or, for the examples, BALLAST_PYTHON: %v", err)
				}
			}
			runPage(t, shellBlocks(readRepoFile(t, page)))
		})
	}
}

const repoRoot = "../.."

func readRepoFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(repoRoot, path))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

type shellBlock struct{ commands, output string }

var fencedBlock = regexp.MustCompile("(?ms)(<!-- (?:not run:|needs Alertmanager)[^\n]*-->\\s*)?^```(?:sh|bash)\n(.*?)^```\\s*(?:^```text\n(.*?)^```)?")

func shellBlocks(page string) (blocks []shellBlock) {
	for _, m := range fencedBlock.FindAllStringSubmatch(page, -1) {
		hasWhatItNeeds := strings.HasPrefix(m[1], "<!-- needs") && os.Getenv("BALLAST_ALERTMANAGER") != ""
		if m[1] == "" || hasWhatItNeeds {
			blocks = append(blocks, shellBlock{m[2], m[3]})
		}
	}
	return blocks
}

// standIns are shell scripts that take the place of programs. They go first on the PATH of a page's shell.
var standIns = map[string]string{
	"pipeline": `[ "$*" != broker ] || set -- broker --listen "$KAFKA_BROKERS"; PATH=$REAL_PATH exec pipeline "$@"`,
	"go":       `[ "$1" != test ] || { echo "mark go test as not run"; exit 1; }; PATH=$REAL_PATH exec go -C "$CHECKOUT" "$@"`,
	"python":   `exec "$BALLAST_PYTHON" "$@"`,
}

// pageShell returns a shell that will run script in the folder dir/work.
func pageShell(ctx context.Context, t *testing.T, dir, script string) *exec.Cmd {
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	checkout, err := filepath.Abs(repoRoot)
	must(err)
	work := filepath.Join(dir, "work")
	must(os.Mkdir(work, 0o700))
	must(os.CopyFS(filepath.Join(work, "examples"), os.DirFS(filepath.Join(checkout, "examples"))))
	for name, body := range standIns {
		must(os.WriteFile(filepath.Join(dir, name), []byte("#!/bin/sh\n"+body+"\n"), 0o700))
	}
	var ports [4]string
	for i := range ports {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		must(err)
		defer func() { must(l.Close()) }()
		ports[i] = strings.TrimPrefix(l.Addr().String(), "127.0.0.1")
	}
	freePorts := strings.NewReplacer(":9092", ports[0], ":9464", ports[1], ":9193", ports[2], ":9095", ports[3])
	const routes = "deploy/alertmanager/alertmanager.yml"
	must(os.MkdirAll(filepath.Join(work, filepath.Dir(routes)), 0o700))
	must(os.WriteFile(filepath.Join(work, routes), []byte(freePorts.Replace(readRepoFile(t, routes))), 0o600))
	shell := exec.CommandContext(ctx, "bash", "-euo", "pipefail", "-c", freePorts.Replace(script))
	shell.Dir = work
	shell.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	shell.Env = append(os.Environ(), "PATH="+dir+":"+os.Getenv("PATH"), "REAL_PATH="+os.Getenv("PATH"), "CHECKOUT="+checkout,
		"GOBIN="+filepath.Join(dir, "bin"), "KAFKA_BROKERS=127.0.0.1"+ports[0], "BALLAST_LISTEN=127.0.0.1"+ports[1], "no_proxy=*")
	return shell
}

func runPage(t *testing.T, blocks []shellBlock) {
	if len(blocks) == 0 {
		t.Fatal("the page has no commands")
	}
	dir := t.TempDir()
	script := ""
	for i, b := range blocks {
		script += fmt.Sprintf("exec >>'%s/%d.out' 2>&1\n%s", dir, i, b.commands)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	shell := pageShell(ctx, t, dir, script)
	if err := shell.Start(); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = syscall.Kill(-shell.Process.Pid, syscall.SIGKILL) }() // whatever the page left running
	failure := shell.Wait()

	var transcript string
	for i, b := range blocks {
		output, err := os.ReadFile(fmt.Sprintf("%s/%d.out", dir, i))
		if err != nil && failure == nil {
			t.Errorf("the shell ended before %s", b.commands)
		} else if err != nil {
			break
		}
		transcript += fmt.Sprintf("$ %s%s\n", b.commands, output[max(len(output)-2000, 0):])
		for line := range strings.Lines(b.output) {
			if failure == nil && !shows(string(output), line) {
				t.Errorf("the page shows a line that was not printed: %s", line)
			}
		}
	}
	if failure != nil || t.Failed() {
		t.Fatalf("the shell ended with %v after\n%s", shell.ProcessState, transcript)
	}
}

var digits = regexp.MustCompile(`\d+(\.\d+)?`)

// shows reports whether the output has a line like the given one, by the rules of TestManual.
func shows(output, line string) bool {
	shape := func(s string) string { return strings.Join(strings.Fields(digits.ReplaceAllString(s, "0")), " ") }
	pattern := regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(shape(line)), "…", ".*") + "$")
	for printed := range strings.Lines(output + "\n\n") {
		if pattern.MatchString(shape(printed)) {
			return true
		}
	}
	return false
}
