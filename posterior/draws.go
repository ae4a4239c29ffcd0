package posterior

import (
	"context"
	"math"
	"math/bits"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/dirichlet"
	"github.com/ballast-stream/ballast/posterior/internal/kernel"
	"github.com/ballast-stream/ballast/posterior/internal/solve"
)

// A drawer moves z from the centre to one draw, for the weights w. Each goroutine has its own.
type drawer func(z, w []float64, rng *rand.Rand) (converged bool)

// A bootstrap is a way to make draws.
type bootstrap struct {
	// counts says how many rows each weight is for.
	counts    []float64
	newDrawer func() drawer
	// expansion, if there is one, spares the drawer most of the draws.
	expansion *expansion
}

// drawn is the result of a bootstrap.
type drawn struct {
	// draws has a row of coordinates for each. It is nil if too many did not converge.
	draws *mat.Dense
	// unconverged counts those among the first tried that did not.
	unconverged, tried int
}

// run gives up once over 2% of the draws have not converged, as any more could reach the ends of the 95% interval.
func (b bootstrap) run(ctx context.Context, c *centre, o *Options) (drawn, error) {
	dim, blocks, allowed := len(c.z), (o.Draws+kernel.Lanes-1)/kernel.Lanes, o.Draws/50
	all, failures := make([]float64, blocks*kernel.Lanes*dim), make([]uint8, blocks)
	var next, failed atomic.Int64
	work := func() {
		var draw drawer
		weights, w := dirichlet.New(b.counts), make([]float64, len(b.counts))
		defer weights.Release()
		for failed.Load() <= int64(allowed) && ctx.Err() == nil {
			block := int(next.Add(1) - 1)
			if block >= blocks {
				return
			}
			first := block * kernel.Lanes
			left := uint(1)<<min(kernel.Lanes, o.Draws-first) - 1
			if b.expansion != nil {
				left &= b.expansion.draw(all[first*dim:], weights.Block(o.Seed, block))
			}
			for ; left != 0; left &= left - 1 {
				i := first + bits.TrailingZeros(left)
				z := all[i*dim:][:dim]
				if copy(z, c.z); draw == nil {
					draw = b.newDrawer()
				}
				if !draw(z, w, weights.Draw(w, o.Seed, i)) {
					failures[block]++
					failed.Add(1)
					c.rein(z)
				}
			}
		}
	}
	workers := min(o.workers(), blocks)
	if b.expansion != nil { // Fewer draws than this are made before another core would have woken.
		workers = min(workers, o.Draws/2000)
	}
	together(workers, work)

	// Blocks are begun in order and all are finished, so this count does not depend on the workers.
	var d drawn
	for block, n := range failures {
		d.unconverged, d.tried = d.unconverged+int(n), min((block+1)*kernel.Lanes, o.Draws)
		if d.unconverged > allowed {
			return d, ctx.Err()
		}
	}
	d.draws = mat.NewDense(o.Draws, dim, all[:o.Draws*dim])
	return d, ctx.Err()
}

// together runs work on so many goroutines. A panic in one is passed on to the caller, who can recover from it.
func together(workers int, work func()) {
	if workers <= 1 {
		work()
		return
	}
	var group sync.WaitGroup
	var fault atomic.Pointer[any]
	for range workers {
		group.Go(func() {
			defer func() {
				if r := recover(); r != nil {
					fault.Store(&r)
				}
			}()
			work()
		})
	}
	if group.Wait(); fault.Load() != nil {
		panic(*fault.Load())
	}
}

// rein pulls in a draw that did not converge. It stays in the tail that it was heading for, so that the
// interval is not narrowed, but not so far out that it alone sets the mean.
func (c *centre) rein(z []float64) {
	distance, limit := c.metric.Distance(z, c.z), max(2*c.unit, 4*c.sd*math.Sqrt(float64(len(z))))
	switch {
	case !finite(distance):
		copy(z, c.z)
	case distance > limit:
		for j := range z {
			z[j] = c.z[j] + (z[j]-c.z[j])*limit/distance
		}
	}
}

// drawTolerance is the distance from its minimiser, in posterior standard deviations, at which a draw stops.
const drawTolerance = 0.015

// converging returns the bootstrap of the Auto and Sampled solvers.
func converging(p *problem, c *centre) bootstrap {
	counts, rows := p.counts, c.rows
	newLoss := func() solve.Loss { return p.fork() }
	var quick *expansion
	if m := merge(p, c); m != nil {
		counts, rows, newLoss = m.counts, m.rows, m.fork
		quick = expand(m, counts, p, c)
	} else if loss, ok := p.objective.(groupLoss); ok {
		quick = expand(loss, counts, p, c)
	}
	sd := c.sd * math.Sqrt(float64(len(c.z)))
	reach := c.unit * roominess(len(c.z))
	// With few rows the loss is far from quadratic, and the rate of the last steps says less of what is left.
	tolerance := drawTolerance * min(1, math.Pow(float64(p.n)/150, 2))
	// Where the rows vary far more than the model allows, the posterior is wider than any one row's reach.
	limits := solve.Limits{Tolerance: tolerance * sd, Stall: sd / 5, Trust: max(0.7*reach, sd/5), Range: max(30*reach, 10*sd), Steps: 150}
	return bootstrap{counts: counts, expansion: quick, newDrawer: func() drawer {
		d := solve.Descent{Loss: newLoss(), Bound: p.bound, Metric: c.metric, Limits: limits}
		grad := make([]float64, len(c.z))
		term := new(modelTerm)
		if l, ok := d.Loss.(groupLoss); ok {
			term = l.modelTerm()
		}
		return func(z, w []float64, _ *rand.Rand) bool {
			term.renew()
			// The rows' terms at the centre are known, so the first step costs only their weighted sum.
			_, _, converged := d.Run(z, w, rows.sum(grad, w), grad)
			return converged && !term.refused
		}
	}}
}
