package posterior

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// mvnormalCoordinates maps between an mvnormalLoss's coordinates and the mean and covariance of the data,
// whose rows are origin + root·(the loss's rows).
type mvnormalCoordinates struct {
	origin []float64
	root   *mat.TriDense
	known  bool
}

func (c *mvnormalCoordinates) natural(theta, z []float64) {
	d := len(c.origin)
	for j, origin := range c.origin {
		theta[j] = origin
		for k := range j + 1 {
			theta[j] += c.root.At(j, k) * z[k]
		}
	}
	if c.known {
		return
	}
	// The covariance is R·Rᵀ, where R·T = root.
	r, t := columns(d, d), make([][]float64, d)
	for j, rest := 0, z[d:]; j < d; j, rest = j+1, rest[j+1:] {
		t[j] = append(rest[:j:j], math.Exp(rest[j]))
	}
	for j := range d {
		for k := j; k >= 0; k-- {
			v := c.root.At(j, k)
			for i := k + 1; i <= j; i++ {
				v -= r[j][i] * t[i][k]
			}
			r[j][k] = v / t[k][k]
		}
	}
	covariances := theta[d:d]
	for j := range d {
		for k := j; k < d; k++ {
			var sum float64
			for i := range j + 1 {
				sum += r[j][i] * r[k][i]
			}
			covariances = append(covariances, sum)
		}
	}
}

func (c *mvnormalCoordinates) working(z, theta []float64) {
	d := len(c.origin)
	for j, origin := range c.origin {
		v := theta[j] - origin
		for k := range j {
			v -= c.root.At(j, k) * z[k]
		}
		z[j] = v / c.root.At(j, j)
	}
	if c.known {
		return
	}
	covariance, rest := mat.NewSymDense(d, nil), theta[d:]
	for j := range d {
		for k := j; k < d; k++ {
			covariance.SetSym(j, k, rest[0])
			rest = rest[1:]
		}
	}
	var chol mat.Cholesky
	if !allFinite(theta) || !chol.Factorize(covariance) {
		fill(z, math.NaN())
		return
	}
	var r mat.TriDense
	chol.LTo(&r)
	// Solve R·T = root, a row of T at a time.
	t, entries := columns(d, d), z[d:d]
	for j := range d {
		for k := range j + 1 {
			v := c.root.At(j, k)
			for i := k; i < j; i++ {
				v -= r.At(j, i) * t[i][k]
			}
			t[j][k] = v / r.At(j, j)
		}
		entries = append(append(entries, t[j][:j]...), math.Log(t[j][j]))
	}
}
