package posterior

import (
	"cmp"
	"fmt"
	"maps"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/diagnose"
)

// Status says whether a fit succeeded.
type Status string

// The statuses. Only the first two come with parameters.
const (
	OK Status = "ok"
	// Constant says that the bulk of the rows is one value, so there is no spread to fit.
	Constant Status = "constant"
	// Insufficient says that there are too few rows.
	Insufficient Status = "insufficient"
	// NotConverged says that no estimate was found, or that over 2% of the draws did not converge.
	NotConverged Status = "not_converged"
)

// A Posterior is the result of a fit. No number in it is NaN or infinite.
type Posterior struct {
	Status Status
	// Reason explains any status but OK. With OK it notes anything unusual, such as a covariate left out.
	Reason string
	// N counts the rows. EffectiveN is what they are worth as independent rows, which is less only if
	// Options.Dependent is set.
	N          int
	EffectiveN float64
	// Alpha is the one that was used. Only FitMVNormal may lower the one in the options.
	Alpha float64
	// Divergence is what was minimised.
	Divergence Divergence
	// WarmStart says that the estimate was reached from Options.Warm.
	WarmStart bool
	// Steps counts the steps that it took to find the estimate, from all starts.
	Steps int

	// Family says in words what FitAuto or FitMixture fitted, such as "mixture of 2 lognormals", and Components are the
	// modes of that, in ascending order. Other fits have neither.
	Family     string
	Components []Component

	Params []Summary
	// Draws has a row for each draw and a column for each of Params. It and Covariance, which is that of the
	// draws, are nil unless Status is OK.
	Draws      *mat.Dense
	Covariance *mat.SymDense
	// Unconverged counts the draws that stopped short of a minimiser. They are kept among the Draws. Once they
	// are over 2% of those asked for, no more are made.
	Unconverged int
	// Quantiles are those of the fitted model. They describe the bulk of the rows, with outliers set aside.
	Quantiles []Quantile

	// OutlierFraction is the share of rows outside the central 99.9% of the fitted model.
	OutlierFraction float64
	// Outliers holds the indexes of those rows, in ascending order.
	Outliers []int
	// Misfit is the largest gap between the distribution functions of the model and of the other rows.
	Misfit float64
	// Advice names the likely remedy if the model fits badly, and is empty otherwise.
	Advice string

	asymptotics *bootstrap.Asymptotics
	// margins has one for each column of a fit that has parameters.
	margins []margin
	// memory is what Warm returns after FitAuto.
	memory map[string]float64
}

// Summary gives the minimum-divergence estimate of a parameter, and summarises its draws.
type Summary struct {
	Name             string
	Estimate         float64
	Mean, SD, Median float64
	// Lower and Upper bound the central 95% of the draws.
	Lower, Upper float64
}

// A Component is one mode of the bulk. It may take several of a mixture's normal components to give it its shape.
type Component struct{ Share, Median float64 }

// Quantile is the P-quantile of the model at the estimate, with the central 95% of that over the draws.
type Quantile struct {
	// Name is, for example, "p95", or "p95[COLUMN]" from FitMVNormal.
	Name                      string
	P, Estimate, Lower, Upper float64
}

// Warm returns the estimates by name, for Options.Warm of a fit to similar rows. It is nil unless Status is OK.
//
// After FitAuto it also holds what was chosen and what the next fit must know of the past, whatever the Status.
func (p *Posterior) Warm() map[string]float64 {
	if p.memory != nil {
		return maps.Clone(p.memory)
	}
	if p.Status != OK {
		return nil
	}
	warm := make(map[string]float64, len(p.Params))
	for _, s := range p.Params {
		warm[s.Name] = s.Estimate
	}
	return warm
}

func (p *Posterior) estimates() []float64 {
	x := make([]float64, len(p.Params))
	for j, s := range p.Params {
		x[j] = s.Estimate
	}
	return x
}

func newPosterior(status Status, n int, o *Options) *Posterior {
	return &Posterior{Status: status, N: n, EffectiveN: float64(n), Alpha: o.Alpha, Divergence: cmp.Or(o.Divergence, DPD)}
}

// note adds to the reason.
func (p *Posterior) note(format string, args ...any) {
	p.Reason = strings.TrimPrefix(p.Reason+"; "+fmt.Sprintf(format, args...), "; ")
}

// setOutliers records the rows that are set aside.
func (p *Posterior) setOutliers(rows []int) {
	p.Outliers = rows
	p.OutlierFraction = float64(len(rows)) / float64(p.N)
}

func (p *Posterior) quality() diagnose.Quality {
	return diagnose.Quality{Misfit: p.Misfit, EffectiveN: p.EffectiveN, OutlierShare: p.OutlierFraction}
}

// judge sets Misfit and Advice.
func (p *Posterior) judge(e diagnose.Evidence) {
	p.Misfit = e.Ranked.Misfit()
	e.Quality = p.quality()
	p.Advice = e.Advice()
}
