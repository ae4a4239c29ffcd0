// Package refdata finds, for tests, the public data and reference answers that are kept outside the
// repository, in a folder named shared beside it.
package refdata

import (
	"os"
	"path/filepath"
	"testing"
)

// Path returns the absolute path of a file or folder under shared. If it is absent, and so is the full set of
// reference data, the test is skipped, or fails when BALLAST_REQUIRE_SHARED is set. So one public file is enough to
// run the test that reads it.
func Path(tb testing.TB, elem ...string) string {
	tb.Helper()
	root := filepath.Join(filepath.Dir(ModuleRoot(tb)), "shared")
	path := filepath.Join(append([]string{root}, elem...)...)
	if _, err := os.Stat(path); err == nil {
		return path
	}
	if _, err := os.Stat(filepath.Join(root, "reference")); err != nil {
		if os.Getenv("BALLAST_REQUIRE_SHARED") != "" {
			tb.Fatalf("the reference data is required: %v", err)
		}
		tb.Skipf("the reference data is not at %s", path)
	}
	return path
}

// ModuleRoot returns the absolute path of the repository.
func ModuleRoot(tb testing.TB) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			tb.Fatal("no go.mod above the working directory")
		}
		dir = parent
	}
}
