// Package loss is what a fit minimises: a divergence between weighted rows and a model.
//
// A [Divergence] says how a row's density and the model term make up the loss. [Scalar], [Regression] and [MVNormal]
// supply those two parts for their kinds of model. All of them work in coordinates z that are free of constraints,
// on standardised values.
package loss

import (
	"math/rand/v2"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// An Objective is the weighted loss of some rows, L(z) = Σ wᵢ·qᵢ(z). It holds scratch space, so each goroutine needs
// its own fork.
type Objective interface {
	solve.Loss
	// Rows returns each row's part at z, or nil where the loss does not exist.
	Rows(z []float64) *RowTerms
	// Anchor says that evaluations near z will follow, so that pseudo-samples can be laid out there.
	Anchor(z []float64)
	Fork() Objective
	// NoisyGradient stores the paper's stochastic gradient, from m fresh pseudo-samples. It is that of the density
	// power divergence only.
	NoisyGradient(grad, z, w []float64, m int, rng *rand.Rand)
}

// RowTerms holds each row's part in a loss.
type RowTerms struct {
	// Power is f^α, which is how much the row counts, and Loss is q.
	Power, Loss []float64
	// Score is ∇ log f and Grad is ∇q, each with a column for each coordinate.
	Score, Grad [][]float64
}

// Gradients returns Grad, or nil if r is nil.
func (r *RowTerms) Gradients() [][]float64 {
	if r == nil {
		return nil
	}
	return r.Grad
}

// Sum returns the weighted loss and stores its gradient.
func (r *RowTerms) Sum(grad, w []float64) float64 {
	for j, g := range r.Grad {
		grad[j] = kernel.Dot(w, g)
	}
	return kernel.Dot(w, r.Loss)
}
