package posterior

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/loss"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

func regressionProblem(m Model, y []float64, x []Column, o *Options) *bootstrap.Problem {
	sorted := robust.Sorted(y)
	r := &regressionFit{spec: specOf(m), link: specOf(m).fitted().link, y: y, sorted: sorted, covariates: x, ties: sample.FindTies(sorted), o: o}
	r.standardise()
	allRows := r.objective(y)
	p := r.problem(allRows)
	r.addStarts(p, allRows, true)
	return p
}

// Few rows, many covariates, leverage and a rare indicator are where polynomials or a fixed Hessian might mislead.
func TestRegressionDrawsInLockstepAreTheDescents(t *testing.T) {
	eachRegression(t, func(t *testing.T, c regressionCase) {
		for run, design := range []struct {
			rows, noiseColumns int
			awkward            bool
			leastShare         float64
		}{{40, 0, false, 0}, {150, 0, true, 0}, {300, 15, false, 0}, {1000, 0, false, 0.95}, {1000, 6, true, 0}} {
			y, x := c.simulate(design.rows, 20, uint64(run))
			for k := range uint64(design.noiseColumns) {
				x = append(x, Column{fmt.Sprint("noise", k), normals(design.rows, 100+k)})
			}
			if design.awkward {
				rare := append(numeric.Ones(12), make([]float64, design.rows-12)...)
				x = append(x, Column{"rare", rare}, Column{"heavy", simulate(Lognormal{}, []float64{0, 1.5}, design.rows, 0, 99)})
			}
			o := options(draws(96), alpha([]float64{0.5, 0.2, 0.5, 0.5, 0}[run]))
			if run%2 == 1 {
				o.Divergence = GammaDivergence
			}
			worst, rms, share := shortcutErrors(t, regressionProblem(c.model, y, x, &o), o)
			t.Logf("%+v: %.2f of the draws are made in lockstep, %.3f SD off and at worst %.3f", design, share, rms, worst)
			if !(rms < 0.05) || share < design.leastShare {
				t.Error("that is too far, or too few")
			}
		}
	})
}

func TestMVNormalDrawsInLockstepAreTheDescents(t *testing.T) {
	for run, size := range []struct {
		rows, columns int
		leastShare    float64
	}{{40, 2, 0}, {150, 3, 0}, {1000, 1, 0.95}, {1000, 2, 0.95}, {1000, 5, 0.95}} {
		x, covariance, _ := correlatedRows(size.rows, size.columns, uint64(run))
		x[0].Values[7] = 1e200
		for _, known := range []*mat.SymDense{nil, covariance} {
			o := options(draws(96))
			if run%2 == 1 {
				o.Divergence = GammaDivergence
			}
			m, err := newMVNormalFit(x, known, &o)
			if err != nil || m.standardise() != nil {
				t.Fatal(err)
			}
			start, _ := m.robustStart()
			objective := loss.NewMVNormal(nil, o.divergence(), start.Whiten(m.x), known != nil, standardNormalTerm(size.columns, &o))
			worst, rms, share := shortcutErrors(t, m.problem(objective, start), o)
			t.Logf("%+v: %.2f of the draws are made in lockstep, %.3f SD off and at worst %.3f", size, share, rms, worst)
			if !(rms < 0.05) || share < size.leastShare {
				t.Error("that is too far, or too few")
			}
		}
	}
}

// With 15 rows for each coefficient, a draw can move one row far beyond the range of its polynomial, and some rows have no
// polynomial that holds.
func TestPoissonDrawsOnManyCovariatesAreTheDescents(t *testing.T) {
	const rows, covariates, fits = 300, 20, 6
	var meanSquare float64
	for seed := range uint64(fits) {
		var x []Column
		logMeans := make([]float64, rows)
		for j := range uint64(covariates) {
			x = append(x, Column{fmt.Sprint("x", j), normals(rows, covariates*seed+j)})
			floats.AddScaled(logMeans, float64(j)/(4*covariates), x[j].Values)
		}
		rng := rand.New(rand.NewPCG(seed, 1))
		y := numeric.Mapped(logMeans, func(logMean float64) float64 { return Poisson{}.Rand([]float64{math.Exp(logMean)}, rng) })
		floats.AddConst(20, y[:rows/20])
		o := options(draws(480))
		worst, rms, share := shortcutErrors(t, regressionProblem(Poisson{}, y, x, &o), o)
		t.Logf("%.2f of the draws are made in lockstep, %.3f SD off and at worst %.3f", share, rms, worst)
		if share < 0.8 {
			t.Error("that is too few")
		}
		meanSquare += rms * rms / fits
	}
	// The fits are pooled because, here as in descent, about one draw in 3,000 stops on a plateau an SD from its minimiser.
	if rms := math.Sqrt(meanSquare); !(rms < 0.05) {
		t.Errorf("the draws are %.3f SD off", rms)
	}
}
