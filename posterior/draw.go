package posterior

import (
	"context"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
)

// draw makes the draws around the centre that a search found, if any, and summarises them.
func draw(ctx context.Context, problem *bootstrap.Problem, search *bootstrap.Search, o *Options) (*Posterior, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	p := newPosterior(NotConverged, problem.N, o)
	p.Steps = search.Steps
	if search.Failure != "" {
		p.note("%s; try another model or more rows", search.Failure)
		return p, nil
	}
	centre := search.Best
	p.WarmStart = centre.Warm
	p.setOutliers(centre.Outliers)
	if !centre.ExplainsMost() {
		p.note("the model describes only %.0f%% of the rows", 100*(1-centre.OutlierShare))
	}

	var b bootstrap.Bootstrap
	if o.Solver == Paper {
		b = bootstrap.Paper(ctx, problem, centre, bootstrap.Schedule(o.Schedule))
	} else {
		b, _ = bootstrap.Converging(problem, centre)
	}
	result, err := b.Run(ctx, o.Draws, o.Seed, o.workers())
	if err != nil {
		return nil, err
	}
	if !p.accept(result, centre, o) {
		return p, nil
	}
	if o.Dependent {
		p.EffectiveN = bootstrap.Widen(result.Draws, problem, centre)
	}
	p.Status = OK
	p.summarise(result.Draws, problem, centre)
	p.asymptotics = bootstrap.NewAsymptotics(problem, centre)
	return p, nil
}

// accept reports whether the draws can be used, and notes anything that is wrong with them.
func (p *Posterior) accept(result bootstrap.Result, centre *bootstrap.Centre, o *Options) bool {
	p.Unconverged = result.Unconverged
	if result.Unconverged > 0 {
		p.note("%d of %d draws did not converge", result.Unconverged, result.Tried)
	}
	switch {
	case result.Draws == nil && o.Solver == Paper:
		p.note("lower the paper solver's rate or use solver auto")
		return false
	case result.CutShort:
		p.note("the draws were cut short after %d, as they wander near a limit of the model; try another model", result.Tried)
		return false
	case result.Draws == nil:
		p.note("try more rows, another model or a lower alpha")
		return false
	case o.Solver == Paper:
		note, usable := bootstrap.CheckSchedule(result.Draws, centre)
		if note != "" {
			p.note("%s", note)
		}
		return usable
	}
	return true
}
