package posterior

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// mvnormalLoss is the objective of a multivariate normal on whitened columns. Its coordinates are the mean
// and then, unless the covariance is known to be the identity, a lower triangle T by rows, with its diagonal
// as logarithms, such that T·(x - mean) is standard normal.
type mvnormalLoss struct {
	x     [][]float64
	alpha float64
	known bool
	// constant is the model term at the identity covariance.
	constant float64

	scratch        terms
	centred, white [][]float64
	weighted       []float64
}

// mvnormalConstant returns ∫f^(1+α)/(1+α) for the standard normal in d dimensions. Its density depends only
// on the squared radius, so the Sampled solver needs pseudo-samples of that alone.
func mvnormalConstant(d int, o *Options) float64 {
	peak := math.Exp(-o.Alpha*float64(d)*logRoot2Pi) / (1 + o.Alpha)
	switch {
	case o.Alpha == 0:
		return 0
	case o.Solver != Sampled:
		return peak * math.Pow(1+o.Alpha, -float64(d)/2)
	}
	asGamma := []float64{float64(d) / 2, 0.5}
	p, _ := gammaSpec.pool(asGamma, 0)
	var mean float64
	for i, square := range p.X {
		mean += p.Width[i] * math.Exp(Gamma{}.LogProb(square, asGamma)-o.Alpha*square/2)
	}
	return peak * mean
}

// entry is the index among the coordinates of T[j][k], for k ≤ j.
func (l *mvnormalLoss) entry(j, k int) int { return len(l.x) + j*(j+1)/2 + k }

// factor returns T[j][k].
func (l *mvnormalLoss) factor(z []float64, j, k int) float64 {
	switch {
	case l.known && j == k:
		return 1
	case l.known:
		return 0
	case j == k:
		return math.Exp(z[l.entry(j, j)])
	}
	return z[l.entry(j, k)]
}

// first is the first column of T's row j that may not be 0.
func (l *mvnormalLoss) first(j int) int {
	if l.known {
		return j
	}
	return 0
}

func (l *mvnormalLoss) anchor([]float64) {}

func (l *mvnormalLoss) fork() objective { return l.on(l.x) }

func (l *mvnormalLoss) on(x [][]float64) *mvnormalLoss {
	return &mvnormalLoss{x: x, alpha: l.alpha, known: l.known, constant: l.constant}
}

// whiten sets each row's deviation, its whitened form and its log density, and returns log det T.
func (l *mvnormalLoss) whiten(z []float64) (logDet float64) {
	d, n := len(l.x), len(l.x[0])
	if l.centred == nil {
		l.centred, l.white = columns(d, n), columns(d, n)
		l.weighted = make([]float64, n)
		l.scratch.resize(n, 0)
	}
	logf := l.scratch.logf
	clear(logf)
	for j, x := range l.x {
		copy(l.centred[j], x)
		floats.AddConst(-z[j], l.centred[j])
		clear(l.white[j])
		for k := l.first(j); k <= j; k++ {
			kernel.AddScaled(l.white[j], l.factor(z, j, k), l.centred[k])
		}
		for i, r := range l.white[j] {
			logf[i] -= r * r / 2
		}
		if !l.known {
			logDet += z[l.entry(j, j)]
		}
	}
	floats.AddConst(logDet-float64(d)*logRoot2Pi, logf)
	return logDet
}

// data returns the data term and log det T, and stores the data term's gradient.
func (l *mvnormalLoss) data(grad, z, w []float64) (loss, logDet float64) {
	logDet = l.whiten(z)
	loss = dataTerm(&l.scratch, w, l.alpha)
	power := l.scratch.power
	mass := kernel.Sum(power)
	clear(grad)
	for j, white := range l.white {
		pull := kernel.Dot(power, white)
		for k := l.first(j); k <= j; k++ {
			grad[k] -= pull * l.factor(z, j, k)
		}
		if l.known {
			continue
		}
		floats.MulTo(l.weighted, power, white)
		for k := range j + 1 {
			grad[l.entry(j, k)] = kernel.Dot(l.weighted, l.centred[k])
		}
		grad[l.entry(j, j)] = grad[l.entry(j, j)]*l.factor(z, j, j) - mass
	}
	return loss, logDet
}

func (l *mvnormalLoss) Eval(grad, z, w []float64) float64 {
	loss, logDet := l.data(grad, z, w)
	term := l.constant * math.Exp(l.alpha*logDet)
	if !l.known {
		for j := range l.x {
			grad[l.entry(j, j)] += l.alpha * term
		}
	}
	if !finite(loss+term) || !allFinite(grad) {
		return math.Inf(1)
	}
	return loss + term
}

func (l *mvnormalLoss) rows(z []float64) *rowTerms {
	term := l.constant * math.Exp(l.alpha*l.whiten(z))
	score := columns(len(z), len(l.x[0]))
	for j, white := range l.white {
		for k := l.first(j); k <= j; k++ {
			kernel.AddScaled(score[k], l.factor(z, j, k), white)
			if !l.known {
				floats.Scale(-1, floats.MulTo(score[l.entry(j, k)], white, l.centred[k]))
			}
		}
		if !l.known {
			floats.Scale(l.factor(z, j, j), score[l.entry(j, j)])
			floats.AddConst(1, score[l.entry(j, j)])
		}
	}
	r := newRowTerms(nil, l.scratch.logf, score, l.alpha)
	floats.AddConst(term, r.loss)
	if !l.known {
		for j := range l.x {
			floats.AddConst(l.alpha*term, r.grad[l.entry(j, j)])
		}
	}
	return r
}

func (l *mvnormalLoss) noisy(grad, z, w []float64, m int, rng *rand.Rand) {
	l.data(grad, z, w)
	if l.alpha == 0 {
		return
	}
	samples, deviation := columns(len(l.x), m), make([]float64, len(l.x))
	for i := range m {
		for j := range l.x {
			v := rng.NormFloat64()
			for k := l.first(j); k < j; k++ {
				v -= l.factor(z, j, k) * deviation[k]
			}
			deviation[j] = v / l.factor(z, j, j)
			samples[j][i] = z[j] + deviation[j]
		}
	}
	sampled := make([]float64, len(z))
	l.on(samples).data(sampled, z, ones(m))
	kernel.AddScaled(grad, -1/float64(m), sampled)
}
