package posterior

import (
	"fmt"
	"math"
	"testing"

	"github.com/ballast-stream/ballast/internal/testutil/refdata"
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
