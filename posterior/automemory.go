package posterior

import (
	"math"

	"github.com/ballast-stream/ballast/posterior/internal/mixture"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// What FitAuto carries from window to window goes in Posterior.Warm, beside the estimates, under these names.
const (
	familyKey   = "auto.family"
	bulkLowKey  = "auto.low"
	bulkHighKey = "auto.high"
	// sinceComparisonKey counts the windows since a regression was last compared with the others.
	sinceComparisonKey = "auto.since_comparison"
	ceilingKey         = "auto.ceiling"
)

// burstAgeKeys are for the sides of mixture.Bulk.Waiting.
var burstAgeKeys = [2]string{"auto.age_below", "auto.age_above"}

// autoPast is what the last window left. Its pointers are nil if it left no such thing.
type autoPast struct {
	family  autoFamily
	mixture *mixture.Mixture
	bulk    *mixture.Bulk
	// ceiling is a value that rows have piled up at and never passed since, or +Inf.
	ceiling float64
}

// remember sets what Warm returns. bulk is nil for a regression.
func (p *Posterior) remember(family autoFamily, bulk *mixture.Bulk) {
	p.memory = map[string]float64{}
	if len(p.Params) > 0 {
		p.memory[familyKey] = float64(family)
	}
	for _, s := range p.Params {
		p.memory[s.Name] = s.Estimate
	}
	if bulk == nil {
		return
	}
	p.memory[bulkLowKey], p.memory[bulkHighKey] = bulk.UsualLow, bulk.UsualHigh
	for side, burst := range bulk.Waiting {
		if burst.Age > 0 {
			p.memory[burstAgeKeys[side]] = burst.Age
		}
	}
}

func (p *Posterior) rememberCeiling(ceiling float64) {
	if numeric.Finite(ceiling) && p.Status == OK {
		p.memory[ceilingKey] = ceiling
	}
}

func recall(warm map[string]float64) (past autoPast) {
	past.family = autoFamily(warm[familyKey])
	past.ceiling = math.Inf(1)
	if ceiling, ok := warm[ceilingKey]; ok {
		past.ceiling = ceiling
	}
	if past.family == normalMixtureFamily || past.family == lognormalMixtureFamily {
		past.mixture = mixture.FromNamed(warm, past.family == lognormalMixtureFamily)
	}
	if low, ok := warm[bulkLowKey]; ok {
		past.bulk = &mixture.Bulk{UsualLow: low, UsualHigh: warm[bulkHighKey]}
		for side, key := range burstAgeKeys {
			past.bulk.Waiting[side].Age = warm[key]
		}
	}
	return past
}

// AutoModel returns the model that FitAuto chose, given its [Posterior.Warm]. With covariates that is the regression's
// model. ok is false if it chose a mixture or a constant, or found no fit.
func AutoModel(warm map[string]float64) (_ Model, ok bool) {
	if s := recall(warm).family.spec(); s != nil {
		return s.model, true
	}
	return nil, false
}

// AutoDistribution returns the distribution that FitAuto estimated, given its [Posterior.Warm]. ok is false if it found
// no fit, or had covariates.
func AutoDistribution(warm map[string]float64) (_ *Distribution, ok bool) {
	past := recall(warm)
	if value, ok := warm[constantParam]; ok && past.family == constantFamily {
		past.mixture = &mixture.Mixture{PointMasses: []mixture.PointMass{{Share: 1, Value: value}}}
	}
	if m := past.mixture; m != nil {
		return newDistribution(mixtureSpec(m.Layout()), m.AppendParams(nil), false), true
	}
	s := past.family.spec()
	if s == nil || past.bulk == nil {
		return nil, false
	}
	var theta []float64
	for _, name := range s.paramNames() {
		theta = append(theta, warm[name])
	}
	if !s.numerics.Valid(theta) {
		return nil, false
	}
	return newDistribution(s, theta, false), true
}
