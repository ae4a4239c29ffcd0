package main

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/template"
)

// A section is one experiment. Its prose is the template text/NAME.md, which takes every result from the report,
// so that no figure on the page is typed by hand.
type section struct {
	name        string
	run         func(context.Context, *runner) (*report, error)
	needsMedpar bool
}

var sections = []section{
	{"samplers", samplers, false},
	{"mvnormal", mvnormal, false},
	{"poisson", poisson, false},
	{"medpar", medpar, true},
	{"parametric", parametric, false},
	{"regression", regression, false},
	{"intractable", intractable, false},
	{"ellipses", ellipses, false},
}

func findSection(name string) (section, bool) {
	i := slices.IndexFunc(sections, func(s section) bool { return s.name == name })
	if i < 0 {
		return section{}, false
	}
	return sections[i], true
}

func sectionNames() string {
	var names []string
	for _, s := range sections {
		names = append(names, s.name)
	}
	return strings.Join(names, ", ")
}

// A report is what a section found: values for its prose, and figures by file name.
type report struct {
	values  map[string]any
	figures map[string]*figure
}

//go:embed text/*.md
var text embed.FS

var prose = template.Must(template.New("").Option("missingkey=error").
	Funcs(template.FuncMap{"count": thousands}).ParseFS(text, "text/*.md"))

const pageName = "validation.md"

// A page is validation.md, as the text of each section.
type page struct {
	dir   string
	parts map[string]string
}

// Each section of the page follows a comment with its name, so that one can be replaced alone.
const markerStart, markerEnd = "\n<!-- section: ", " -->\n"

// openPage reads the sections that an earlier run left in dir.
func openPage(dir string) (*page, error) {
	if _, err := os.Stat(dir); err != nil {
		return nil, fmt.Errorf("%w; run from the repository's root, or give -out a folder that exists", err)
	}
	old, err := os.ReadFile(filepath.Join(dir, pageName))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	p := &page{dir: dir, parts: map[string]string{}}
	for _, part := range strings.Split(strings.ReplaceAll(string(old), "\r\n", "\n"), markerStart)[1:] {
		name, body, _ := strings.Cut(part, markerEnd)
		p.parts[name] = body
	}
	return p, os.MkdirAll(filepath.Join(dir, "img"), 0o755)
}

// update replaces one section and its figures, and saves the page.
func (p *page) update(name string, found *report, r *runner) error {
	var body strings.Builder
	if err := prose.ExecuteTemplate(&body, name+".md", found.values); err != nil {
		return err
	}
	if usual := newRunner(); r.seed != usual.seed || r.scale != usual.scale {
		fmt.Fprintf(&body, "\nThis section was run with `-seed %d -scale %g`.\n", r.seed, r.scale)
	}
	for file, f := range found.figures {
		if err := f.save(filepath.Join(p.dir, "img", file)); err != nil {
			return err
		}
	}
	p.parts[name] = body.String()
	return p.save()
}

func (p *page) save() error {
	var whole strings.Builder
	intro := map[string]any{"sections": sectionNames(), "medpar": medparSource}
	if err := prose.ExecuteTemplate(&whole, "intro.md", intro); err != nil {
		return err
	}
	for _, s := range sections {
		if body, ok := p.parts[s.name]; ok {
			whole.WriteString(markerStart + s.name + markerEnd + body)
		}
	}
	return os.WriteFile(filepath.Join(p.dir, pageName), []byte(whole.String()), 0o644)
}
