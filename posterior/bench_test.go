package posterior

import "testing"

func BenchmarkFit(b *testing.B) {
	for _, name := range Names() {
		c := modelCases[name]
		x := simulate(c.model, c.theta, 1000, c.outlier, 1)
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if _, err := Fit(b.Context(), c.model, x, options(dependent)); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
