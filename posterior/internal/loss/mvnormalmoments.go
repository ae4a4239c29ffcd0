package loss

import (
	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// A row's log density under an MVNormal is a quadratic function of the row. It is therefore a sum of the row's features,
// which are 1, each value and each product of two values, times coefficients that depend only on z. And the loss depends
// on the rows only through the weighted sums of f^α times those features, which are called the moments.

// Features returns the rows' features, with a column for each: first 1, then each x[j], then each x[j]·x[k] for k ≤ j.
func (l *MVNormal) Features() [][]float64 {
	n := len(l.x[0])
	features := append([][]float64{numeric.Ones(n)}, l.x...)
	for j, a := range l.x {
		for _, b := range l.x[:j+1] {
			product := l.scratch.space.Floats(n)
			kernel.Product(product, 1, a, b, 0)
			features = append(features, product)
		}
	}
	return features
}

// productIndex is the place of x[j]·x[k] among the features.
func (l *MVNormal) productIndex(j, k int) int { return 1 + l.index(max(j, k), min(j, k)) }

// triangle returns T, row-major in scratch space, and log det T.
func (l *MVNormal) triangle(z []float64) (t []float64, logDet float64) {
	d := len(l.x)
	if l.factors == nil {
		l.factors = make([]float64, d*d)
	}
	for j := range d {
		for k := range j + 1 {
			l.factors[j*d+k] = l.factor(z, j, k)
		}
		if !l.covarianceKnown {
			logDet += z[l.index(j, j)]
		}
	}
	return l.factors, logDet
}

// Coefficients stores what each feature is multiplied by in log f^α at z.
func (l *MVNormal) Coefficients(dst, z []float64) {
	d, alpha := len(l.x), l.divergence.Alpha
	t, logDet := l.triangle(z)
	clear(dst)
	dst[0] = alpha * (logDet - float64(d)*numeric.LogRoot2Pi)
	for j := range d {
		// Each whitened value is row·x - offset, and adds minus half its square.
		row := t[j*d:][:j+1]
		var offset float64
		for k, v := range row {
			offset += v * z[k]
		}
		dst[0] -= alpha * offset * offset / 2
		for k, v := range row {
			dst[1+k] += alpha * offset * v
			for i, other := range row {
				dst[l.productIndex(k, i)] -= alpha * v * other / 2
			}
		}
	}
}

// GradientFromMoments stores the gradient at z, given the moments there for weights that sum to 1. α must be above 0.
func (l *MVNormal) GradientFromMoments(grad, z, moments []float64) {
	d := len(l.x)
	t, logDet := l.triangle(z)
	if l.dataGrad == nil {
		l.dataGrad = make([]float64, len(z))
	}
	clear(l.dataGrad)
	total := moments[0]
	// These are the moments of the rows' deviations from the mean.
	first := func(k int) float64 { return moments[1+k] - total*z[k] }
	second := func(k, i int) float64 { return moments[l.productIndex(k, i)] - z[k]*moments[1+i] - z[i]*first(k) }
	for j := range d {
		row := t[j*d:][:j+1]
		for k, v := range row {
			var sum float64
			for i, other := range row {
				l.dataGrad[k] -= v * other * first(i)
				sum += other * second(k, i)
			}
			switch {
			case l.covarianceKnown:
			case k == j:
				l.dataGrad[l.index(j, j)] = sum*v - total
			default:
				l.dataGrad[l.index(j, k)] = sum
			}
		}
	}
	l.divergence.total(grad, l.modelTerm(grad, logDet), l.dataGrad, -total/l.divergence.Alpha)
}
