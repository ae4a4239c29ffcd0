package posterior

import (
	"fmt"
	"testing"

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
			objective := loss.NewMVNormal(o.divergence(), start.Whiten(m.x), known != nil, standardNormalTerm(size.columns, &o))
			worst, rms, share := shortcutErrors(t, m.problem(objective, start), o)
			t.Logf("%+v: %.2f of the draws are made in lockstep, %.3f SD off and at worst %.3f", size, share, rms, worst)
			if !(rms < 0.05) || share < size.leastShare {
				t.Error("that is too far, or too few")
			}
		}
	}
}
