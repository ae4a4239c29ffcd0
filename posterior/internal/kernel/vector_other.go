//go:build !amd64 || purego

package kernel

// vector is false where there is no assembly. The variables below are then never called, and only let the callers compile.
const vector = false

var (
	weightedExpAVX2     = weightedExpGo
	expAVX2             = expGo
	sumAVX2             = sumGo
	dotAVX2             = dotGo
	addScaledAVX2       = addScaledGo
	combineAVX2         = combineGo
	rescaleAVX2         = rescaleGo
	orderPairsAVX2      = orderPairsGo
	productAVX2         = productGo
	gammasAVX2          = gammasGo
	minimiseAVX2        = minimiseGo
	logAVX2             = logGo
	multiplyAVX2        = multiplyGo
	polynomialsAVX2     = polynomialsGo
	polynomialPairsAVX2 = polynomialPairsGo
	exponentialsAVX2    = exponentialsGo
	powersAVX2          = powersGo
	scaleAVX2           = scaleGo
	dotsAVX2            = dotsGo
	addMultiplesAVX2    = addMultiplesGo
	reciprocalAVX2      = reciprocalGo
	normalDensitiesAVX2 = normalDensitiesGo
	aboveAVX2           = aboveGo
	laggedProductsAVX2  = laggedProductsGo
)
