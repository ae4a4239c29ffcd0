package plotdata

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/posterior"
)

// suspectTail is the probability at each end of a model within which outliers are looked for. It is a little
// more than the fit's own, which allows for rounded values.
const suspectTail = 0.002

// suspect is a row that may be an outlier, with a measure of how far out it is.
type suspect struct {
	row      int
	distance float64
}

// outliers marks the rows that the fit set aside. The snapshot says only how many there are, so it takes that
// many of the furthest out.
func (f *Fit) outliers() []bool {
	s := f.Snapshot
	marked := make([]bool, len(f.Times))
	count := int(math.Round(s.OutlierFraction * float64(len(marked))))
	if count == 0 || len(s.Params) == 0 {
		return marked
	}
	var suspects []suspect
	switch {
	case s.Status == arrowio.StatusConstant:
		suspects = f.offConstant()
	case s.Model == "mvnormal":
		suspects = f.offCentre()
	default:
		suspects = f.inTails()
	}
	if len(suspects) > count {
		slices.SortFunc(suspects, func(a, b suspect) int { return cmp.Compare(b.distance, a.distance) })
		suspects = suspects[:count]
	}
	for _, s := range suspects {
		marked[s.row] = true
	}
	return marked
}

func (f *Fit) offConstant() (suspects []suspect) {
	distances := make([]float64, len(f.Times))
	for i, c := range f.Values {
		level := f.level(i, 0).Estimate
		for row, x := range c.Values {
			distances[row] += math.Abs(bound(x) - level)
		}
	}
	for row, distance := range distances {
		if distance > 0 {
			suspects = append(suspects, suspect{row, distance})
		}
	}
	return suspects
}

// offCentre measures every row of a multivariate normal by its Mahalanobis distance.
func (f *Fit) offCentre() []suspect {
	d, params := len(f.Values), f.Snapshot.Params
	covariance, next := mat.NewSymDense(d, nil), d
	for i := range d {
		for j := i; j < d; j, next = j+1, next+1 {
			if known := f.Monitor.Covariance; len(known) > 0 {
				covariance.SetSym(i, j, known[i][j])
			} else {
				covariance.SetSym(i, j, params[next].Estimate)
			}
		}
	}
	var factor mat.Cholesky
	if !factor.Factorize(covariance) {
		return nil
	}
	suspects, white, u := make([]suspect, len(f.Times)), make([]float64, d), factor.RawU()
	for row := range suspects {
		var square float64
		for i := range white {
			white[i] = f.Values[i].Values[row] - params[i].Estimate
			for j := range i {
				white[i] -= u.At(j, i) * white[j]
			}
			white[i] /= u.At(i, i)
			square += white[i] * white[i]
		}
		if math.IsNaN(square) {
			square = math.Inf(1)
		}
		suspects[row] = suspect{row, square}
	}
	return suspects
}

func (f *Fit) inTails() (suspects []suspect) {
	fitted, support, regression := f.atEstimate(), f.support(), f.isRegression()
	d := f.distribution(fitted, 0, 0)
	low, high := math.Inf(1), math.Inf(-1)
	if !regression {
		low, high = d.Quantile(suspectTail), d.Quantile(1-suspectTail)
		// Where the density is highest at 0, the fit sets no small value aside.
		if (support == posterior.Positives || support == posterior.NonNegatives) && d.LogProb(low/2) >= d.LogProb(low)-0.01 {
			low = math.Inf(-1)
		}
	}
	suspects = make([]suspect, 0, int((f.Snapshot.OutlierFraction+4*suspectTail)*float64(len(f.Times))))
	for row, x := range f.Values[0].Values {
		if low < x && x < high {
			continue
		}
		if regression {
			d = f.distribution(fitted, 0, row)
		}
		below := d.CDF(bound(x))
		above := 1 - below
		if isDiscrete(support) {
			above += d.Prob(x)
		}
		if tail := min(below, above); !(tail > suspectTail) {
			suspects = append(suspects, suspect{row, -tail})
		}
	}
	return suspects
}

func (f *Fit) support() posterior.Support {
	if model, ok := posterior.Lookup(f.Snapshot.Model); ok {
		return model.Support()
	}
	return posterior.Reals
}

func isDiscrete(s posterior.Support) bool { return s == posterior.Counts || s == posterior.Binary }
