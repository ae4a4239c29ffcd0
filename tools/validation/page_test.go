package main

import (
	"image/png"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func readPage(t *testing.T, dir string) string {
	t.Helper()
	page, err := os.ReadFile(filepath.Join(dir, pageName))
	if err != nil {
		t.Fatal(err)
	}
	return string(page)
}

// shrink makes a whole run take seconds. Its figures then mean little.
func shrink(r *runner) *runner {
	r.scale = 0.001
	r.draws = 38
	r.steps = 4
	return r
}

func TestWholePage(t *testing.T) {
	if testing.Short() {
		t.Skip("it runs every experiment")
	}
	dir := t.TempDir()
	if err := rerun(t.Context(), shrink(runnerWithMedpar(t)), sections, dir, io.Discard); err != nil {
		t.Fatal(err)
	}
	page := readPage(t, dir)
	if got := strings.Count(page, markerStart); got != len(sections) {
		t.Errorf("the page has %d sections, want %d", got, len(sections))
	}
	if bad := regexp.MustCompile(`.*(NaN|Inf|%!).*`).FindString(page); bad != "" {
		t.Errorf("the page has the line %q", bad)
	}
	checkTables(t, page)
	checkImages(t, dir, page)

	// A section run alone gives the same numbers, and leaves the others be.
	alone, _ := findSection("poisson")
	if err := rerun(t.Context(), shrink(newRunner()), []section{alone}, dir, io.Discard); err != nil {
		t.Fatal(err)
	}
	if again := readPage(t, dir); again != page {
		t.Errorf("running one section again changed the page to\n%s", again)
	}
}

func checkTables(t *testing.T, page string) {
	t.Helper()
	cells := 0
	for line := range strings.Lines(page) {
		switch n := strings.Count(line, "|"); {
		case n == 0 || cells == 0:
			cells = n
		case n != cells:
			t.Errorf("row %q does not match its header", line)
		}
	}
}

func checkImages(t *testing.T, dir, page string) {
	t.Helper()
	links := regexp.MustCompile(`\]\((img/[^)]+)\)`).FindAllStringSubmatch(page, -1)
	if files, _ := os.ReadDir(filepath.Join(dir, "img")); len(links) == 0 || len(files) != len(links) {
		t.Errorf("the page shows %d of %d figures", len(links), len(files))
	}
	for _, link := range links {
		image, err := os.ReadFile(filepath.Join(dir, link[1]))
		if err == nil {
			_, err = png.DecodeConfig(strings.NewReader(string(image)))
		}
		if err != nil {
			t.Errorf("%s: %v", link[1], err)
		}
	}
}

func TestWrongCallsLeaveThePageAlone(t *testing.T) {
	dir := t.TempDir()
	file := func(name, content string) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	file(pageName, "kept")
	const header = "los,hmo,white,age80,died,type\n"
	for _, c := range []struct {
		args   []string
		status int
		want   string
	}{
		{[]string{"-only", "poison"}, 2, `no section "poison"; choose from samplers,`},
		{[]string{"-only", "medpar"}, 2, "needs -medpar"},
		{[]string{"poisson"}, 2, "name sections with -only"},
		{[]string{"-scale", "NaN"}, 2, "-scale NaN"},
		{[]string{"-out", filepath.Join(dir, "absent")}, 1, "a folder that exists"},
		{[]string{"-medpar", filepath.Join(dir, "absent.csv")}, 1, "Rdatasets"},
		{[]string{"-medpar", file("empty.csv", "")}, 1, "it has 0 lines, not 1496"},
		{[]string{"-medpar", file("other.csv", strings.Repeat("a\n", 1496))}, 1, "no column los"},
		{[]string{"-medpar", file("text.csv", header+strings.Repeat("1,no,1,1,1,1\n", 1495))}, 1, `hmo on line 2 is "no"`},
	} {
		var stderr strings.Builder
		status := run(t.Context(), append([]string{"-out", dir}, c.args...), &stderr)
		if status != c.status || !strings.Contains(stderr.String(), c.want) {
			t.Errorf("%v: status %d and %q, want %d and %q", c.args, status, stderr.String(), c.status, c.want)
		}
	}
	if page := readPage(t, dir); page != "kept" {
		t.Errorf("the page became %q", page)
	}
}
