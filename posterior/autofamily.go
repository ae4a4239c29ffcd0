package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior/internal/mixture"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// An autoFamily is something that FitAuto can choose. The numbers are saved in Posterior.Warm, so they must not change.
type autoFamily int

const (
	noFamily autoFamily = iota
	constantFamily
	normalMixtureFamily
	lognormalMixtureFamily
	// firstSingleFamily is singleFamilies[0], and the others follow in order.
	firstSingleFamily
)

// A singleFamily is a model that FitAuto prefers to a mixture where it fits.
type singleFamily struct {
	spec *spec
	// byMoments returns the parameters that give a mean and a variance, of the logarithms if the model is fitted to those.
	byMoments func(mean, variance float64) []float64
	// extraCost is the log likelihood by which it must beat the models that are easier to read.
	extraCost float64
}

// singleFamilies may be added to only at the end.
var singleFamilies = []singleFamily{
	{spec: normalSpec, byMoments: meanAndSD},
	{spec: lognormalSpec, byMoments: meanAndSD},
	{spec: gammaSpec, byMoments: func(m, v float64) []float64 { return []float64{m / v * m, m / v} }, extraCost: parameterCost},
	{spec: bernoulliSpec, byMoments: func(m, _ float64) []float64 { return []float64{m} }},
	{spec: poissonSpec, byMoments: func(m, _ float64) []float64 { return []float64{m} }},
	{spec: negativeBinomialSpec, byMoments: func(m, v float64) []float64 { return []float64{m, m * m / (v - m)} }},
}

func meanAndSD(mean, variance float64) []float64 { return []float64{mean, math.Sqrt(variance)} }

// parameterCost is the log likelihood that each parameter must gain. A needless one gains a half on average.
const parameterCost = 2.5

// spec returns that of a single family, and nil for any other.
func (f autoFamily) spec() *spec {
	if i := int(f - firstSingleFamily); i >= 0 && i < len(singleFamilies) {
		return singleFamilies[i].spec
	}
	return nil
}

// cost is what a single family is charged beside its misfit.
func (f autoFamily) cost(last autoFamily) float64 {
	single := singleFamilies[f-firstSingleFamily]
	cost := single.extraCost + parameterCost*float64(len(single.spec.numerics.Params))
	if f == last {
		return cost - mixture.SwitchingCost
	}
	return cost
}

// spreadsAlike reports whether a model's spread is that of n rows, within chance. A model of one parameter cannot set its
// spread, and with few rows the bins would not show that it is far off.
func spreadsAlike(s *spec, theta []float64, variance float64, n int) bool {
	const standardErrors = 4
	_, sd := s.fitted().location(theta)
	return math.Abs(math.Log(variance/(sd*sd))) < standardErrors*math.Sqrt(2/float64(n))
}

// chooseFamily returns the single family that describes the bulk best, or noFamily if its mixture does better.
func chooseFamily(rows *bulkRows, last autoFamily) (best autoFamily) {
	bins, parts := mixture.NewBins(rows.sorted), rows.parts
	// The shares sum to 1, so this is one too many. That is meant: a single family should win a tie.
	params := 3*len(parts.Components) + len(parts.PointMasses)
	lowest := bins.HalfDeviance(parts.CDF) + parameterCost*float64(params)
	if isSimple := len(parts.Components) == 1 && len(parts.PointMasses) == 0; isSimple {
		lowest = math.Inf(1)
	} else if last == normalMixtureFamily || last == lognormalMixtureFamily {
		lowest -= mixture.SwitchingCost
	}
	for i, single := range singleFamilies {
		family, model := firstSingleFamily+autoFamily(i), single.spec.numerics
		outside := func(x float64) bool { return !model.Support.Contains(x) }
		if len(parts.PointMasses) > 0 && !model.Support.Discrete() || slices.ContainsFunc(rows.sorted, outside) {
			continue
		}
		values := rows.sorted
		if single.spec.onLogs != nil {
			values = numeric.Logs(make([]float64, len(values)), values)
		}
		mean, variance := stat.PopMeanVariance(values, nil)
		theta := single.byMoments(mean, variance)
		if !model.Valid(theta) || !spreadsAlike(single.spec, theta, variance, len(values)) {
			continue
		}
		if score := bins.HalfDeviance(func(x float64) float64 { return model.CDF(x, theta) }) + family.cost(last); score < lowest {
			best, lowest = family, score
		}
	}
	return best
}
