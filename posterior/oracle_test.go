package posterior

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

// The oracle is a slow minimiser that shares nothing with the package: textbook densities, Gauss-Legendre
// quadrature or a plain sum for the model term, and Newton's method on differences of the loss.

func lgamma(x float64) float64 {
	v, _ := math.Lgamma(x)
	return v
}

// textbook returns the density of one of our models.
func textbook(m Model, t []float64) func(x float64) float64 {
	switch m.(type) {
	case Normal:
		return distuv.Normal{Mu: t[0], Sigma: t[1]}.Prob
	case Lognormal:
		return distuv.LogNormal{Mu: t[0], Sigma: t[1]}.Prob
	case Gamma:
		return distuv.Gamma{Alpha: t[0], Beta: t[1]}.Prob
	case Exponential:
		return distuv.Exponential{Rate: t[0]}.Prob
	case Poisson:
		return distuv.Poisson{Lambda: t[0]}.Prob
	case Bernoulli:
		return distuv.Bernoulli{P: t[0]}.Prob
	case InverseGaussian:
		return func(x float64) float64 {
			return math.Sqrt(t[1]/(2*math.Pi*x*x*x)) * math.Exp(-t[1]*(x-t[0])*(x-t[0])/(2*t[0]*t[0]*x))
		}
	case Gompertz:
		return func(x float64) float64 { return t[1] * math.Exp(t[0]*x-t[1]/t[0]*(math.Exp(t[0]*x)-1)) }
	case NegativeBinomial:
		p := t[1] / (t[0] + t[1])
		return func(x float64) float64 {
			return math.Exp(lgamma(x+t[1]) - lgamma(t[1]) - lgamma(x+1) + t[1]*math.Log(p) + x*math.Log(1-p))
		}
	}
	panic("no textbook density")
}

// A grid integrates or sums over the range in which a density lies.
type grid struct{ x, w []float64 }

func newGrid(support Support, low, high float64) grid {
	var g grid
	if support.Discrete() {
		for k := max(math.Floor(low), 0); k <= high; k++ {
			g.x, g.w = append(g.x, k), append(g.w, 1)
		}
		return g
	}
	g = grid{make([]float64, 200), make([]float64, 200)}
	if support == Reals {
		quad.Legendre{}.FixedLocations(g.x, g.w, low, high)
		return g
	}
	quad.Legendre{}.FixedLocations(g.x, g.w, 0, math.Cbrt(high))
	for i, u := range g.x {
		g.x[i], g.w[i] = u*u*u, 3*u*u*g.w[i]
	}
	return g
}

func gridFor(c modelCase) grid {
	s := specOf(c.model)
	if c.model.Support() == Binary {
		return newGrid(Binary, 0, 1)
	}
	middle, high := s.numerics.Quantile(0.5, c.theta), s.numerics.Quantile(0.999, c.theta)
	return newGrid(c.model.Support(), middle-4*(high-middle), middle+4*(high-middle)+1)
}

func (g grid) power(f func(float64) float64, exponent float64) float64 {
	var sum float64
	for i, x := range g.x {
		sum += g.w[i] * math.Pow(f(x), exponent)
	}
	return sum
}

// oracleLoss is the weighted loss at α = 0.5.
func oracleLoss(m Model, g grid, x, w []float64) func(theta []float64) float64 {
	return func(theta []float64) float64 {
		f := textbook(m, theta)
		loss := g.power(f, 1.5) / 1.5
		for i, v := range x {
			loss -= 2 * w[i] * math.Sqrt(f(v))
		}
		return loss
	}
}

// minimise descends from the estimate of p, in steps measured by its standard deviations.
func minimise(tb testing.TB, loss func(theta []float64) float64, p *Posterior) []float64 {
	tb.Helper()
	dim := len(p.Params)
	at := func(u []float64) []float64 {
		theta := make([]float64, dim)
		for j, s := range p.Params {
			theta[j] = s.Estimate + u[j]*s.SD
		}
		return theta
	}
	f := func(u []float64) float64 { return loss(at(u)) }
	u, next := mat.NewVecDense(dim, nil), mat.NewVecDense(dim, nil)
	for range 200 {
		here := u.RawVector().Data
		var hessian mat.SymDense
		var chol mat.Cholesky
		fd.Hessian(&hessian, f, here, &fd.Settings{Formula: fd.Central, Step: 1e-2})
		grad := mat.NewVecDense(dim, fd.Gradient(nil, f, here, &fd.Settings{Formula: fd.Central, Step: 1e-3}))
		step := mat.VecDenseCopyOf(grad)
		if chol.Factorize(&hessian) && chol.SolveVecTo(step, grad) == nil && step.Norm(2) < 1e-3 {
			u.SubVec(u, step)
			return at(here)
		}
		length := min(1, 1/step.Norm(2))
		if chol.IsEmpty() {
			length = 0.3 / step.Norm(2)
		}
		for next.AddScaledVec(u, -length, step); !(f(next.RawVector().Data) < f(here)) && length > 1e-9; next.AddScaledVec(u, -length, step) {
			length /= 2
		}
		u.CopyVec(next)
	}
	tb.Fatal("the oracle did not converge")
	return nil
}
