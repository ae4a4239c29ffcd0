package main

import (
	"errors"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
	"gonum.org/v1/gonum/stat/samplemv"

	"github.com/ballast-stream/ballast/posterior"
)

// This file has the samplers that the bootstrap is compared with. Their losses are written out again here, so that
// a mistake in package posterior cannot appear on both sides of a comparison.

// A logDensity is known up to a constant.
type logDensity func(theta []float64) float64

func (f logDensity) LogProb(theta []float64) float64 { return f(theta) }

// The random walk drops its first burnIn steps, then keeps one step in thinning.
const burnIn, thinning = 1000, 10

// metropolis draws from target by a random walk. shape is a guess at target's covariance.
func metropolis(target logDensity, start []float64, shape mat.Symmetric, draws int, rng *rand.Rand) (*mat.Dense, error) {
	var step mat.SymDense
	const bestScale = 2.38 // Over the root of the dimension, this mixes fastest on a normal target.
	step.ScaleSym(square(bestScale)/float64(len(start)), shape)
	proposal, ok := samplemv.NewProposalNormal(&step, rng)
	if !ok {
		return nil, errors.New("the random walk's covariance is not positive definite")
	}
	kept := mat.NewDense(draws, len(start), nil)
	walk := samplemv.MetropolisHastingser{Initial: start, Target: target, Proposal: proposal, Src: rng, BurnIn: burnIn, Rate: thinning}
	walk.Sample(kept)
	return kept, nil
}

// calibratedWalk draws from exp(-ω·loss + logPrior) by a random walk. The loss scale ω comes from the bootstrap's fit p.
func calibratedWalk(p *posterior.Posterior, loss, logPrior logDensity, draws int, rng *rand.Rand) (_ *mat.Dense, omega float64, _ error) {
	omega, ok := p.LossScale()
	if !ok {
		return nil, 0, errors.New("the fit has no loss scale")
	}
	target := func(theta []float64) float64 { return logPrior(theta) - omega*loss(theta) }
	chain, err := metropolis(target, estimates(p), p.Sandwich(), draws, rng)
	return chain, omega, err
}

func estimates(p *posterior.Posterior) []float64 {
	return generate(len(p.Params), func(j int) float64 { return p.Params[j].Estimate })
}

// normalLoss returns the summed DPD loss of x at (mu, sigma).
func normalLoss(x []float64) logDensity {
	const a = paperAlpha
	return func(theta []float64) float64 {
		mu, sigma := theta[0], theta[1]
		if sigma <= 0 {
			return math.Inf(1)
		}
		var sum float64
		for _, v := range x {
			sum += math.Exp(-a / 2 * square((v-mu)/sigma))
		}
		return math.Pow(2*math.Pi*sigma*sigma, -a/2) * (float64(len(x))*math.Pow(1+a, -1.5) - sum/a)
	}
}

// scalePrior is the logarithm of the prior 1/sigma.
func scalePrior(theta []float64) float64 { return -math.Log(math.Abs(theta[1])) }

// meanLoss returns the summed DPD loss of a multivariate normal's mean, less the model term, which is
// constant.
func meanLoss(d *dataset) logDensity {
	rows := d.rows()
	return func(mu []float64) (loss float64) {
		for _, x := range rows {
			loss -= unitDensityPower(x, mu, paperAlpha) / paperAlpha
		}
		return loss
	}
}

// rows returns the columns row by row.
func (d *dataset) rows() [][]float64 {
	rows := make([][]float64, len(d.columns[0].Values))
	for i := range rows {
		rows[i] = d.row(i)
	}
	return rows
}

// unitDensityPower returns the normal density at x with mean mu and identity covariance, to a power.
func unitDensityPower(x, mu []float64, power float64) float64 {
	const log2Pi = 1.8378770664093453
	sum := float64(len(x)) * log2Pi
	for j, v := range x {
		sum += square(v - mu[j])
	}
	return math.Exp(-power * sum / 2)
}

// standardNormalBayes draws (mu, sigma) exactly from the ordinary posterior under the prior 1/sigma.
func standardNormalBayes(x []float64, draws int, rng *rand.Rand) *mat.Dense {
	n := float64(len(x))
	mean, variance := stat.MeanVariance(x, nil)
	chiSquared := distuv.ChiSquared{K: n - 1, Src: rng}
	out := mat.NewDense(draws, 2, nil)
	for i := range draws {
		sigma := math.Sqrt((n - 1) * variance / chiSquared.Rand())
		out.SetRow(i, []float64{mean + sigma/math.Sqrt(n)*rng.NormFloat64(), sigma})
	}
	return out
}

// standardPoissonBayes draws from the ordinary posterior of a Poisson regression under a flat prior. The walk
// starts at the maximum likelihood estimate.
func standardPoissonBayes(d *dataset, mle []float64, draws int, rng *rand.Rand) (*mat.Dense, error) {
	information := mat.NewSymDense(len(mle), nil)
	for i := range d.y {
		x := mat.NewVecDense(len(mle), append([]float64{1}, d.row(i)...))
		information.SymRankOne(information, math.Exp(d.linearPredictor(mle, i)), x)
	}
	var chol mat.Cholesky
	var covariance mat.SymDense
	if !chol.Factorize(information) || chol.InverseTo(&covariance) != nil {
		return nil, errors.New("the covariates are collinear")
	}
	return metropolis(func(beta []float64) (sum float64) {
		for i, y := range d.y {
			eta := d.linearPredictor(beta, i)
			sum += y*eta - math.Exp(eta)
		}
		return sum
	}, mle, &covariance, draws, rng)
}
