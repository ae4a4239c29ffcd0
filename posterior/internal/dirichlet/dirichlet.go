// Package dirichlet draws the bootstrap's weights.
package dirichlet

import (
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/ballast-stream/ballast/posterior/internal/kernel"
)

// A Sampler draws flat Dirichlet weights for rows that are gathered in groups, and gives each group's total.
// The total of k unit exponentials is one Gamma(k) variate. No variate is used twice.
// A Sampler is not safe for concurrent use.
type Sampler struct {
	shapes []kernel.Shape

	// variates are those of a block of a seed, once made is set.
	variates []kernel.Block
	seed     uint64
	block    int
	made     bool

	state splitMix
	rng   *rand.Rand
}

// New returns a Sampler for groups of the given sizes, which are whole and at least 1.
func New(sizes []float64) *Sampler {
	s := spare.Get().(*Sampler)
	s.shapes, s.variates, s.made = resized(s.shapes, len(sizes)), resized(s.variates, len(sizes)), false
	for i, k := range sizes {
		s.shapes[i] = shapeOf(k)
	}
	return s
}

// Release lets a later Sampler have the memory of s, which must not be used again.
func (s *Sampler) Release() { spare.Put(s) }

var spare = sync.Pool{New: func() any {
	s := new(Sampler)
	s.rng = rand.New(&s.state)
	return s
}}

func resized[T any](x []T, n int) []T { return slices.Grow(x[:0], n)[:n] }

// Block lends each group's gamma variates for the kernel.Lanes draws from block·kernel.Lanes on. They depend only
// on seed and block, and are not scaled to sum to 1.
func (s *Sampler) Block(seed uint64, block int) []kernel.Block {
	if s.made && s.seed == seed && s.block == block {
		return s.variates
	}
	s.seed, s.block, s.made = seed, block, true
	s.state = stream(seed, 2*block)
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
	variates, lane := s.Block(seed, draw/kernel.Lanes), uint(draw)%kernel.Lanes
	w = w[:len(variates)]
	for i := range variates {
		w[i] = float64(variates[i][lane])
	}
	floats.Scale(1/kernel.Sum(w), w)
	s.state = stream(seed, 2*draw+1)
	return s.rng
}

// splitMix is the SplitMix64 generator, which unlike those of math/rand/v2 takes no time to seed well.
type splitMix uint64

const golden = 0x9e3779b97f4a7c15

func stream(seed uint64, number int) splitMix {
	return splitMix(mix(mix(seed+golden) + uint64(number)*golden))
}

func (s *splitMix) Uint64() uint64 {
	*s += golden
	return mix(uint64(*s))
}

func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
