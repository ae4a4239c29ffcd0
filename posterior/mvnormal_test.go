package posterior

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat"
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

// sensorRows returns three columns with correlations of 0.5. In the first few, a share of the rows is made 0 by tie. The
// last twentieth of the rows are far outliers in every column.
func sensorRows(tiedColumns int, share float64, tie func(z, share float64) float64) (x []Column) {
	const n = 1000
	common := normals(n, 9)
	for j := range 3 {
		values := normals(n, uint64(j))
		for i := range values {
			values[i] = (values[i] + common[i]) / math.Sqrt2
			if j < tiedColumns {
				values[i] = tie(values[i], share)
			}
			if i >= n-n/20 {
				values[i] = 1000 + common[i]*float64(j+1)
			}
		}
		x = append(x, Column{fmt.Sprint("c", j), values})
	}
	return x
}

func TestMVNormalFitsColumnsThatAreMostlyOneValue(t *testing.T) {
	t.Parallel()
	for name, tie := range map[string]func(z, share float64) float64{
		"rounded":  func(z, share float64) float64 { return math.Round(z / 2 / mathext.NormalQuantile(0.5+share/2)) },
		"floored":  func(z, share float64) float64 { return max(z-mathext.NormalQuantile(share), 0) },
		"switched": func(z, share float64) float64 { return max(math.Copysign(10+z, z-mathext.NormalQuantile(share)), 0) },
	} {
		for _, share := range []float64{0.6, 2.0 / 3, 0.85} {
			for tied := 1; tied <= 3; tied++ {
				x := sensorRows(tied, share, tie)
				for _, divergence := range []func(*Options){solver(Auto), gammaDivergence} {
					what := fmt.Sprintf("%d columns %s at %.2f", tied, name, share)
					p := fitMV(t, x, nil, draws(50), divergence)
					if p.Status != OK || !strings.Contains(p.Reason, "rows of c0 are") {
						t.Fatalf("%s: %s (%s)", what, p.Status, p.Reason)
					}
					// The fit is held to the plain moments of the rows that are not outliers.
					for j, variance := range map[int]int{0: 3, 2: 8} {
						mean, sd := stat.MeanStdDev(x[j].Values[:950], nil)
						tolerance := 0.1
						switch {
						case j < tied:
							tolerance = 0.4
						case name != "rounded":
							// The rows that leave a floor weigh less, and they are high in the other columns too.
							tolerance = 0.2
						}
						near(t, what+", mean", p.Params[j].Estimate, mean, tolerance*sd)
						near(t, what+", sd", math.Sqrt(p.Params[variance].Estimate), sd, tolerance*sd)
					}
					if p.OutlierFraction < 0.05 || p.OutlierFraction > 0.2 {
						t.Errorf("%s: %v are outliers", what, p.OutlierFraction)
					}
				}
			}
		}
	}
}

func TestMVNormalSetsAsideTheFewRowsThatLeaveAStuckColumn(t *testing.T) {
	x, _, _ := correlatedRows(400, 2, 3)
	for _, glitch := range []float64{1.5, 1e6, math.Inf(1)} {
		stuck := Column{"stuck", numeric.Ones(400)}
		stuck.Values[0], stuck.Values[100] = glitch, glitch
		p := mustBeOK(t, fitMV(t, append(x[:2:2], stuck), nil, draws(50)))
		near(t, "the stuck value", p.Params[2].Estimate, 1, 1e-4*min(glitch, 1e6))
		near(t, "another column's mean", p.Params[1].Estimate, 1, 0.3)
		if !slices.Contains(p.Outliers, 0) || !slices.Contains(p.Outliers, 100) || p.OutlierFraction > 0.07 {
			t.Errorf("with glitches of %v, the outliers are %v", glitch, p.Outliers)
		}
	}
}
