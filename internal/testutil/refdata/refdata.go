// Package refdata finds, for tests, the public data and reference answers that are kept outside the
// repository, in a folder named shared beside it.
package refdata

import (
	"os"
	"path/filepath"
	"testing"
)

// Path returns the absolute path of a file or folder under shared. If that folder is absent the test
// is skipped, or fails when BALLAST_REQUIRE_SHARED is set.
func Path(tb testing.TB, elem ...string) string {
	tb.Helper()
	root := filepath.Join(filepath.Dir(ModuleRoot(tb)), "shared")
	if _, err := os.Stat(filepath.Join(root, "reference")); err != nil {
		if os.Getenv("BALLAST_REQUIRE_SHARED") != "" {
			tb.Fatalf("the reference data is required: %v", err)
		}
		tb.Skipf("the reference data is not at %s", root)
	}
	return filepath.Join(append([]string{root}, elem...)...)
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
