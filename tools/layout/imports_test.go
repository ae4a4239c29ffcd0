package layout

import (
	"maps"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/ballast-stream/ballast/"

// publicImports lists, for each public package, the other public ones that it may import.
var publicImports = map[string][]string{
	"posterior":      nil,
	"arrowio":        nil,
	"config":         {"posterior"},
	"stream/window":  nil,
	"stream/monitor": {"posterior", "arrowio", "config", "stream/window"},
	"stream":         {"stream/monitor", "arrowio", "config"},
}

// libraryUsers lists the only packages that may import a library.
var libraryUsers = map[string][]string{
	"github.com/apache/arrow":       {"arrowio", "arrowio/internal/ipc"},
	"github.com/segmentio/kafka-go": {"stream", "stream/internal/kafkaio"},
	"github.com/twmb/franz-go":      {"cmd/pipeline/internal/broker", "internal/testutil/kafkatest", "tools/benchmark"},
}

// withoutIO lists the packages that do no I/O and log nothing.
var withoutIO = []string{"posterior", "stream/window", "stream/monitor", "stream/monitor/internal/detect", "stream/monitor/internal/forecast", "stream/internal/reorder"}

// internalFolders lists the top folders of the root internal.
var internalFolders = []string{"input", "ui", "observe", "testutil", "hooks", "credentials", "container"}

// A pkg is one of the module's packages. Paths within the module are relative to its root, and the imports leave out
// those of tests.
type pkg struct {
	path, name string
	imports    []string
}

func listPackages(t *testing.T) (packages []pkg) {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{.Name}} {{join .Imports " "}}`, module+"...").Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(strings.ReplaceAll(string(out), module, "")) {
		fields := strings.Fields(line)
		packages = append(packages, pkg{fields[0], fields[1], fields[2:]})
	}
	return packages
}

// within reports whether a path is one of some folders, or is below one.
func within(path string, folders ...string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(path+"/", folder+"/") })
}

// internalFolder returns the top folder of the root internal that holds a package, or "" if none does.
func internalFolder(path string) string {
	rest, ok := strings.CutPrefix(path, "internal/")
	if !ok {
		return ""
	}
	folder, _, _ := strings.Cut(rest, "/")
	return folder
}

func TestPublicPackagesImportOnlyThoseBelowThem(t *testing.T) {
	for _, p := range listPackages(t) {
		allowed, public := publicImports[p.path]
		private := p.name == "main" || strings.Contains(p.path, "internal/") || within(p.path, "tools")
		if !public && !private {
			t.Errorf("%s is a new public package", p.path)
		}
		for _, imported := range p.imports {
			_, importsPublic := publicImports[imported]
			if public && importsPublic && !slices.Contains(allowed, imported) {
				t.Errorf("%s imports %s", p.path, imported)
			}
			if within(p.path, "posterior") && within(imported, "internal") {
				t.Errorf("%s imports %s, and so no longer stands alone", p.path, imported)
			}
		}
	}
}

func TestLibrariesStayWithTheirUsers(t *testing.T) {
	ioPackages := []string{"os", "net", "log", "github.com/rs/zerolog"}
	for _, p := range listPackages(t) {
		for _, imported := range p.imports {
			for library, users := range libraryUsers {
				if within(imported, library) && !slices.Contains(users, p.path) {
					t.Errorf("%s imports %s, which only %v may", p.path, imported, users)
				}
			}
			if slices.Contains(withoutIO, p.path) && slices.Contains(ioPackages, imported) {
				t.Errorf("%s imports %s, but must do no I/O", p.path, imported)
			}
		}
	}
}

func TestProductImportsNoToolsOrTestHelpers(t *testing.T) {
	notProduct := []string{"tools", "internal/testutil"}
	for _, p := range listPackages(t) {
		for _, imported := range p.imports {
			if within(imported, notProduct...) && !within(p.path, notProduct...) {
				t.Errorf("%s imports %s", p.path, imported)
			}
		}
	}
}

func TestRootInternalHasOnlyItsKnownFolders(t *testing.T) {
	for _, p := range listPackages(t) {
		if within(p.path, "internal") && !slices.Contains(internalFolders, internalFolder(p.path)) {
			t.Errorf("%s belongs in one of %v, or under the package that uses it", p.path, internalFolders)
		}
	}
}

// A package that only one parent uses belongs in that parent's own internal folder, unless its subject has a folder
// in the root internal.
func TestPackageWithOneUserLivesUnderIt(t *testing.T) {
	parents := map[string]map[string]bool{}
	for _, p := range listPackages(t) {
		parent, _, _ := strings.Cut(p.path, "/internal/")
		for _, imported := range p.imports {
			if !within(imported, "internal") || within(p.path, "tools") {
				continue
			}
			if parents[imported] == nil {
				parents[imported] = map[string]bool{}
			}
			parents[imported][parent] = true
		}
	}
	for path, set := range parents {
		users := slices.Sorted(maps.Keys(set))
		hasHomeBySubject := within(path, "internal/input", "internal/ui", "internal/observe", "internal/testutil")
		if len(users) == 1 && !hasHomeBySubject {
			t.Errorf("only %s uses %s, so it belongs in %[1]s/internal", users[0], path)
		}
	}
}

// Data flows one way, so each folder of the root internal is either below the service or above it.
func TestNoInternalFolderIsBothAboveAndBelowStream(t *testing.T) {
	above, below := map[string]string{}, map[string]string{}
	for _, p := range listPackages(t) {
		for _, imported := range p.imports {
			if within(p.path, "internal") && within(imported, "stream") {
				above[internalFolder(p.path)] = p.path + " imports " + imported
			}
			if within(p.path, "stream") && within(imported, "internal") {
				below[internalFolder(imported)] = p.path + " imports " + imported
			}
		}
	}
	for folder, example := range above {
		if below[folder] != "" {
			t.Errorf("internal/%s is on both sides of stream: %s, and %s", folder, example, below[folder])
		}
	}
}

// The service reports through internal/hooks, and does not know who listens.
func TestStreamDoesNotImportItsObservers(t *testing.T) {
	for _, p := range listPackages(t) {
		for _, imported := range p.imports {
			if within(p.path, "stream", "internal/hooks") && within(imported, "internal/ui", "internal/observe") {
				t.Errorf("%s imports %s", p.path, imported)
			}
		}
	}
}
