// Package dirichlet draws the bootstrap's weights.
package dirichlet

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// A Sampler draws flat Dirichlet weights for rows that are gathered in groups, and gives each group's total.
// The total of k unit exponentials is one Gamma(k) variate. No variate is used twice.
// A Sampler is not safe for concurrent use.
type Sampler struct {
	shapes []kernel.Shape

	// variates caches the result of the last call to Block, which had this seed and block, if hasBlock is set.
	variates []kernel.Block
	seed     uint64
	block    int
	hasBlock bool

	// rng reads from state, so setting state reseeds it.
	state splitMix
	rng   *rand.Rand
}

// New returns a Sampler for groups of the given sizes, which are whole and at least 1.
func New(sizes []float64) *Sampler {
	s := samplerPool.Get().(*Sampler)
	s.shapes = resized(s.shapes, len(sizes))
	s.variates = resized(s.variates, len(sizes))
	s.hasBlock = false
	for i, k := range sizes {
		if k == 1 { // Nearly all of a regression's are, and this is several times as quick.
			s.shapes[i].Terms = 1
		} else {
			s.shapes[i] = shapeOf(k)
		}
	}
	return s
}

// Release lets a later Sampler have the memory of s, which must not be used again.
func (s *Sampler) Release() { samplerPool.Put(s) }

var samplerPool = sync.Pool{New: func() any {
	s := new(Sampler)
	s.rng = rand.New(&s.state)
	return s
}}

func resized[T any](x []T, n int) []T { return slices.Grow(x[:0], n)[:n] }

// Block returns each group's gamma variates for the kernel.Lanes draws from block·kernel.Lanes on. They depend only
// on seed and block, and are not scaled to sum to 1. The result is valid until the next call to Block or Draw.
func (s *Sampler) Block(seed uint64, block int) []kernel.Block {
	if s.hasBlock && s.seed == seed && s.block == block {
		return s.variates
	}
	s.seed = seed
	s.block = block
	s.hasBlock = true
	s.state = newStream(seed, 2*block)
	var state kernel.State
	for i := range state {
		for k := range state[i] {
			state[i][k] = s.state.Uint64()
		}
	}
	kernel.Gammas(s.variates, s.shapes, &state)
	return s.variates
}

// Draw fills w with one draw's weights, which sum to 1. It returns a random stream of that draw's own, which is
// valid until the next call.
func (s *Sampler) Draw(w []float64, seed uint64, draw int) *rand.Rand {
	variates := s.Block(seed, draw/kernel.Lanes)
	lane := uint(draw) % kernel.Lanes
	w = w[:len(variates)]
	for i := range variates {
		w[i] = float64(variates[i][lane])
	}
	kernel.Rescale(w, w, 0, 1/kernel.Sum(w), 0, math.Inf(1))
	s.state = newStream(seed, 2*draw+1)
	return s.rng
}

// splitMix is the SplitMix64 generator, which unlike those of math/rand/v2 takes no time to seed well.
type splitMix uint64

// goldenGamma is the generator's increment: 2⁶⁴ divided by the golden ratio.
const goldenGamma = 0x9e3779b97f4a7c15

// newStream returns one of the independent streams of a seed. Blocks use the even numbers, and draws the odd ones.
func newStream(seed uint64, number int) splitMix {
	return splitMix(mix(mix(seed+goldenGamma) + uint64(number)*goldenGamma))
}

func (s *splitMix) Uint64() uint64 {
	*s += goldenGamma
	return mix(uint64(*s))
}

// mix is SplitMix64's output function, which makes each bit of the result depend on every bit of x.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
