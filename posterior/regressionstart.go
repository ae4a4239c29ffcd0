package posterior

import (
	"math"
	"slices"

	"github.com/ballast-stream/ballast/posterior/internal/robust"
)

// addStarts gives p high-breakdown starts, from linear fits to the values on the link's scale. If most rows
// lie exactly on one of those there is no spread to fit, and it returns that start instead.
func (r *regression) addStarts(p *problem, loss *regressionLoss) (exact []float64) {
	lines := robust.NewRegression(loss.x, mapped(loss.points.x, r.link.apply))
	p.wideStart = func() []float64 { return r.start(loss, lines.LeastSquares()) }
	if r.link.kind == logitLink { // Most 0s and 1s are exactly on a level line, so trimming finds nothing.
		p.starts = [][]float64{make([]float64, p.dim()), p.wideStart()}
		return nil
	}
	fits := []robust.Line{lines.LeastSquares()}
	if r.o.Alpha > 0 {
		fits = []robust.Line{lines.LeastAbsolute(), lines.LeastTrimmed()}
	}
	for _, line := range fits {
		z := r.start(loss, line)
		if line.Spread < exactSpread && r.link.kind != countLink {
			if r.ties.heavy() && r.misses(loss, z) > 0.3 || r.ties.pointMass() { // The line only follows tied values.
				continue
			}
			return z
		}
		p.starts = append(p.starts, z)
	}
	return nil
}

// exactSpread is the residual, relative to the values' own spread, that counts as rounding error.
const exactSpread = 1e-9

// start returns the coordinates of a line, with a shape to match its spread.
func (r *regression) start(loss *regressionLoss, line robust.Line) []float64 {
	z, spread := slices.Clone(line.Coefficients), max(line.Spread, exactSpread)
	switch {
	case r.link.shape == noShape:
		return z
	case r.link.kind == identityLink:
		return append(z, math.Log(spread))
	}
	// The variance of a gamma's logarithm is about 1/shape + 1/(2·shape²).
	shape := max((1+math.Sqrt(1+2*spread*spread))/(2*spread*spread), 0.8)
	if r.link.kind == countLink {
		shape = min(shape, 100*max(r.sorted[len(r.sorted)/2], 1))
	}
	z[0] += 0.3 / shape // from the median to the mean
	return append(z, shapeCoordinate(loss.family, r.link, shape))
}

// misses returns the share of rows that are not exactly on the line z.
func (r *regression) misses(loss *regressionLoss, z []float64) float64 {
	loss.predict(z)
	misses := 0
	for i, y := range loss.points.x {
		if math.Abs(r.link.apply(y)-loss.eta[i]) > 100*exactSpread {
			misses++
		}
	}
	return float64(misses) / float64(len(r.y))
}

// exactFit returns the result for rows of which most are exactly on the line z.
func (r *regression) exactFit(p *problem, loss *regressionLoss, z []float64) *Posterior {
	post := newPosterior(Constant, p.n, r.o)
	post.OutlierFraction = r.misses(loss, z)
	post.note("the covariates give the values exactly, so there is no spread to fit")
	params, theta := make([]float64, p.dim()), make([]float64, 2)
	p.natural(params, z)
	r.margin().theta(theta, params, r.lastRow())
	last := representable(r.spec.inverse(0.5, theta))
	for _, q := range r.o.Quantiles {
		post.Quantiles = append(post.Quantiles, Quantile{quantileName(q, ""), q, last, last, last})
	}
	for j, name := range r.design.names {
		post.Params = append(post.Params, exactly(name, representable(params[j])))
	}
	if r.link.kind == identityLink {
		post.Params = append(post.Params, exactly(p.names[len(loss.x)], 0))
	}
	return post
}
