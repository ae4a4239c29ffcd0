package posterior

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/loss"
)

// A JointDistribution is a multivariate normal at given parameters. It is not safe for concurrent use.
type JointDistribution struct {
	mean       []float64
	covariance *mat.SymDense
	// root is the covariance's lower Cholesky factor. It is empty if there is none.
	root  mat.TriDense
	white []float64
}

// NewJointDistribution returns the distribution of so many columns at parameters in the order of [FitMVNormal]'s.
// known is the covariance if the parameters have none. ok is false if the parameters are too few or too many.
func NewJointDistribution(columns int, params []float64, known mat.Symmetric) (_ *JointDistribution, ok bool) {
	j := &JointDistribution{white: make([]float64, columns)}
	switch {
	case len(params) == columns+columns*(columns+1)/2:
		j.covariance = loss.SymmetricFromUpper(columns, params[columns:])
	case len(params) == columns && isGiven(known) && known.SymmetricDim() == columns:
		j.covariance = mat.NewSymDense(columns, nil)
		j.covariance.CopySym(known)
	default:
		return nil, false
	}
	j.mean = params[:columns]
	var cholesky mat.Cholesky
	if cholesky.Factorize(j.covariance) {
		cholesky.LTo(&j.root)
	}
	return j, true
}

// Margin returns the distribution of one column, counted from 0.
func (j *JointDistribution) Margin(column int) *Distribution {
	sd := math.Sqrt(max(j.covariance.At(column, column), 0))
	return newDistribution(normalSpec, []float64{j.mean[column], sd}, false)
}

// SquaredDistance returns the squared Mahalanobis distance of a row from the mean, with the distribution made widen
// times as wide. It is infinite for a row with an infinite value, and 0 if the covariance is not positive definite.
func (j *JointDistribution) SquaredDistance(row []float64, widen float64) (square float64) {
	if j.root.IsEmpty() {
		return 0
	}
	for c, mean := range j.mean {
		deviation := (row[c] - mean) / widen
		for k := range c {
			deviation -= j.root.At(c, k) * j.white[k]
		}
		j.white[c] = deviation / j.root.At(c, c)
		square += j.white[c] * j.white[c]
	}
	if math.IsNaN(square) {
		return math.Inf(1)
	}
	return square
}
