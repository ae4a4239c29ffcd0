// Package dirichlet draws the bootstrap's weights.
package dirichlet

import (
	"math"
	"math/rand/v2"
)

// A Sampler draws flat Dirichlet weights for rows that are gathered in groups, and gives each group's total.
// It is not safe for concurrent use.
type Sampler struct {
	groups []group
	source rand.PCG
	rng    *rand.Rand
}

// group holds the constants of Marsaglia and Tsang's gamma method for one group's size.
type group struct{ d, c float64 }

// New returns a Sampler for groups of the given sizes, each at least 1.
func New(sizes []float64) *Sampler {
	s := &Sampler{groups: make([]group, len(sizes))}
	s.rng = rand.New(&s.source)
	for i, k := range sizes {
		if k > 1 {
			d := k - 1.0/3
			s.groups[i] = group{d, 1 / math.Sqrt(9*d)}
		}
	}
	return s
}

// Draw fills w with weights that sum to 1 and depend only on seed and draw. It returns the rest of that
// draw's random stream, which is valid until the next call.
func (s *Sampler) Draw(w []float64, seed uint64, draw int) *rand.Rand {
	key := mix(seed)
	s.source.Seed(mix(key+uint64(draw)), mix(^key-uint64(draw)))
	var total float64
	for i, g := range s.groups {
		if g.d == 0 {
			w[i] = s.rng.ExpFloat64()
		} else {
			w[i] = s.gamma(g)
		}
		total += w[i]
	}
	scale := 1 / total
	for i := range w {
		w[i] *= scale
	}
	return s.rng
}

// gamma draws the sum of a group's unit exponentials.
func (s *Sampler) gamma(g group) float64 {
	for {
		x := s.rng.NormFloat64()
		v := 1 + g.c*x
		if v <= 0 {
			continue
		}
		v *= v * v
		u, xx := s.rng.Float64(), x*x
		if u < 1-0.0331*xx*xx || math.Log(u) < xx/2+g.d*(1-v+math.Log(v)) {
			return g.d * v
		}
	}
}

// mix is the SplitMix64 finaliser. It keeps the streams of neighbouring seeds and draws unrelated.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
