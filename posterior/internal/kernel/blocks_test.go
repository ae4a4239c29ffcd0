package kernel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func randomBlocks(rng *rand.Rand, n int, draw func(*rand.Rand) float64) []Block {
	blocks := NewBlocks(n)
	for i := range blocks {
		for lane := range Lanes {
			blocks[i][lane] = float32(draw(rng))
		}
	}
	return blocks
}

func spread(sd float64) func(*rand.Rand) float64 {
	return func(rng *rand.Rand) float64 { return sd * rng.NormFloat64() }
}

// checkBlocks compares every lane with a value in double precision, to within a share of a size.
func checkBlocks(t *testing.T, what string, got []Block, want func(i, lane int) (value, size float64)) {
	t.Helper()
	for i := range got {
		for lane, v := range &got[i] {
			if value, size := want(i, lane); !(math.Abs(float64(v)-value) <= 2e-5*size) {
				t.Fatalf("%s: lane %d of block %d is %v, want %v", what, lane, i, v, value)
			}
		}
	}
}

func TestMultiply(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, shape := range [][2]int{{1, 1}, {3, 70}, {4, 2}, {9, 5}, {11, 3}, {30, 1}} {
		rows, columns := shape[0], shape[1]
		entry := func(i, j int) float64 { return math.Sin(float64(7*i + j)) }
		byRow, byColumn := NewMatrix(rows, columns), NewMatrix(rows, columns)
		row, column := make([]float64, columns), make([]float64, rows)
		for i := range rows {
			for j := range columns {
				row[j] = entry(i, j) / 2
			}
			byRow.SetRow(i, 2, row)
		}
		for j := range columns {
			for i := range rows {
				column[i] = entry(i, j)
			}
			byColumn.SetColumn(j, column)
		}
		x, chosen, portable := randomBlocks(rng, columns, spread(1)), NewBlocks(rows), NewBlocks(rows)
		byRow.Multiply(chosen, x)
		multiplyGo(portable, byColumn.panels, byColumn.panelRows, x)
		for name, got := range map[string][]Block{"chosen": chosen, "portable": portable} {
			checkBlocks(t, name, got, func(i, lane int) (sum, size float64) {
				for j := range columns {
					sum += entry(i, j) * float64(x[j][lane])
				}
				return sum, 1
			})
		}
	}
}

func evaluate(c Polynomial, powers [8][2]float64, u, s float32) (sum, size float64) {
	for k, power := range powers {
		term := float64(c[k]) * math.Pow(float64(u), power[0]) * math.Pow(float64(s), power[1])
		sum, size = sum+term, size+math.Abs(term)
	}
	return sum, size
}

func TestPolynomials(t *testing.T) {
	const n = 9
	rng := rand.New(rand.NewPCG(1, 2))
	u, w, s := randomBlocks(rng, n, spread(3)), randomBlocks(rng, n, (*rand.Rand).Float64), randomBlocks(rng, 1, spread(1))[0]
	singles, pairs := make([]Polynomial, n), make([][2]Polynomial, n)
	for i := range n {
		for k := range singles[i] {
			singles[i][k], pairs[i][0][k], pairs[i][1][k] = rng.Float32(), rng.Float32(), rng.Float32()
		}
	}
	limit := float32(MaxArgument)
	weighted := func(c Polynomial, powers [8][2]float64, i, lane int) (value, size float64) {
		value, size = evaluate(c, powers, min(max(u[i][lane], -limit), limit), s[lane])
		return value * float64(w[i][lane]), size
	}
	checkLargest := func(name string, got Block) {
		checkBlocks(t, name+", largest", []Block{got}, func(_, lane int) (value, size float64) {
			for i := range u {
				value = max(value, math.Abs(float64(u[i][lane])))
			}
			return value, 0
		})
	}
	for name, polynomials := range map[string]func([]Block) Block{
		"chosen":   func(u []Block) Block { return Polynomials(u, singles, w) },
		"portable": func(u []Block) (largest Block) { polynomialsGo(&largest, u, singles, w); return largest },
	} {
		got := slices.Clone(u)
		checkLargest(name, polynomials(got))
		checkBlocks(t, name, got, func(i, lane int) (float64, float64) {
			return weighted(singles[i], [8][2]float64{{0}, {1}, {2}, {3}, {4}, {5}, {6}, {7}}, i, lane)
		})
	}
	limit = math.MaxFloat32 // Pairs are not cut off.
	for name, polynomials := range map[string]func([]Block, *Block) Block{
		"chosen":   func(u []Block, s *Block) Block { return PolynomialPairs(u, s, pairs, w) },
		"portable": func(u []Block, s *Block) (largest Block) { polynomialPairsGo(&largest, u, s, pairs, w); return largest },
	} {
		got, sum := slices.Clone(u), s
		checkLargest(name, polynomials(got, &sum))
		checkBlocks(t, name+", first of a pair", got, func(i, lane int) (float64, float64) {
			return weighted(pairs[i][0], [8][2]float64{{0}, {1}, {2}, {3}, {4}, {5}, {0, 1}, {1, 1}}, i, lane)
		})
		checkBlocks(t, name+", second of a pair", []Block{sum}, func(_, lane int) (total, size float64) {
			for i := range n {
				value, own := weighted(pairs[i][1], [8][2]float64{{0}, {1}, {2}, {3}, {0, 1}, {1, 1}, {2, 1}, {0, 2}}, i, lane)
				total, size = total+value, size+own
			}
			return total, size
		})
	}
}

func TestExponentialsPowersAndScale(t *testing.T) {
	const n = 20
	rng := rand.New(rand.NewPCG(1, 2))
	x, w := randomBlocks(rng, n, spread(25)), randomBlocks(rng, n, (*rand.Rand).ExpFloat64)
	exp := func(i, lane int) float64 {
		return math.Exp(min(max(float64(x[i][lane]), -maxBlockExponent), maxBlockExponent))
	}
	exactly := func(v float64) (value, size float64) { return v, v }
	for name, k := range map[string]struct {
		exponentials, scale func(a, b []Block)
		powers              func([]Block, float32, []Block)
	}{"chosen": {Exponentials, Scale, Powers}, "portable": {exponentialsGo, scaleGo, powersGo}} {
		got, sum := slices.Clone(x), slices.Clone(w)
		k.exponentials(got, sum)
		checkBlocks(t, name+" Exponentials", got, func(i, lane int) (float64, float64) { return exactly(exp(i, lane)) })
		checkBlocks(t, name+" sum", sum, func(i, lane int) (float64, float64) { return exactly(exp(i, lane) + float64(w[i][lane])) })
		k.powers(got, -0.75, w)
		k.scale(got, w)
		checkBlocks(t, name+" Powers and Scale", got, func(i, lane int) (float64, float64) {
			return exactly(math.Pow(exp(i, lane), -0.75) * float64(w[i][lane]) * float64(w[i][lane]))
		})
	}
}

func TestLogAndReciprocal(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for n := range 20 {
		x, dst := make([]float64, n), guarded(t, rng, n)
		for i := range x {
			x[i] = math.Exp(rng.NormFloat64() * float64(i*i) / 3)
		}
		Log(dst, x)
		for i, v := range x {
			agree(t, "Log", dst[i], math.Log(v), math.Abs(math.Log(v))/10)
		}
		for _, reciprocal := range []func(dst, x []float64){Reciprocal, reciprocalGo} {
			reciprocal(dst, x)
			for i, v := range x {
				agree(t, "Reciprocal", dst[i]*v, 1, 1)
			}
		}
	}
}

func TestDotsAndAddMultiples(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, n := range []int{0, 1, 7} {
		x, y, a := randomBlocks(rng, n, spread(1)), randomBlocks(rng, n, spread(1)), randomBlocks(rng, 1, spread(1))[0]
		sums := []Block{Dots(x, y), a}
		dotsGo(&sums[1], x, y)
		checkBlocks(t, "Dots", sums, func(_, lane int) (sum, size float64) {
			for i := range x {
				sum += float64(x[i][lane]) * float64(y[i][lane])
			}
			return sum, 1
		})
		for name, add := range map[string]func([]Block, *Block, []Block){"chosen": AddMultiples, "portable": addMultiplesGo} {
			got := slices.Clone(y)
			add(got, &a, x)
			checkBlocks(t, name+" AddMultiples", got, func(i, lane int) (value, size float64) {
				return float64(y[i][lane]) + float64(a[lane])*float64(x[i][lane]), 1
			})
		}
	}
}

func TestNormalDensities(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	portable := func(densities, distances, total, x []float64, mean, sd, logPeak float64) {
		normalDensitiesGo(densities, distances, total, x, mean, 1/sd, logPeak)
	}
	for n := range 20 {
		x := make([]float64, n)
		for i := range x {
			x[i] = rng.NormFloat64() * float64(i*i)
		}
		for _, normalDensities := range []func(_, _, _, _ []float64, _, _, _ float64){NormalDensities, portable} {
			densities, distances, total := guarded(t, rng, n), guarded(t, rng, n), guarded(t, rng, n)
			before := slices.Clone(total)
			normalDensities(densities, distances, total, x, 1, 2, 0.3)
			for i, v := range x {
				r := min(max((v-1)/2, -maxDistance), maxDistance)
				agree(t, "distance", distances[i], r, math.Abs(r))
				agree(t, "density", densities[i], math.Exp(0.3-r*r/2), 1)
				agree(t, "total", total[i], before[i]+densities[i], math.Abs(before[i])+1)
			}
		}
	}
}

func TestAboveAndLaggedProducts(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for n := Lags; n < 60; n++ {
		x, dst := guarded(t, rng, n), guarded(t, rng, n)
		for _, above := range []func(dst, x []float64, limit float64){Above, aboveGo} {
			above(dst, x, x[3])
			for i, v := range x {
				if want := map[bool]float64{true: 1}[v > x[3]]; dst[i] != want {
					t.Fatalf("%v above %v gives %v", v, x[3], dst[i])
				}
			}
		}
		var want float64
		for i, v := range x {
			for _, later := range x[i+1 : min(i+1+Lags, n)] {
				want += v * later
			}
		}
		size := Lags * Dot(x, x)
		agree(t, "LaggedProducts", LaggedProducts(x), want, size)
		if vector {
			agree(t, "its twin", laggedProductsGo(x[:n-Lags], x[Lags-3:]), laggedProductsAVX2(x[:n-Lags], x[Lags-3:]), size)
		}
	}
}
