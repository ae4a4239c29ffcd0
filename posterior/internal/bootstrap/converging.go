package bootstrap

import (
	"math"
	"math/rand/v2"

	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// drawTolerance is the distance from its minimiser, in SD, at which a draw stops.
const drawTolerance = 0.015

// A GroupLoss is the loss of rows, or of groups of rows, that share one model term.
type GroupLoss interface {
	solve.Loss
	ModelTerm() *loss.ModelTerm
	// Gradients stores ∇q of each group at z, by coordinate. It reports whether the loss exists there.
	Gradients(dst [][]float64, z []float64) bool
}

// A drawnLoss is the loss that the draws minimise.
type drawnLoss struct {
	solve.Loss
	// counts says how many rows each weight is for, and atCentre holds their terms there.
	counts   []float64
	atCentre *loss.RowTerms
	fork     func() solve.Loss
}

// Converging returns the bootstrap in which each draw descends from the centre until it has converged. It also returns
// the loss that the draws minimise, which is the problem's own unless rows were merged.
func Converging(p *Problem, c *Centre) (Bootstrap, solve.Loss) {
	d := &drawnLoss{Loss: p.Objective, counts: p.Counts, atCentre: c.rows, fork: func() solve.Loss { return p.Fork() }}
	if m := merge(p, c); m != nil {
		d = &drawnLoss{Loss: m, counts: m.counts, atCentre: m.rows, fork: m.fork}
	}
	b := Bootstrap{Centre: c, Counts: d.counts, shortcut: chooseShortcut(p, d, c)}
	// The draws of a short window stray, and many need pseudo-samples of their own. In a long one that is a sign of trouble.
	b.samplesPerDraw = 20 + 60_000/p.N
	limits := drawLimits(p, c)
	b.NewDrawer = func() Drawer {
		descent := solve.Descent{Loss: d.fork(), Bound: p.Bound, Metric: c.Metric, Limits: limits}
		grad := make([]float64, len(c.Z))
		term := new(loss.ModelTerm) // Other losses have no budget of pseudo-samples to run out of.
		if groups, ok := descent.Loss.(GroupLoss); ok {
			term = groups.ModelTerm()
		}
		return func(z, w []float64, _ *rand.Rand) (bool, int) {
			term.BeginDescent()
			// The rows' terms at the centre are known, so the first step costs only their weighted sum.
			_, _, converged := descent.Run(z, w, d.atCentre.Sum(grad, w), grad)
			return converged && !term.OverBudget(), term.LaidOut()
		}
	}
	return b, d.Loss
}

// chooseShortcut returns nil if the loss has none that holds.
func chooseShortcut(p *Problem, d *drawnLoss, c *Centre) shortcut {
	if groups, ok := d.Loss.(GroupLoss); ok {
		if quartics := expand(groups, d.counts, p, c); quartics != nil {
			return quartics
		}
	}
	var newGradient func() blockGradient
	switch l := d.Loss.(type) {
	case *merged:
		newGradient = mixtureBlocks(l.loss, l.gradCorrection, p, c)
	case *loss.Scalar:
		newGradient = mixtureBlocks(l, nil, p, c)
	case *loss.Regression:
		newGradient = regressionBlocks(l, p, c)
	case *loss.MVNormal:
		newGradient = mvnormalBlocks(l, p, c)
	}
	return newLockstep(p, d, c, newGradient)
}

func drawLimits(p *Problem, c *Centre) solve.Limits {
	// This is about how far a draw lands from the centre.
	typical := c.SD * math.Sqrt(float64(len(c.Z)))
	step := longestStep(c.Unit, len(c.Z))
	// With few rows the loss is far from quadratic, and the rate of the last steps says less of what is left.
	const fewRows = 150
	tolerance := drawTolerance * min(1, math.Pow(float64(p.N)/fewRows, 2))
	return solve.Limits{
		Tolerance: tolerance * typical / p.strictness(),
		Stall:     typical / 5,
		// Where the rows vary far more than the model allows, the posterior is many units wide.
		Trust: max(0.7*step, typical/5),
		Range: max(30*step, 10*typical),
		Steps: 150,
	}
}
