// Package dirichlet draws the bootstrap's weights.
//
// They are a third of the cost of a posterior even so, which is why the generator and the ziggurats are
// written out here, where they can be inlined: math/rand/v2 takes three times as long.
package dirichlet

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
)

// A Sampler draws flat Dirichlet weights for rows that are gathered in groups, and gives each group's total.
// The total of k unit exponentials is one Gamma(k) variate, drawn by Marsaglia and Tsang's method.
// A Sampler is not safe for concurrent use.
type Sampler struct {
	groups []group
	state  splitMix
	rng    *rand.Rand
}

// A group's variate is d·(1 + c·x)³, for a normal x that passes a test.
type group struct{ d, c float64 }

// New returns a Sampler for groups of the given sizes, each at least 1.
func New(sizes []float64) *Sampler {
	s := &Sampler{groups: make([]group, len(sizes))}
	s.rng = rand.New(&s.state)
	for i, k := range sizes {
		d := k - 1.0/3
		s.groups[i] = group{d, 1 / math.Sqrt(9*d)}
	}
	return s
}

// Draw fills w with weights that sum to 1 and depend only on seed and draw. It returns the rest of that
// draw's random stream, which is valid until the next call.
func (s *Sampler) Draw(w []float64, seed uint64, draw int) *rand.Rand {
	state := mix(mix(seed+golden) + uint64(draw)*golden)
	s.state = splitMix(mix(^state))
	w = w[:len(s.groups)]
	var total float64
	for i, g := range s.groups {
		state += golden
		bits := mix(state)
		if g.d < 1 {
			x, inside := exponentialCandidate(bits)
			if !inside {
				x = exponential(bits, s.rng)
			}
			w[i] = x
			total += x
			continue
		}
		x, inside := normalCandidate(bits)
		u := float64(int64(bits>>8&(1<<24-1))) * 0x1p-24
		t := g.c * x
		v, tt := 1+t, t*t
		// The test passes with probability exp(-a), and a ≤ ¾·d·t⁴/min(v, 1) ≤ d·t⁴·(1+t²)/v.
		if !inside || u*v < g.d*tt*tt*(1+tt) {
			v = s.settle(g, bits, u)
		}
		w[i] = g.d * v * v * v
		total += w[i]
	}
	floats.Scale(1/total, w)
	return s.rng
}

// settle makes the exact tests that the quick ones left open, and draws again if they fail. It returns 1 + c·x.
func (s *Sampler) settle(g group, bits uint64, u float64) float64 {
	for x := normal(bits, s.rng); ; x, u = normal(s.state.Uint64(), s.rng), s.rng.Float64() {
		v := 1 + g.c*x
		if v <= 0 {
			continue
		}
		if a := -x*x/2 - g.d*(1-v*v*v+3*math.Log(v)); u >= a || 1-u < math.Exp(-a) {
			return v
		}
	}
}

// splitMix is the SplitMix64 generator.
type splitMix uint64

const golden = 0x9e3779b97f4a7c15

func (s *splitMix) Uint64() uint64 {
	*s += golden
	return mix(uint64(*s))
}

func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
