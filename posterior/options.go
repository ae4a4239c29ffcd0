package posterior

import (
	"fmt"
	"math"
	"runtime"

	"github.com/ballast-stream/ballast/posterior/internal/loss"
)

// Solver names a way to find each draw.
type Solver string

// The solvers.
const (
	// Auto is Sampled, with the model term in closed form where the model has one.
	Auto Solver = "auto"
	// Sampled fits the centre, then takes preconditioned steps from it until each draw has converged. It
	// estimates the model term from a pool of stratified pseudo-samples.
	Sampled Solver = "sampled"
	// Paper is the paper's stochastic gradient descent on a fixed Schedule. It is hundreds of times slower,
	// and its noise widens the intervals.
	Paper Solver = "paper"
)

// Divergence names what a fit minimises.
type Divergence string

// The divergences.
const (
	// DPD is the density power divergence, as in the paper. Outliers widen its fit a little: a fifth of the rows, however
	// far out, raise a normal sigma by 7%.
	DPD Divergence = "dpd"
	// GammaDivergence is the same with the model's total mass left free, so that far outliers do not move the fit at all.
	// On clean rows its intervals for a spread are a little wider. The Paper solver does not take it.
	GammaDivergence Divergence = "gamma"
)

// Schedule is how the Paper solver descends: Steps steps with PseudoSamples samples each, at a Rate that is
// multiplied by Decay after every DecayEvery steps.
type Schedule struct {
	Steps         int
	PseudoSamples int
	// Rate applies to the model's own parameters in the data's own units, as in the paper, where it is chosen
	// by hand for each data set. If it is 0, the parameters are scaled so that one fixed rate suits.
	Rate       float64
	Decay      float64
	DecayEvery int
}

// Options are the settings of a fit. Begin with DefaultOptions.
type Options struct {
	// Alpha, from 0 to 1, trades precision on clean data for resistance to outliers. At 0 the loss is the
	// log likelihood, which resists none.
	Alpha float64
	// Divergence is DPD if it is empty, except in FitAuto, where it is GammaDivergence.
	Divergence Divergence
	Draws      int
	// Seed decides the weights. The same data and options give the same result, whatever Workers is.
	Seed     uint64
	Solver   Solver
	Schedule Schedule
	// Dependent says that the rows are in time order and may be autocorrelated. The posterior is then widened
	// to match.
	Dependent bool
	// Workers is the most goroutines that share the draws. 0 means one for each processor.
	Workers int
	// Warm is an earlier fit's [Posterior.Warm], to start from.
	Warm map[string]float64
	// NewRows is how many of the rows the fit that gave Warm did not have. 0 means all. Only FitAuto needs it.
	NewRows int
	// Quantiles are the probabilities for [Posterior.Quantiles].
	Quantiles []float64
	// Observed, if it was made from the very slice of values that is fitted, saves sorting them again. It changes no result.
	Observed *Observed
}

// DefaultOptions returns the settings that suit most data.
func DefaultOptions() Options {
	return Options{
		Alpha:     0.5,
		Draws:     1000,
		Seed:      1,
		Solver:    Auto,
		Schedule:  Schedule{Steps: 500, PseudoSamples: 10, Decay: 0.7, DecayEvery: 25},
		Quantiles: []float64{0.5, 0.95, 0.99},
	}
}

func (o *Options) check() error {
	switch {
	case !(o.Alpha >= 0 && o.Alpha <= 1):
		return fmt.Errorf("posterior: alpha %v is not between 0 and 1", o.Alpha)
	case o.Draws < 2:
		return fmt.Errorf("posterior: %d draws are too few; begin with DefaultOptions", o.Draws)
	case o.Workers < 0:
		return fmt.Errorf("posterior: %d workers are too few", o.Workers)
	case o.Solver != Auto && o.Solver != Sampled && o.Solver != Paper:
		return fmt.Errorf("posterior: solver %q is not %s, %s or %s", o.Solver, Auto, Sampled, Paper)
	case o.Divergence != "" && o.Divergence != DPD && o.Divergence != GammaDivergence:
		return fmt.Errorf("posterior: divergence %q is not %s or %s", o.Divergence, DPD, GammaDivergence)
	case o.Divergence == GammaDivergence && o.Solver == Paper:
		return fmt.Errorf("posterior: solver %s minimises only divergence %s", Paper, DPD)
	}
	for _, p := range o.Quantiles {
		if !(p > 0 && p < 1) {
			return fmt.Errorf("posterior: quantile %v is not between 0 and 1", p)
		}
	}
	if o.Solver == Paper {
		return o.Schedule.check()
	}
	return nil
}

func (o *Options) checkNotPaper(what string) error {
	if o.Solver == Paper {
		return fmt.Errorf("posterior: solver %s does not take %s", Paper, what)
	}
	return nil
}

func (s Schedule) check() error {
	goodCounts := s.Steps >= 1 && s.PseudoSamples >= 1 && s.DecayEvery >= 1
	goodRate := s.Rate >= 0 && !math.IsInf(s.Rate, 1)
	goodDecay := s.Decay > 0 && s.Decay <= 1
	if goodCounts && goodRate && goodDecay {
		return nil
	}
	return fmt.Errorf("posterior: schedule %+v needs counts of 1 or more, a rate of 0 or more and a decay above 0, at most 1", s)
}

func (o *Options) divergence() loss.Divergence {
	return loss.Divergence{Alpha: o.Alpha, Gamma: o.Divergence == GammaDivergence}
}

func (o *Options) workers() int {
	if o.Workers == 0 {
		return runtime.GOMAXPROCS(0)
	}
	return o.Workers
}
