package posterior

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"

	"github.com/ballast-stream/ballast/posterior/internal/dirichlet"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

// correlatedRows returns columns with means 0, 1, 2..., variances 1, 4, 9... and correlations 0.5^distance, and
// 5% of outliers. truth holds their parameters.
func correlatedRows(n, d int, seed uint64) (x []Column, covariance *mat.SymDense, truth []float64) {
	covariance = mat.NewSymDense(d, nil)
	for j := range d {
		truth = append(truth, float64(j))
		x = append(x, Column{fmt.Sprint("c", j), make([]float64, n)})
	}
	for j := range d {
		for k := j; k < d; k++ {
			covariance.SetSym(j, k, float64((j+1)*(k+1))*math.Pow(0.5, float64(k-j)))
			truth = append(truth, covariance.At(j, k))
		}
	}
	dist, _ := distmv.NewNormal(truth[:d], covariance, newRand(seed))
	for i := range n {
		for j, v := range dist.Rand(nil) {
			x[j].Values[i] = v
			if i%20 == 19 {
				x[j].Values[i] = 10*float64(j+1) + v/10
			}
		}
	}
	return x, covariance, truth
}

func TestMVNormalDrawsAreMinimisers(t *testing.T) {
	t.Parallel()
	const n, d = 1000, 2
	x, given, _ := correlatedRows(n, d, 1)
	for _, known := range []*mat.SymDense{given, nil} {
		for _, variant := range []func(*Options){solver(Auto), solver(Sampled), gammaDivergence} {
			p := mustBeOK(t, fitMV(t, x, known, variant, draws(300)))
			checkDraws(t, p, 5, func(draw int) func([]float64) float64 {
				w := make([]float64, n)
				dirichlet.New(numeric.Ones(n)).Draw(w, 1, draw)
				return func(theta []float64) float64 {
					covariance := known
					if known == nil {
						covariance = mat.NewSymDense(d, []float64{theta[2], theta[3], theta[3], theta[4]})
					}
					dist, _ := distmv.NewNormal(theta[:d], covariance, nil)
					integral := math.Sqrt(dist.Prob(theta[:d])) / 1.5
					var loss float64
					for i := range w {
						loss += w[i] * rowLoss(p.Divergence, dist.Prob([]float64{x[0].Values[i], x[1].Values[i]}), integral)
					}
					return loss
				}
			})
		}
	}
}

func TestMVNormalRecoversTheTruth(t *testing.T) {
	for _, size := range [][2]int{{200, 1}, {100, 3}, {300, 7}, {300, 20}, {1000, 20}} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			n, d := size[0], size[1]
			if d > 7 {
				long(t)
			}
			t.Parallel()
			x, covariance, truth := correlatedRows(n, d, 2)
			recovers(t, fitMV(t, x, covariance, draws(100)), truth, 4)
			p := fitMV(t, x, nil, draws(100), dependent)
			recovers(t, p, truth, 4.5)
			if (p.Alpha < 0.5) != strings.Contains(p.Reason, "alpha is lowered") || p.Advice != "" {
				t.Errorf("alpha %v, reason %q, advice %q", p.Alpha, p.Reason, p.Advice)
			}
			near(t, "outlier fraction", p.OutlierFraction, 0.06, 0.02)
			last, sd := p.Quantiles[3*d-2], float64(d)
			near(t, last.Name, last.Estimate, truth[d-1]+1.645*sd, 0.4*sd)
			if last.Name != fmt.Sprintf("p95[c%d]", d-1) {
				t.Errorf("quantile named %s", last.Name)
			}
			if again := fitMV(t, x, nil, draws(2), warm(p)); !again.WarmStart || again.Steps > 2 {
				t.Errorf("warm start %t in %d steps", again.WarmStart, again.Steps)
			}
		})
	}
}

func TestDegenerateMVNormals(t *testing.T) {
	x, _, _ := correlatedRows(200, 2, 3)
	a, b := x[0], x[1]
	for _, c := range []struct {
		x      []Column
		status Status
		reason string
	}{
		{[]Column{a, {"flat", numeric.Ones(200)}}, Insufficient, "column flat is constant"},
		{[]Column{a, b, {"twice", numeric.Mapped(a.Values, func(v float64) float64 { return 2 * v })}}, Insufficient, "column twice is collinear"},
		{[]Column{{"u", numeric.Ones(200)}, {"v", numeric.Ones(200)}}, Constant, "every column"},
		{[]Column{{"u", a.Values[:6]}, {"v", b.Values[:6]}}, Insufficient, "too few rows"},
		{[]Column{{"u", rounded(a.Values, 1)}, {"v", rounded(b.Values, 2)}}, OK, ""},
		{[]Column{{"u", withShare(math.Inf(1), 0.1, a.Values)}, b}, OK, ""},
	} {
		if p := fitMV(t, c.x, nil, draws(100)); p.Status != c.status || !strings.Contains(p.Reason, c.reason) {
			t.Errorf("%s (%s), want %s (%s)", p.Status, p.Reason, c.status, c.reason)
		}
	}
	if _, err := FitMVNormal(t.Context(), x, mat.NewSymDense(2, []float64{1, 2, 2, 1}), options()); err == nil {
		t.Error("took a covariance that is not positive definite")
	}
}
