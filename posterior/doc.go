// Package posterior gives Bayesian estimates that resist outliers.
//
// [Fit] takes a [Model] and some values, and returns an estimate and a 95% interval for each parameter:
//
//	p, err := posterior.Fit(ctx, posterior.Normal{}, latencies, posterior.DefaultOptions())
//
// [FitRegression] lets the mean depend on covariates, and [FitMVNormal] fits several columns together. To fit
// a distribution of your own, implement Model: a density, its score and a sampler.
//
// A fit answers for itself, whatever its model: see [Posterior.Level], [Posterior.Outliers] and [Distribution].
//
// # Method
//
// The loss of a row x is the density power divergence's,
//
//	q(θ, x) = -f(x|θ)^α / α + ∫ f(y|θ)^(1+α) dy / (1+α).
//
// A row's pull on the fit is its score times f^α, so a row that the model finds implausible has none. A draw
// from the posterior is the minimiser of Σ wᵢ·q(θ, xᵢ) under random flat Dirichlet weights w: the loss-
// likelihood bootstrap. The estimate, or centre, is the minimiser under equal weights. The loss can have several
// minima, and each draw is the one that descent from the centre reaches. Where the integral has no closed form
// it is estimated from pseudo-samples of the model, after Sonobe, Momozaki and Nakagawa's LLB-SGD. A [Solver]
// chooses between their algorithm and faster ones for the same target.
//
// The package does no I/O, and every random choice follows from [Options.Seed].
package posterior
