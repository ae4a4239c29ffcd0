package loss

import (
	"math/rand/v2"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

// MVNormal is the Objective of a multivariate normal, on columns that are already roughly whitened. Its coordinates
// are the mean and then, unless the covariance is known to be the identity, a lower triangle T such that
// T·(x - mean) is standard normal. T is stored by rows, with its diagonal as logarithms.
type MVNormal struct {
	divergence      Divergence
	x               [][]float64
	covarianceKnown bool
	// standardTerm is the model term at the identity covariance.
	standardTerm float64

	// The rest is scratch space.
	scratch                     Terms
	centred, white              [][]float64
	weighted, dataGrad, factors []float64
}

// NewMVNormal returns the loss of the columns x, given the model term of the standard normal in as many dimensions.
func NewMVNormal(space *numeric.Workspace, d Divergence, x [][]float64, covarianceKnown bool, standardTerm float64) *MVNormal {
	return &MVNormal{divergence: d, x: x, covarianceKnown: covarianceKnown, standardTerm: standardTerm, scratch: Terms{space: space}}
}

// index is the place among the coordinates of T[j][k], for k ≤ j.
func (l *MVNormal) index(j, k int) int { return len(l.x) + j*(j+1)/2 + k }

// factor returns T[j][k].
func (l *MVNormal) factor(z []float64, j, k int) float64 {
	switch {
	case l.covarianceKnown && j == k:
		return 1
	case l.covarianceKnown:
		return 0
	case j == k:
		return kernel.ExpOf(z[l.index(j, j)])
	}
	return z[l.index(j, k)]
}

// firstNonzero is the first column of T's row j that may not be 0.
func (l *MVNormal) firstNonzero(j int) int {
	if l.covarianceKnown {
		return j
	}
	return 0
}

// Anchor implements Objective. No pseudo-samples depend on z.
func (l *MVNormal) Anchor([]float64) {}

// Fork implements Objective.
func (l *MVNormal) Fork() Objective { return l.on(nil, l.x) }

// Slice returns the loss of the rows from begin to end.
func (l *MVNormal) Slice(begin, end int) *MVNormal {
	return l.on(l.scratch.space, numeric.SliceRows(l.x, begin, end))
}

func (l *MVNormal) on(space *numeric.Workspace, x [][]float64) *MVNormal {
	return NewMVNormal(space, l.divergence, x, l.covarianceKnown, l.standardTerm)
}

// SquaredDistances returns each row's squared Mahalanobis distance from the mean at z.
func (l *MVNormal) SquaredDistances(z []float64) []float64 {
	l.whiten(z)
	return robust.SquaredNorms(l.white)
}

// whiten sets each row's deviation, its whitened form and its log density, and returns log det T.
func (l *MVNormal) whiten(z []float64) (logDet float64) {
	d, n := len(l.x), len(l.x[0])
	if l.centred == nil {
		space := l.scratch.space
		l.centred, l.white, l.weighted = space.Columns(d, n), space.Columns(d, n), space.Floats(n)
		l.scratch.Resize(n, 0)
	}
	logf := l.scratch.LogF
	clear(logf)
	for j, x := range l.x {
		copy(l.centred[j], x)
		kernel.AddConst(-z[j], l.centred[j])
		clear(l.white[j])
		for k := l.firstNonzero(j); k <= j; k++ {
			kernel.AddScaled(l.white[j], l.factor(z, j, k), l.centred[k])
		}
		kernel.Product(l.weighted, 1, l.white[j], l.white[j], 0)
		kernel.AddScaled(logf, -0.5, l.weighted)
		if !l.covarianceKnown {
			logDet += z[l.index(j, j)]
		}
	}
	kernel.AddConst(logDet-float64(d)*numeric.LogRoot2Pi, logf)
	return logDet
}

// dataTerm returns the weighted data term and log det T, and stores the data term's gradient.
func (l *MVNormal) dataTerm(grad, z, w []float64) (data, logDet float64) {
	logDet = l.whiten(z)
	data = l.divergence.dataTerm(&l.scratch, w)
	power := l.scratch.Power
	totalPower := kernel.Sum(power)
	clear(grad)
	for j, white := range l.white {
		weightedSum := kernel.Dot(power, white)
		for k := l.firstNonzero(j); k <= j; k++ {
			grad[k] -= weightedSum * l.factor(z, j, k)
		}
		if l.covarianceKnown {
			continue
		}
		kernel.Product(l.weighted, 1, power, white, 0)
		for k := range j + 1 {
			grad[l.index(j, k)] = kernel.Dot(l.weighted, l.centred[k])
		}
		grad[l.index(j, j)] = grad[l.index(j, j)]*l.factor(z, j, j) - totalPower
	}
	return data, logDet
}

// modelTerm returns the model term, which depends only on log det T, and stores its gradient.
func (l *MVNormal) modelTerm(grad []float64, logDet float64) float64 {
	term := l.standardTerm * kernel.ExpOf(l.divergence.Alpha*logDet)
	clear(grad)
	if !l.covarianceKnown {
		for j := range l.x {
			grad[l.index(j, j)] = l.divergence.Alpha * term
		}
	}
	return term
}

// Eval implements Objective.
func (l *MVNormal) Eval(grad, z, w []float64) float64 {
	if l.dataGrad == nil {
		l.dataGrad = make([]float64, len(z))
	}
	data, logDet := l.dataTerm(l.dataGrad, z, w)
	model := l.modelTerm(grad, logDet)
	return l.divergence.total(grad, model, l.dataGrad, data)
}

// Rows implements Objective.
func (l *MVNormal) Rows(z []float64) *RowTerms {
	modelGrad := make([]float64, len(z))
	model := l.modelTerm(modelGrad, l.whiten(z))
	score := l.scratch.space.Columns(len(z), len(l.x[0]))
	for j, white := range l.white {
		for k := l.firstNonzero(j); k <= j; k++ {
			kernel.AddScaled(score[k], l.factor(z, j, k), white)
			if !l.covarianceKnown {
				kernel.Product(score[l.index(j, k)], -1, white, l.centred[k], 0)
			}
		}
		if !l.covarianceKnown {
			kernel.Product(score[l.index(j, j)], -l.factor(z, j, j), white, l.centred[j], 1)
		}
	}
	return l.divergence.rows(l.scratch.space, l.scratch.LogF, score, model, modelGrad)
}

// NoisyGradient implements Objective.
func (l *MVNormal) NoisyGradient(grad, z, w []float64, m int, rng *rand.Rand) {
	l.dataTerm(grad, z, w)
	if l.divergence.Alpha == 0 {
		return
	}
	pseudoSamples := numeric.Columns(len(l.x), m)
	deviation := make([]float64, len(l.x))
	for i := range m {
		for j := range l.x {
			v := rng.NormFloat64()
			for k := l.firstNonzero(j); k < j; k++ {
				v -= l.factor(z, j, k) * deviation[k]
			}
			deviation[j] = v / l.factor(z, j, j)
			pseudoSamples[j][i] = z[j] + deviation[j]
		}
	}
	// The model term's gradient is minus the mean of the data term's over the model's own samples.
	sampledGrad := make([]float64, len(z))
	l.on(nil, pseudoSamples).dataTerm(sampledGrad, z, numeric.Ones(m))
	kernel.AddScaled(grad, -1/float64(m), sampledGrad)
}
