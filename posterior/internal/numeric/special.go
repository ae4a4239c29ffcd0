package numeric

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// LogRoot2Pi is log √(2π).
const LogRoot2Pi = 0.9189385332046727

// Phi is the standard normal distribution function.
func Phi(x float64) float64 { return math.Erfc(-x/math.Sqrt2) / 2 }

// Stirling returns what is left of log Γ(x) after (x-½)·log x - x + ½·log 2π, and the derivative of that.
// Densities written with it keep their precision at large arguments, where log Γ's terms would cancel.
func Stirling(x float64) (rest, slope float64) {
	if x >= 8 {
		r := 1 / x
		s := r * r
		return r * (1.0/12 - s*(1.0/360-s*(1.0/1260-s*(1.0/1680-s/1188)))),
			-s * (1.0/12 - s*(1.0/120-s*(1.0/252-s*(1.0/240-s/132))))
	}
	// Γ(x) = Γ(y) / (x (x+1) ... (y-1)).
	y, product, reciprocals := x, 1.0, 0.0
	for ; y < 8; y++ {
		product *= y
		reciprocals += 1 / y
	}
	if math.IsNaN(y) {
		return y, y
	}
	rest, slope = Stirling(y)
	logX, logY := math.Log(x), math.Log(y)
	return rest + (y-0.5)*logY - (x-0.5)*logX - (y - x) - math.Log(product),
		slope + logY - logX + 0.5/x - 0.5/y - reciprocals
}

// PoissonPeak returns the Poisson log probability of x at the rate x, which is the highest that any rate gives it.
func PoissonPeak(x float64) float64 {
	if x < float64(len(smallPoissonPeaks)) && x >= 0 && x == math.Floor(x) {
		return smallPoissonPeaks[int(x)]
	}
	return poissonPeakByStirling(x)
}

var smallPoissonPeaks = func() (table [128]float64) {
	for k := 1; k < len(table); k++ {
		table[k] = poissonPeakByStirling(float64(k))
	}
	return table
}()

func poissonPeakByStirling(x float64) float64 {
	rest, _ := Stirling(x)
	return -math.Log(x)/2 - LogRoot2Pi - rest
}

// LogRatio returns log(a/b), given also a-b, precisely whether or not they are close.
func LogRatio(a, b, difference float64) float64 {
	if d := difference / b; math.Abs(d) < 0.01 {
		// The series is exact here, and much quicker than math.Log1p.
		return d * (1 - d*(1./2-d*(1./3-d*(1./4-d*(1./5-d*(1./6-d*(1./7-d*(1./8))))))))
	}
	return math.Log(a / b)
}

// Expm1 is math.Expm1 to within a relative error of 1e-13, and several times as quick.
func Expm1(x float64) float64 {
	if math.Abs(x) < 0.01 {
		return x * (1 + x*(1./2+x*(1./6+x*(1./24+x*(1./120+x*(1./720))))))
	}
	return kernel.ExpOf(x) - 1
}

// GammaCDF is the regularised lower incomplete gamma function, for any x.
func GammaCDF(shape, x float64) float64 {
	switch {
	case !(x > 0 && shape > 0):
		return 0
	case x > 1e3*(shape+1):
		return 1
	case shape > 1e6: // Wilson and Hilferty's approximation is exact to 1e-8 here.
		return Phi((math.Cbrt(x/shape) - 1 + 1/(9*shape)) * 3 * math.Sqrt(shape))
	}
	return mathext.GammaIncReg(shape, x)
}
