package kernel

import (
	"math"
	"math/bits"
)

// Lanes is the number of draws that are made together.
const Lanes = 16

// A Block holds a number for each of Lanes draws.
type Block [Lanes]float32

// State holds four SFC64 random number generators side by side. State[0] has the word a of each, State[1] has b,
// State[2] has c, and State[3] has the counter.
type State [4][4]uint64

// A Shape says how to make gamma variates: as sums of Terms unit exponentials or, if Terms is 0, as the cube of a
// polynomial in a normal variate. Root holds its coefficients, the lowest first.
type Shape struct {
	Terms uint32
	Root  [6]float32
}

// Gammas fills each block of dst with variates of its shape. It does not change state.
func Gammas(dst []Block, shapes []Shape, state *State) {
	if vector {
		gammasAVX2(dst, shapes[:len(dst)], state)
		return
	}
	gammasGo(dst, shapes, state)
}

func gammasGo(dst []Block, shapes []Shape, state *State) {
	s := *state
	for g := range dst {
		if terms := shapes[g].Terms; terms > 0 {
			s.exponentialSums(&dst[g], terms)
			continue
		}
		s.normals(&dst[g])
		c := &shapes[g].Root
		for lane, x := range &dst[g] {
			root := c[0] + x*(c[1]+x*(c[2]+x*(c[3]+x*(c[4]+x*c[5]))))
			dst[g][lane] = root * root * root
		}
	}
}

// next advances each generator once, and splits the four 64-bit results into eight random numbers.
func (s *State) next(out *[Lanes / 2]uint32) {
	for k := range 4 {
		a, b, c := s[0][k], s[1][k], s[2][k]
		word := a + b + s[3][k]
		s[0][k], s[1][k], s[2][k] = b^b>>11, c+c<<3, bits.RotateLeft64(c, 24)+word
		s[3][k]++
		out[2*k], out[2*k+1] = uint32(word), uint32(word>>32)
	}
}

// uniform turns random bits into a uniform variate in (0, 1].
func uniform(random uint32) float32 { return float32(int32(random>>1))*0x1p-31 + 0x1p-32 }

// fastLog returns the logarithm of a positive x. With x = m·2^e and m between √½ and √2, that is
// e·log 2 + 2·atanh((m-1)/(m+1)), and four terms of the series of atanh are enough for single precision.
func fastLog(x float32) float32 {
	const sqrtHalfBits = 0x3f3504f3
	e := int32(math.Float32bits(x)-sqrtHalfBits) >> 23
	m := math.Float32frombits(math.Float32bits(x) - uint32(e<<23))
	s := (m - 1) / (m + 1)
	q := s * s
	return s*(2+q*(2./3+q*(2./5+q*(2./7)))) + math.Ln2*float32(e)
}

// exponentialSums fills each lane with a sum of unit exponential variates. That is minus the logarithm of a product of
// uniform ones, which takes one logarithm for any number of terms. Each call to next serves half of the lanes.
func (s *State) exponentialSums(dst *Block, terms uint32) {
	var random [Lanes / 2]uint32
	for i := range dst {
		dst[i] = 1
	}
	for k := range 2 * terms {
		s.next(&random)
		half := dst[k%2*Lanes/2:][:Lanes/2]
		for i, r := range random {
			half[i] *= uniform(r)
		}
	}
	for i, product := range dst {
		dst[i] = -fastLog(product)
	}
}

// normals fills dst with standard normal variates by the Box–Muller method, in which a radius and an angle give two.
// The angle covers only half a turn, where short Taylor series are accurate, and a random sign on the cosine supplies
// the other half.
func (s *State) normals(dst *Block) {
	var radii, angles [Lanes / 2]uint32
	s.next(&radii)
	s.next(&angles)
	for i, random := range angles {
		radius := float32(math.Sqrt(float64(-2 * fastLog(uniform(radii[i])))))
		angle := math.Pi * 0x1p-32 * float32(int32(random))
		q := angle * angle
		sin := angle * (1 + q*(-1./6+q*(1./120+q*(-1./5040+q*(1./362880+q*(-1./39916800))))))
		cos := 1 + q*(-1./2+q*(1./24+q*(-1./720+q*(1./40320+q*(-1./3628800+q*(1./479001600))))))
		dst[i] = radius * sin
		dst[i+Lanes/2] = radius * math.Float32frombits(math.Float32bits(cos)^random<<31)
	}
}
