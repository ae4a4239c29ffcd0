package loss

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// MVNormalCoordinates maps between the coordinates of an MVNormal and the parameters in the data's units: the mean,
// and then the covariance's upper triangle by rows, unless that is known.
//
// A row of the data is Origin + Root·(the loss's row). With T as in MVNormal, the data's covariance is therefore
// R·Rᵀ for the lower triangle R with R·T = Root.
type MVNormalCoordinates struct {
	Origin          []float64
	Root            *mat.TriDense
	CovarianceKnown bool
}

// Natural stores in theta the parameters at z.
func (c *MVNormalCoordinates) Natural(theta, z []float64) {
	d := len(c.Origin)
	for j, origin := range c.Origin {
		theta[j] = origin
		for k := range j + 1 {
			theta[j] += c.Root.At(j, k) * z[k]
		}
	}
	if c.CovarianceKnown {
		return
	}
	// R is row-major. For a few columns it stays on the stack, which matters as every draw comes here.
	r := append(make([]float64, 0, 16), make([]float64, d*d)...)
	// Solve for R, from its last column back. t returns an entry of T.
	t := func(j, k int) float64 { return z[d+j*(j+1)/2+k] }
	for k := d - 1; k >= 0; k-- {
		perDiagonal := kernel.ExpOf(-t(k, k))
		for j := k; j < d; j++ {
			v := c.Root.At(j, k)
			for i := k + 1; i <= j; i++ {
				v -= r[j*d+i] * t(i, k)
			}
			r[j*d+k] = v * perDiagonal
		}
	}
	next := d
	for j := range d {
		for k := j; k < d; k++ {
			var covariance float64
			for i := range j + 1 {
				covariance += r[j*d+i] * r[k*d+i]
			}
			theta[next] = covariance
			next++
		}
	}
}

// Working is the inverse of Natural. It stores NaN if the covariance is not positive definite.
func (c *MVNormalCoordinates) Working(z, theta []float64) {
	d := len(c.Origin)
	for j, origin := range c.Origin {
		v := theta[j] - origin
		for k := range j {
			v -= c.Root.At(j, k) * z[k]
		}
		z[j] = v / c.Root.At(j, j)
	}
	if c.CovarianceKnown {
		return
	}
	var cholesky mat.Cholesky
	if !numeric.AllFinite(theta) || !cholesky.Factorize(SymmetricFromUpper(d, theta[d:])) {
		numeric.Fill(z, math.NaN())
		return
	}
	var r mat.TriDense
	cholesky.LTo(&r)
	// Solve for T, a row at a time.
	t := numeric.Columns(d, d)
	entries := z[d:]
	for j := range d {
		for k := range j + 1 {
			v := c.Root.At(j, k)
			for i := k; i < j; i++ {
				v -= r.At(j, i) * t[i][k]
			}
			t[j][k] = v / r.At(j, j)
		}
		copy(entries, t[j][:j])
		entries[j] = math.Log(t[j][j])
		entries = entries[j+1:]
	}
}

// SymmetricFromUpper returns the matrix of d rows whose upper triangle, by rows, is given.
func SymmetricFromUpper(d int, upper []float64) *mat.SymDense {
	m := mat.NewSymDense(d, nil)
	for j := range d {
		for k := j; k < d; k++ {
			m.SetSym(j, k, upper[0])
			upper = upper[1:]
		}
	}
	return m
}
