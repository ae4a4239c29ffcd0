package posterior

import "math"

// A link says how covariates enter a model: the first coordinate of its family becomes each row's linear
// predictor η, and the second, if any, is a shape that all rows share.
type link struct {
	kind linkKind
	// shape is the index of the shared parameter among the model's, or noShape.
	shape int
}

const noShape = -1

type linkKind int

const (
	identityLink linkKind = iota // η is a location
	scaleLink                    // η is the logarithm of a scale, which is the mean
	countLink                    // η is the logarithm of a mean count
	logitLink                    // η is a log odds
)

// A linkedFamily can evaluate each point at its own η.
type linkedFamily interface {
	family
	evaluateRows(t *terms, p points, eta []float64, shape float64)
}

// reach is the largest |η| that is told apart from a larger one.
func (l *link) reach() float64 {
	switch l.kind {
	case identityLink:
		return hugeValue
	case logitLink:
		return 36
	}
	return 100
}

// apply is the link function, moved off the ends of a discrete support so that it can transform values.
func (l *link) apply(y float64) float64 {
	switch l.kind {
	case scaleLink:
		return math.Log(y)
	case countLink:
		return math.Log(y + 0.5)
	case logitLink:
		return 4*y - 2
	}
	return y
}

// params stores the model's parameters for a row, given the shared one.
func (l *link) params(theta []float64, eta, shape float64) {
	switch l.kind {
	case identityLink:
		theta[0] = eta
	case scaleLink:
		theta[1] = shape * math.Exp(-clamp(eta, -700, 700))
	case countLink:
		theta[0] = math.Exp(clamp(eta, -l.reach(), l.reach()))
	case logitLink:
		theta[0], _ = UnitInterval.bind(clamp(eta, -l.reach(), l.reach()))
	}
	if l.shape != noShape {
		theta[l.shape] = shape
	}
}
