package dirichlet

import (
	"math"
	"sync"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// mostTerms is the largest group whose variate is a sum of exponentials.
const mostTerms = 5

// shapeOf returns the way to make Gamma(k) variates. Past mostTerms that is the quantile function, at the
// probability of a normal variate x. Its cube root is all but straight, as Wilson and Hilferty saw:
//
//	∛(quantile/d) = 1 + c·x + c³·rest(x, c),  d = k - 1/3,  c = 1/√(9d).
//
// With a polynomial for the rest, no probability is off by more than 2e-6, or than single precision
// makes it. The exact methods reject a few candidates, which does not suit vector code.
func shapeOf(k float64) (shape kernel.Shape) {
	if k <= mostTerms {
		return kernel.Shape{Terms: uint32(k)}
	}
	d, c := constants(k)
	root, scale := [rootTerms]float64{1, c}, math.Cbrt(d)
	for i, r := range rest() {
		root[i] += c * c * c * (r[0] + c*(r[1]+c*(r[2]+c*r[3])))
		shape.Root[i] = float32(scale * root[i])
	}
	return shape
}

func constants(k float64) (d, c float64) { return k - 1./3, 1 / math.Sqrt(9*k-3) }

const rootTerms = len(kernel.Shape{}.Root)

// rest holds, for each power of x, a cubic in c. It passes through the true quantiles of four sizes, at the
// Gauss-Hermite nodes.
var rest = sync.OnceValue(func() (coefficients *[rootTerms][4]float64) {
	nodes, sizes := make([]float64, rootTerms), []float64{mostTerms + 1, 8, 16, 100}
	quad.Hermite{}.FixedLocations(nodes, make([]float64, rootTerms), math.Inf(-1), math.Inf(1))
	n := len(nodes) * len(sizes)
	powers, values := mat.NewDense(n, n, nil), mat.NewVecDense(n, nil)
	for row := range n {
		x, k := math.Sqrt2*nodes[row/len(sizes)], sizes[row%len(sizes)]
		d, c := constants(k)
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
