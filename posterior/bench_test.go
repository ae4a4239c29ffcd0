package posterior

import (
	"fmt"
	"math"
	"testing"

	"github.com/ballast-stream/ballast/internal/testutil/refdata"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// These are for profiling. The figures against the yardstick come from tools/benchmark.

func BenchmarkFit(b *testing.B) {
	for _, name := range Names() {
		c := modelCases[name]
		x := simulate(c.model, c.theta, 1000, c.outlier, 1)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				fit(b, c.model, x, dependent)
			}
		})
	}
}

func BenchmarkRows(b *testing.B) {
	for _, n := range []int{100, 100000} {
		x := contaminated(n, 1)
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			for b.Loop() {
				fit(b, Normal{}, x, dependent)
			}
		})
	}
}

func BenchmarkRounded(b *testing.B) {
	x := rounded(contaminated(1000, 1), 0.5)
	for b.Loop() {
		fit(b, Normal{}, x, dependent)
	}
}

func BenchmarkPoissonRegression(b *testing.B) {
	const n, p = 300, 20
	rng, x, y := newRand(1), make([]Column, p), make([]float64, n)
	for j := range x {
		x[j] = Column{fmt.Sprint("x", j), normals(n, uint64(j))}
		for i, v := range x[j].Values {
			y[i] += v / 8
		}
	}
	for i, eta := range y {
		y[i] = (Poisson{}).Rand([]float64{math.Exp(eta)}, rng)
		if i%20 == 0 {
			y[i] += 30
		}
	}
	for b.Loop() {
		mustBeOK(b, regress(b, Poisson{}, y, x))
	}
}

func BenchmarkMedpar(b *testing.B) {
	table := readColumns(b, refdata.Path(b, "data", "medpar.csv"))
	var x []Column
	for _, name := range []string{"hmo", "white", "age80", "died", "type"} {
		x = append(x, Column{name, table[name]})
	}
	for b.Loop() {
		mustBeOK(b, regress(b, Poisson{}, table["los"], x))
	}
}

// BenchmarkSliding fits windows of 1,000 rows that slide by 100, each warm from the last.
func BenchmarkSliding(b *testing.B) {
	const size, step, windows = 1000, 100, 50
	const n = size + step*windows
	trend, season := []Column{{"trend", make([]float64, n)}}, make([]Column, 8)
	for k := range season {
		season[k] = Column{fmt.Sprint("wave", k), make([]float64, n)}
		for i := range n {
			trend[0].Values[i] = float64(i)
			season[k].Values[i] = math.Sin(float64(k/2+1)*float64(i)/46 + float64(k%2)*math.Pi/2)
		}
	}
	normal, counts := contaminated(n, 1), simulate(Poisson{}, []float64{10}, n, 60, 1)
	modes := humps(n, 1, hump{0.3, 10, 1}, hump{0.4, 20, 2}, hump{0.25, 35, 3}, hump{0.05, 120, 5})
	type fitter = func(y []float64, x []Column, o Options) (*Posterior, error)
	regression := func(m Model) fitter {
		return func(y []float64, x []Column, o Options) (*Posterior, error) {
			return FitRegression(b.Context(), m, y, x, o)
		}
	}
	fitAuto := func(y []float64, x []Column, o Options) (*Posterior, error) { return FitAuto(b.Context(), y, x, o) }
	joint := func(y []float64, x []Column, o Options) (*Posterior, error) {
		return FitMVNormal(b.Context(), append(x, Column{"y", y}), nil, o)
	}
	for _, c := range []struct {
		name string
		fit  fitter
		y    []float64
		x    []Column
	}{
		{"trend", regression(Normal{}), normal, trend},
		{"season", regression(Normal{}), normal, season},
		{"poissonSeason", regression(Poisson{}), counts, season},
		{"mvnormal", joint, normal, []Column{{"other", normals(n, 2)}}},
		{"autoOneMode", fitAuto, numeric.Mapped(normal, func(v float64) float64 { return 100 + 5*v }), nil},
		{"autoThreeModes", fitAuto, modes, nil},
		{"autoSeason", fitAuto, numeric.Mapped(normal, func(v float64) float64 { return 100 + 5*v }), season},
	} {
		b.Run(c.name, func(b *testing.B) {
			o, window := options(dependent), 0
			o.NewRows = step
			for b.Loop() {
				begin := window % windows * step
				var x []Column
				for _, column := range c.x {
					x = append(x, Column{column.Name, column.Values[begin:][:size]})
				}
				p, err := c.fit(c.y[begin:][:size], x, o)
				if err != nil || p.Status != OK {
					b.Fatal(err, p)
				}
				o.Warm = p.Warm()
				window++
			}
		})
	}
}
