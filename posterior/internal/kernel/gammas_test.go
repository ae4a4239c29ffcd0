package kernel

import (
	"math"
	"math/rand/v2"
	"testing"
)

// A plainSource is the four generators, with the library's functions in double precision behind it.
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
		if d := math.Exp(5*rng.Float64()) + 4; g%3 > 0 {
			shapes[g] = Shape{D: float32(d), C: float32(1 / math.Sqrt(9*d))}
		} else {
			shapes[g].Terms = 1 + rng.Uint32N(5)
		}
	}
	var state State
	for i := range 16 {
		state[i/4][i%4] = rng.Uint64()
	}
	portable := func(dst []Block, room []Doubt, shapes []Shape, state *State) []Doubt {
		return room[:gammasGo(dst, room, shapes, state)]
	}
	for name, gammas := range map[string]func([]Block, []Doubt, []Shape, *State) []Doubt{"chosen": Gammas, "portable": portable} {
		dst, source := make([]Block, len(shapes)+1), plainSource(state)
		doubts := gammas(dst[:len(shapes)], make([]Doubt, len(shapes)), shapes, &state)
		if len(doubts) == 0 || dst[len(shapes)] != (Block{}) {
			t.Fatalf("%s: %d doubts, and %v past the end", name, len(doubts), dst[len(shapes)])
		}
		for g, shape := range shapes {
			var want [Lanes]float64
			for k := range 2 * int(shape.Terms) {
				for i, e := range source.exponentials() {
					want[k%2*8+i] += e
				}
			}
			var doubt Doubt
			if len(doubts) > 0 && int(doubts[0].Shape) == g {
				doubt, doubts = doubts[0], doubts[1:]
			}
			if shape.Terms == 0 {
				want = checkCandidates(t, &source, shape, &doubt)
			}
			for lane, v := range dst[g] {
				if !(math.Abs(float64(v)-want[lane]) < 1e-5*(1+want[lane])) {
					t.Fatalf("%s: lane %d of %+v is %v, want %v", name, lane, shape, v, want[lane])
				}
			}
		}
	}
}

// checkCandidates returns a shape's candidates, of which any that the exact test might fail must be in doubt.
func checkCandidates(t *testing.T, source *plainSource, shape Shape, doubt *Doubt) (candidates [Lanes]float64) {
	t.Helper()
	normals, coins, d := source.normals(), source.next(), float64(shape.D)
	for lane, x := range normals {
		step, coin := float64(shape.C)*x, uint16(coins[lane%8]>>(lane/8*16))
		cube := (1 + step) * (1 + step) * (1 + step)
		candidates[lane] = d * cube
		fails := 1 - math.Exp(x*x/2+d*(1-cube+math.Log(cube)))
		if doubt.Mask>>lane&1 == 0 && !(float64(coin)/CoinSides >= fails-1e-6) {
			t.Errorf("a step of %v for %+v passed with the coin %d", step, shape, coin)
		}
		if doubt.Mask != 0 && (doubt.Coin(lane) != coin || math.Abs(float64(doubt.Steps[lane])-step) > 1e-5) {
			t.Errorf("lane %d of %+v does not have the step %v and the coin %d", lane, doubt, step, coin)
		}
	}
	return candidates
}
