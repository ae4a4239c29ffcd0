package layout

import (
	"io/fs"
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/ballast-stream/ballast/"

// allowed lists, for each public package, the other public ones that it may import.
var allowed = map[string][]string{
	"posterior":      nil,
	"arrowio":        nil,
	"config":         {"posterior"},
	"stream/window":  nil,
	"stream/monitor": {"posterior", "arrowio", "config", "stream/window"},
	"stream":         {"stream/monitor", "arrowio", "config"},
}

// keepers lists the only packages that may import a library.
var keepers = map[string][]string{
	"github.com/apache/arrow":       {"arrowio"},
	"github.com/segmentio/kafka-go": {"stream", "stream/internal/kafkaio"},
	"github.com/twmb/franz-go":      {"cmd/pipeline/internal/broker", "internal/testutil/kafkatest", "tools/benchmark"},
}

// pure lists the packages that do no I/O and log nothing.
var pure = []string{"posterior", "stream/window", "stream/monitor", "stream/monitor/internal/detect", "stream/internal/reorder"}

func TestImports(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{.Name}} {{join .Imports " "}}`, module+"...").Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(strings.ReplaceAll(string(out), module, "")) {
		fields := strings.Fields(line)
		pkg, private := fields[0], fields[1] == "main" || strings.Contains(fields[0], "internal/")
		may, public := allowed[pkg]
		if !public && !private {
			t.Errorf("%s is a new public package", pkg)
		}
		for _, imported := range fields[2:] {
			if _, ours := allowed[imported]; ours && public && !slices.Contains(may, imported) {
				t.Errorf("%s imports %s", pkg, imported)
			}
			if strings.HasPrefix(pkg, "posterior") && strings.HasPrefix(imported, "internal/") {
				t.Errorf("%s imports %s, and so no longer stands alone", pkg, imported)
			}
			for library, only := range keepers {
				if strings.HasPrefix(imported, library) && !slices.Contains(only, pkg) {
					t.Errorf("%s imports %s", pkg, imported)
				}
			}
			if slices.Contains(pure, pkg) && slices.Contains([]string{"os", "net", "log", "github.com/rs/zerolog"}, imported) {
				t.Errorf("%s imports %s", pkg, imported)
			}
		}
	}
}

var (
	link        = regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]*))?\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\w\- ]`)
)

func TestLinksLeadSomewhere(t *testing.T) {
	root, links := os.DirFS("../.."), 0
	for _, pattern := range []string{"*.md", "*/*.md"} {
		pages, _ := fs.Glob(root, pattern)
		for _, page := range pages {
			text, _ := fs.ReadFile(root, page)
			for _, m := range link.FindAllStringSubmatch(string(text), -1) {
				links++
				target := page
				if m[1] != "" {
					target = path.Join(path.Dir(page), m[1])
				}
				if _, err := fs.Stat(root, target); err != nil || m[2] != "" && !slices.Contains(anchors(root, target), m[2]) {
					t.Errorf("%s: nothing is at %s", page, m[0][1:])
				}
			}
		}
	}
	if links == 0 {
		t.Error("no links were found")
	}
}

func anchors(root fs.FS, page string) (names []string) {
	text, _ := fs.ReadFile(root, page)
	for _, m := range heading.FindAllStringSubmatch(string(text), -1) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-"))
	}
	return names
}
