package kernel

import (
	"math"
	"math/rand/v2"
	"testing"
)

// A plainSource makes the same variates as Gammas from the same generators, but with package math in double precision.
type plainSource State

func (s *plainSource) next() (out [8]uint32) {
	(*State)(s).next(&out)
	return out
}

func (s *plainSource) exponentials() (out [8]float64) {
	for i, random := range s.next() {
		out[i] = -math.Log((float64(random>>1) + 0.5) / (1 << 31))
	}
	return out
}

func (s *plainSource) normals() (out [Lanes]float64) {
	exponentials := s.exponentials()
	for i, random := range s.next() {
		sin, cos := math.Sincos(math.Pi * float64(int32(random)) / (1 << 32))
		radius := math.Sqrt(2 * exponentials[i])
		out[i], out[i+8] = radius*sin, radius*cos*(1-2*float64(random&1))
	}
	return out
}

// The words are those of NumPy's SFC64 from the state 1, 2, 3, 4.
func TestGeneratorIsSFC64(t *testing.T) {
	s := plainSource{{1}, {2}, {3}, {4}}
	var got []uint64
	for range 12 {
		out := s.next()
		got = append(got, uint64(out[1])<<32|uint64(out[0]))
	}
	if got[0] != 0x7 || got[11] != 0x4e76c3d4b24bc93e {
		t.Errorf("the words are %#x", got)
	}
}

func TestGammasFollowTheirFormulas(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	shapes := make([]Shape, 3000)
	for g := range shapes {
		if g%3 == 0 {
			shapes[g].Terms = 1 + rng.Uint32N(5)
		}
		for k := range shapes[g].Root {
			shapes[g].Root[k] = float32(rng.Float64() * math.Pow(5, -float64(k)))
		}
	}
	var state State
	for i := range 16 {
		state[i/4][i%4] = rng.Uint64()
	}
	for name, gammas := range map[string]func([]Block, []Shape, *State){"chosen": Gammas, "portable": gammasGo} {
		dst := make([]Block, len(shapes)+1)
		source := plainSource(state)
		gammas(dst[:len(shapes)], shapes, &state)
		if dst[len(shapes)] != (Block{}) {
			t.Fatalf("%s wrote %v past the end", name, dst[len(shapes)])
		}
		for g, shape := range shapes {
			for lane, want := range source.gammas(shape) {
				if got := dst[g][lane]; !(math.Abs(float64(got)-want) < 1e-5*(1+math.Abs(want))) {
					t.Fatalf("%s: lane %d of %+v is %v, want %v", name, lane, shape, got, want)
				}
			}
		}
	}
}

func (s *plainSource) gammas(shape Shape) (out [Lanes]float64) {
	for k := range 2 * int(shape.Terms) {
		for i, e := range s.exponentials() {
			out[k%2*8+i] += e
		}
	}
	if shape.Terms > 0 {
		return out
	}
	for lane, x := range s.normals() {
		var root float64
		for k, c := range shape.Root {
			root += float64(c) * math.Pow(x, float64(k))
		}
		out[lane] = root * root * root
	}
	return out
}
