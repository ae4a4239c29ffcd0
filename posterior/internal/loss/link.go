package loss

import (
	"math"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// A Link says how covariates enter a model. The first coordinate of its family becomes each row's linear
// predictor η, and the second, if any, is a shape that all rows share.
type Link struct {
	Kind LinkKind
	// Shape is the index of the shared parameter among the model's, or NoShape.
	Shape int
}

// NoShape is the Shape of a model with one parameter.
const NoShape = -1

// LinkKind says what η is.
type LinkKind int

// The kinds of link.
const (
	IdentityLink LinkKind = iota // η is the mean, which is the first parameter
	ScaleLink                    // η is the logarithm of the mean, and the second parameter is a rate
	CountLink                    // η is the logarithm of a mean count, which is the first parameter
	LogitLink                    // η is the log odds of the first parameter
)

// A LinkedFamily can evaluate each point at its own η.
type LinkedFamily interface {
	Family
	// EvaluateRows is Evaluate at the coordinates eta[i] and shape for point i.
	EvaluateRows(t *Terms, p Points, eta []float64, shape float64)
}

// HasShape reports whether the rows share a parameter.
func (l *Link) HasShape() bool { return l.Shape != NoShape }

func (l *Link) discrete() bool { return l.Kind == CountLink || l.Kind == LogitLink }

// maxFittedEta is the largest |η| that a fit tells apart from a larger one, in standardised units.
func (l *Link) maxFittedEta() float64 {
	switch l.Kind {
	case IdentityLink:
		return numeric.Huge
	case LogitLink:
		return 36
	}
	return 100
}

// Transform puts a value on the scale of η, for a first rough fit. It is the link function, bent so that it is finite
// at the ends of a discrete support.
func (l *Link) Transform(y float64) float64 {
	switch l.Kind {
	case ScaleLink:
		return math.Log(y)
	case CountLink:
		return math.Log(y + 0.5)
	case LogitLink:
		return 4*y - 2
	}
	return y
}

// Mean is the inverse of the link function. It is finite for any η, and only a probability can round to 1.
func (l *Link) Mean(eta float64) float64 {
	if l.Kind == IdentityLink {
		return eta
	}
	limit := 700.0 // Beyond it the exponential overflows.
	if l.discrete() {
		limit = 300 // The formulas for counts multiply two means.
	}
	mean := math.Exp(numeric.Clamp(eta, -limit, limit))
	if l.Kind == LogitLink {
		return mean / (1 + mean)
	}
	return mean
}

// Params stores the model's parameters for a row, given its η and the shared parameter. They are always within their supports.
func (l *Link) Params(theta []float64, eta, shape float64) {
	switch l.Kind {
	case ScaleLink:
		theta[l.Shape], theta[1] = shape, shape*l.Mean(-eta)
	case LogitLink:
		theta[0] = min(l.Mean(eta), math.Nextafter(1, 0))
	default:
		l.ParamsAtMean(theta, l.Mean(eta), shape)
	}
}

// ParamsAtMean stores the model's parameters for a row, given its mean and the shared parameter.
func (l *Link) ParamsAtMean(theta []float64, mean, shape float64) {
	if l.Kind == ScaleLink {
		theta[1] = shape / mean
	} else {
		theta[0] = mean
	}
	if l.HasShape() {
		theta[l.Shape] = shape
	}
}

// ShapeCoordinate returns the family's coordinate for a value of the shared parameter.
func (l *Link) ShapeCoordinate(f Family, shape float64) float64 {
	theta, z := []float64{1, 1}, []float64{0, 0}
	theta[l.Shape] = shape
	f.Working(z, theta)
	return z[1]
}

// ShapeParam is the inverse of ShapeCoordinate.
func (l *Link) ShapeParam(f Family, coordinate float64) float64 {
	theta := []float64{0, 0}
	f.Natural(theta, []float64{0, coordinate})
	return theta[l.Shape]
}
