//go:build !purego

package kernel

import "golang.org/x/sys/cpu"

// vector says that the processor can run the assembly.
var vector = cpu.X86.HasAVX2 && cpu.X86.HasFMA

//go:noescape
func weightedExpAVX2(dst []float64, a float64, x, w []float64) float64

//go:noescape
func expAVX2(dst []float64, a float64, x []float64)

//go:noescape
func sumAVX2(x []float64) float64

//go:noescape
func dotAVX2(x, y []float64) float64

//go:noescape
func addScaledAVX2(dst []float64, a float64, x []float64)

//go:noescape
func combineAVX2(dst []float64, a float64, factors, matrix []float64)

//go:noescape
func rescaleAVX2(dst, x []float64, shift, factor, least, most float64)

//go:noescape
func productAVX2(dst []float64, a float64, x, y []float64, b float64)

//go:noescape
func orderPairsAVX2(x []float64)

//go:noescape
func gammasAVX2(dst []Block, shapes []Shape, state *State)

//go:noescape
func minimiseAVX2(dst *Minima, quartics []Quartic, weights []Block)

//go:noescape
func logAVX2(dst, x []float64)

//go:noescape
func multiplyAVX2(dst []Block, panels []float32, panelRows int, x []Block)

//go:noescape
func polynomialsAVX2(largest *Block, u []Block, polynomials []Polynomial, w []Block)

//go:noescape
func polynomialPairsAVX2(largest *Block, u []Block, s *Block, pairs [][2]Polynomial, w []Block)

//go:noescape
func exponentialsAVX2(x, sum []Block)

//go:noescape
func powersAVX2(x []Block, a float32, w []Block)

//go:noescape
func scaleAVX2(x, factors []Block)

//go:noescape
func dotsAVX2(sum *Block, x, y []Block)

//go:noescape
func addMultiplesAVX2(dst []Block, a *Block, x []Block)

//go:noescape
func reciprocalAVX2(dst, x []float64)

//go:noescape
func normalDensitiesAVX2(densities, distances, total, x []float64, mean, perSD, logPeak float64)

//go:noescape
func aboveAVX2(dst, x []float64, limit float64)

//go:noescape
func laggedProductsAVX2(earlier, later []float64) float64
