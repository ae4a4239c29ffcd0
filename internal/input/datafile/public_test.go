package datafile

import (
	"encoding/csv"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/testutil/refdata"
)

func publicFiles(t *testing.T, patterns ...string) map[string]string {
	t.Helper()
	files := map[string]string{}
	for _, pattern := range patterns {
		paths, _ := filepath.Glob(filepath.Join(refdata.Path(t), pattern))
		if len(paths) == 0 {
			t.Fatalf("no file is %s", pattern)
		}
		for _, path := range paths {
			data, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			files[path] = string(data)
		}
	}
	return files
}

func TestPublicTablesAgainstTheStandardLibrary(t *testing.T) {
	for path, data := range publicFiles(t, "data/*.csv", "data/azure/*.csv", "data/nab/*/*.csv", "reference/*.csv") {
		rows, err := csv.NewReader(strings.NewReader(data)).ReadAll()
		if err != nil {
			t.Fatal(err)
		}
		cols := arrowio.Columns{Numbers: rows[0]}
		if strings.EqualFold(rows[0][0], "timestamp") {
			cols = arrowio.Columns{Time: rows[0][0], Numbers: rows[0][1:]}
		}
		got, notes := mustRead(t, data, cols, with(config.File{Order: "file"}))
		same(t, []any{path, got.Rows, notes}, []any{path, len(rows) - 1, ""})
		for i, row := range rows[1:] {
			for j, name := range rows[0] {
				if name == cols.Time {
					if want, err := time.Parse(time.DateTime, row[j]); err != nil || got.Times[i] != want.UnixNano() {
						t.Fatalf("%s: %q gives %d", path, row[j], got.Times[i])
					}
				} else if want, err := strconv.ParseFloat(row[j], 64); err != nil || got.Numbers[name][i] != want {
					t.Fatalf("%s: %q gives %v", path, row[j], got.Numbers[name][i])
				}
			}
		}
	}
}

func TestEveryArrowFramingIsRecognised(t *testing.T) {
	for path, data := range publicFiles(t, "data/arrow-gold/*/*.stream") {
		want, err := arrowio.Decode([]byte(data), arrowio.Columns{}, arrowio.Limits{})
		if err != nil {
			t.Fatalf("%s: %v", path, err)
		}
		got, _ := mustRead(t, data, arrowio.Columns{}, Options{})
		same(t, []any{path, got.Rows}, []any{path, want.Rows})
	}
}
