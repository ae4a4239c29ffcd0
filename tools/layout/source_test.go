package layout

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"strings"
	"testing"
)

// A sourceFile is a parsed Go file.
type sourceFile struct {
	*ast.File
	path      string
	positions *token.FileSet
}

func parseSource(t *testing.T, path, text string) sourceFile {
	t.Helper()
	positions := token.NewFileSet()
	file, err := parser.ParseFile(positions, path, text, parser.SkipObjectResolution)
	if err != nil {
		t.Fatal(err)
	}
	return sourceFile{file, path, positions}
}

// parseRepository parses every Go file, whatever its build tags, and tests too.
func parseRepository(t *testing.T) (files []sourceFile) {
	t.Helper()
	err := fs.WalkDir(repository, ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path != "." && strings.HasPrefix(entry.Name(), "."):
			return fs.SkipDir
		case !entry.IsDir() && strings.HasSuffix(path, ".go"):
			files = append(files, parseSource(t, path, readFile(t, path)))
		}
		return nil
	})
	if err != nil || len(files) == 0 {
		t.Fatalf("found %d Go files: %v", len(files), err)
	}
	return files
}

// find returns the position of each node of the file for which a rule reports true.
func (f sourceFile) find(rule func(ast.Node) bool) (found []token.Position) {
	for node := range ast.Preorder(f.File) {
		if rule(node) {
			found = append(found, f.positions.Position(node.Pos()))
		}
	}
	return found
}

// checkRule tries a rule on statements, each with whether the rule should find something in it.
func checkRule(t *testing.T, rule func(ast.Node) bool, statements map[string]bool) {
	t.Helper()
	for statement, want := range statements {
		file := parseSource(t, "example.go", "package example\nfunc _() {\n"+statement+"\n}")
		if got := len(file.find(rule)) > 0; got != want {
			t.Errorf("%s: found %v, want %v", statement, got, want)
		}
	}
}
