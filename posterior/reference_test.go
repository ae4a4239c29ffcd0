package posterior

import (
	"encoding/csv"
	"encoding/json"
	"os"
	"slices"
	"strconv"
	"testing"

	"github.com/ballast-stream/ballast/internal/testutil/refdata"
)

// readColumns returns the numeric columns of a plain CSV file.
func readColumns(tb testing.TB, path string) map[string][]float64 {
	tb.Helper()
	f, err := os.Open(path)
	if err != nil {
		tb.Fatal(err)
	}
	defer func() { _ = f.Close() }()
	records, err := csv.NewReader(f).ReadAll()
	if err != nil {
		tb.Fatal(err)
	}
	table := map[string][]float64{}
	for _, record := range records[1:] {
		for j, cell := range record {
			if v, err := strconv.ParseFloat(cell, 64); err == nil {
				table[records[0][j]] = append(table[records[0][j]], v)
			}
		}
	}
	return table
}

type answer struct {
	Model, Value string
	Params       map[string]struct{ Estimate, SD float64 }
}

func (a answer) fit(t *testing.T, file string, change ...func(*Options)) *Posterior {
	table := readColumns(t, refdata.Path(t, "reference", file))
	m, ok := Lookup(a.Model)
	if !ok {
		t.Fatalf("no model %q", a.Model)
	}
	y := table["y"]
	if a.Value != "" {
		y = table[a.Value]
	}
	var names []string
	for name := range a.Params {
		if table[name] != nil {
			names = append(names, name)
		}
	}
	if names == nil {
		return fit(t, m, y, change...)
	}
	slices.Sort(names)
	var covariates []Column
	for _, name := range names {
		covariates = append(covariates, Column{name, table[name]})
	}
	return regress(t, m, y, covariates, change...)
}

func TestReferenceAnswers(t *testing.T) {
	data, err := os.ReadFile(refdata.Path(t, "reference", "answers.json"))
	if err != nil {
		t.Fatal(err)
	}
	var answers map[string]answer
	if err := json.Unmarshal(data, &answers); err != nil || len(answers) == 0 {
		t.Fatalf("%d answers: %v", len(answers), err)
	}
	for file, a := range answers {
		for _, s := range []Solver{Auto, Sampled} {
			t.Run(file+"/"+string(s), func(t *testing.T) {
				t.Parallel()
				p := mustBeOK(t, a.fit(t, file, solver(s)))
				if len(p.Params) != len(a.Params) {
					t.Fatalf("parameters %+v, want %+v", p.Params, a.Params)
				}
				sandwich := p.Sandwich()
				for j, got := range p.Params {
					want := a.Params[got.Name]
					near(t, got.Name, got.Estimate, want.Estimate, 0.05*want.SD)
					near(t, got.Name+" sandwich variance", sandwich.At(j, j), want.SD*want.SD, 0.05*want.SD*want.SD)
					if p.N >= 1000 {
						near(t, got.Name+" SD", got.SD, want.SD, 0.2*want.SD)
					}
				}
			})
		}
	}
}
