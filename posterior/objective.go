package posterior

import (
	"math/rand/v2"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// An objective is the weighted density power divergence loss of some rows,
//
//	L(z) = Σ wᵢ qᵢ(z),  qᵢ = -f(xᵢ)^α / α + ∫ f^(1+α) / (1+α),
//
// whose two parts are called the data term and the model term. At α = 0, qᵢ = -log f(xᵢ).
// An objective holds scratch space, so each goroutine needs its own fork.
type objective interface {
	solve.Loss
	// rows returns each row's part at z, or nil where the loss does not exist.
	rows(z []float64) *rowTerms
	// anchor says that evaluations near z will follow.
	anchor(z []float64)
	fork() objective
	// noisy stores the paper's stochastic gradient, from m fresh pseudo-samples.
	noisy(grad, z, w []float64, m int, rng *rand.Rand)
}

// rowTerms holds f^α, q, ∇ log f and ∇q for each row. The gradients have a column for each coordinate.
type rowTerms struct {
	power, loss []float64
	score, grad [][]float64
}

// newRowTerms returns the rows' data terms. It keeps score.
func newRowTerms(space *workspace, logf []float64, score [][]float64, alpha float64) *rowTerms {
	c := space.columns(len(score)+2, len(logf))
	r := &rowTerms{power: c[0], loss: c[1], score: score, grad: c[2:]}
	if alpha == 0 {
		fill(r.power, 1)
		kernel.AddScaled(r.loss, -1, logf)
	} else {
		kernel.Exp(r.power, alpha, logf)
		kernel.AddScaled(r.loss, -1/alpha, r.power)
	}
	for j, s := range score {
		kernel.Product(r.grad[j], -1, r.power, s, 0)
	}
	return r
}

// gradients allows for a loss that does not exist.
func (r *rowTerms) gradients() [][]float64 {
	if r == nil {
		return nil
	}
	return r.grad
}

// sum returns the weighted loss and stores its gradient.
func (r *rowTerms) sum(grad, w []float64) float64 {
	for j, g := range r.grad {
		grad[j] = kernel.Dot(w, g)
	}
	return kernel.Dot(w, r.loss)
}

// dataTerm returns the weighted data term of the log densities in t, and leaves w·f^α in t.power.
func dataTerm(t *terms, w []float64, alpha float64) float64 {
	if alpha == 0 {
		copy(t.power, w)
		return -kernel.Dot(t.logf, w)
	}
	return -kernel.WeightedExp(t.power, alpha, t.logf, w) / alpha
}

// A problem is an objective with all that it takes to turn it into a posterior.
type problem struct {
	objective
	// counts says how many of the n rows each row of the objective stands for.
	counts []float64
	n      int
	bound  solve.Bound

	names []string
	// natural stores in theta the named parameters at z, in the data's units. working does the reverse.
	natural, working func(dst, src []float64)
	// logScale is the log density in standardised units less that in the data's units.
	logScale float64
	// anyUnits marks the coordinates whose scale is unknown. The others are near 1.
	anyUnits []bool
	// paperLogs is as in spec.
	paperLogs bool

	starts [][]float64
	// wideStart spans every row. It is the last resort, as outliers move it.
	wideStart func() []float64
	// outliers returns the share of rows that the fit at z sets aside.
	outliers func(z []float64) float64
	// inOrder lends ∇q at z for a stretch of the n rows, one by one and in time order. It is nil where the loss
	// does not exist.
	inOrder func(z []float64, begin, end int) [][]float64

	space *workspace
}

func (p *problem) dim() int { return len(p.names) }

func (p *problem) equalWeights() []float64 {
	w := p.space.floats(len(p.counts))
	kernel.AddScaled(w, 1/float64(p.n), p.counts)
	return w
}

// stretch returns the rows from begin to end of each column.
func stretch(cols [][]float64, begin, end int) [][]float64 {
	part := make([][]float64, len(cols))
	for j, c := range cols {
		part[j] = c[begin:end]
	}
	return part
}

func ones(n int) []float64 {
	x := make([]float64, n)
	fill(x, 1)
	return x
}
