package bootstrap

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
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// A Drawer moves z from the centre to one draw, for the weights w. It counts the pseudo-samples that it had to lay out.
// Each goroutine has its own.
type Drawer func(z, w []float64, rng *rand.Rand) (converged bool, laidOut int)

// A Bootstrap is a way to make draws around a centre.
type Bootstrap struct {
	Centre *Centre
	// Counts says how many rows each weight is for.
	Counts    []float64
	NewDrawer func() Drawer
	// samplesPerDraw is how many pseudo-samples the draws may lay out, on average.
	samplesPerDraw int
	// shortcut, if there is one, makes most of the draws, and leaves the rest to the Drawer.
	shortcut shortcut
}

// A shortcut makes a block of draws at once.
type shortcut interface {
	// newBlockDrawer returns one for a goroutine.
	newBlockDrawer() blockDrawer
}

// A blockDrawer stores the coordinates of a block's draws in rows, given gamma variates for weights. It returns a bit
// for each draw that it cannot vouch for, which must be made again.
type blockDrawer func(rows []float64, weights []kernel.Block) (again uint)

// A Result is the draws of a Bootstrap.
type Result struct {
	// Draws has a row of coordinates for each. It is nil if too many did not converge, or they were cut short.
	Draws *mat.Dense
	// Unconverged counts those that did not, among the first Tried.
	Unconverged, Tried int
	// CutShort says that Draws is nil because they were too much work.
	CutShort bool
}

// Run makes the draws, in blocks of kernel.Lanes. The result does not depend on the number of workers.
//
// It gives up once over 2% of the draws have not converged, as any more could reach the ends of the 95% interval. It
// also gives up once they have laid out too many pseudo-samples. That bounds the work by a count, and so repeatably.
func (b Bootstrap) Run(ctx context.Context, draws int, seed uint64, workers int) (Result, error) {
	const fewestBudgeted = 200 // A few draws may each be dear by chance.
	dim, blocks := len(b.Centre.Z), (draws+kernel.Lanes-1)/kernel.Lanes
	r := &run{
		Bootstrap: b, draws: draws, seed: seed,
		coordinates: make([]float64, blocks*kernel.Lanes*dim), costs: make([]cost, draws),
		limit: cost{failures: draws / 50, laidOut: b.samplesPerDraw * max(draws, fewestBudgeted)},
	}
	workers = min(workers, blocks)
	if b.shortcut != nil {
		const minWeightsPerWorker = 150_000 // Fewer are done before another core would have woken.
		workers = min(workers, draws*len(b.Counts)/minWeightsPerWorker)
	}
	inParallel(workers, func() { r.work(ctx) })

	// A worker stops only where the draws before it are over the limit, so this count does not depend on the workers.
	var total cost
	for i, c := range r.costs {
		total.add(c)
		if total.exceeds(r.limit) {
			return Result{Unconverged: total.failures, Tried: i + 1, CutShort: total.laidOut > r.limit.laidOut}, ctx.Err()
		}
	}
	return Result{Draws: mat.NewDense(draws, dim, r.coordinates[:draws*dim]), Unconverged: total.failures, Tried: draws}, ctx.Err()
}

// A cost counts unconverged draws, and the pseudo-samples that draws have laid out.
type cost struct{ failures, laidOut int }

func (c *cost) add(other cost) {
	c.failures += other.failures
	c.laidOut += other.laidOut
}

func (c *cost) exceeds(limit cost) bool {
	return c.failures > limit.failures || c.laidOut > limit.laidOut
}

// A run is what the workers of one call to Run share.
type run struct {
	Bootstrap
	draws int
	seed  uint64
	// coordinates has a row for each draw, and costs an entry.
	coordinates []float64
	costs       []cost
	limit       cost
	nextBlock   atomic.Int64
}

// work takes blocks of draws, in order, until none are left or its own draws are over the limit.
func (r *run) work(ctx context.Context) {
	var draw Drawer // Often the shortcut makes every draw, so it is made when it is first needed.
	var drawBlock blockDrawer
	if r.shortcut != nil {
		drawBlock = r.shortcut.newBlockDrawer()
	}
	dim := len(r.Centre.Z)
	w := make([]float64, len(r.Counts))
	weights := dirichlet.New(r.Counts)
	defer weights.Release()
	var spent cost
	for ctx.Err() == nil {
		block := int(r.nextBlock.Add(1) - 1)
		first := block * kernel.Lanes
		if first >= r.draws {
			return
		}
		pending := uint(1)<<min(kernel.Lanes, r.draws-first) - 1 // a bit for each draw of the block
		if drawBlock != nil {
			pending &= drawBlock(r.coordinates[first*dim:], weights.Block(r.seed, block))
		}
		for ; pending != 0; pending &= pending - 1 {
			if draw == nil {
				draw = r.NewDrawer()
			}
			i := first + bits.TrailingZeros(pending)
			z := r.coordinates[i*dim:][:dim]
			copy(z, r.Centre.Z)
			converged, laidOut := draw(z, w, weights.Draw(w, r.seed, i))
			r.costs[i].laidOut = laidOut
			if !converged {
				r.costs[i].failures = 1
				r.Centre.clampUnconverged(z)
			}
			spent.add(r.costs[i])
			if spent.exceeds(r.limit) {
				r.nextBlock.Store(int64(r.draws)) // The other workers finish their blocks, and take no more.
				return
			}
		}
	}
}

// inParallel runs work on so many goroutines. A panic in one is passed on to the caller, who can recover from it.
func inParallel(workers int, work func()) {
	if workers <= 1 {
		work()
		return
	}
	var group sync.WaitGroup
	var panicked atomic.Pointer[any]
	for range workers {
		group.Go(func() {
			defer func() {
				if r := recover(); r != nil {
					panicked.Store(&r)
				}
			}()
			work()
		})
	}
	group.Wait()
	if r := panicked.Load(); r != nil {
		panic(*r)
	}
}

// clampUnconverged pulls in a draw that did not converge. It stays in the tail that it was heading for, so that the
// interval is not narrowed, but not so far out that it alone sets the mean.
func (c *Centre) clampUnconverged(z []float64) {
	distance := c.Metric.Distance(z, c.Z)
	limit := max(2*c.Unit, 4*c.SD*math.Sqrt(float64(len(z))))
	switch {
	case !numeric.Finite(distance):
		copy(z, c.Z)
	case distance > limit:
		for j := range z {
			z[j] = c.Z[j] + (z[j]-c.Z[j])*limit/distance
		}
	}
}
