package dirichlet

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// maxExponentials is the largest group whose variate is a sum of exponentials.
const maxExponentials = 5

// shapeOf returns the way to make Gamma(k) variates. For k above maxExponentials, a variate is the gamma quantile at
// the probability of a normal variate x. Its cube root is nearly linear in x (the Wilson–Hilferty approximation):
//
//	∛(quantile/d) = 1 + c·x + c³·correction(x, c),  d = k - 1/3,  c = 1/√(9d).
//
// With a polynomial as the correction, no probability is off by more than 2e-6, except where single precision
// itself is coarser. The exact methods reject a few candidates and try again, which does not suit vector code.
func shapeOf(k float64) (shape kernel.Shape) {
	if k <= maxExponentials {
		return kernel.Shape{Terms: uint32(k)}
	}
	d, c := wilsonHilferty(k)
	root := [rootTerms]float64{1, c}
	scale := math.Cbrt(d)
	for i, r := range correctionCoefficients() {
		root[i] += c * c * c * (r[0] + c*(r[1]+c*(r[2]+c*r[3])))
		shape.Root[i] = float32(scale * root[i])
	}
	return shape
}

// wilsonHilferty returns the d and c of shapeOf's formula.
func wilsonHilferty(k float64) (d, c float64) { return k - 1./3, 1 / math.Sqrt(9*k-3) }

// rootTerms is the number of coefficients of the polynomial in x.
const rootTerms = len(kernel.Shape{}.Root)

// correctionCoefficients returns shapeOf's correction: for each power of x, the coefficients of a cubic in c. They are
// found once, by solving for the polynomial that gives the exact quantiles for four values of k at the Gauss–Hermite
// nodes of x.
var correctionCoefficients = sync.OnceValue(func() (coefficients *[rootTerms][4]float64) {
	nodes := make([]float64, rootTerms)
	sizes := []float64{maxExponentials + 1, 8, 16, 100}
	quad.Hermite{}.FixedLocations(nodes, make([]float64, rootTerms), math.Inf(-1), math.Inf(1))
	n := len(nodes) * len(sizes)
	powers, values := mat.NewDense(n, n, nil), mat.NewVecDense(n, nil)
	for row := range n {
		x, k := math.Sqrt2*nodes[row/len(sizes)], sizes[row%len(sizes)]
		d, c := wilsonHilferty(k)
		quantile := mathext.GammaIncRegInv(k, math.Erfc(-x/math.Sqrt2)/2)
		values.SetVec(row, (math.Cbrt(quantile/d)-1-c*x)/(c*c*c))
		for column := range n {
			powers.Set(row, column, math.Pow(x, float64(column/len(sizes)))*math.Pow(c, float64(column%len(sizes))))
		}
	}
	if err := values.SolveVec(powers, values); err != nil {
		panic("dirichlet: the nodes do not determine a polynomial")
	}
	coefficients = new([rootTerms][4]float64)
	for i := range n {
		coefficients[i/len(sizes)][i%len(sizes)] = values.AtVec(i)
	}
	return coefficients
})
