package posterior

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior/internal/bootstrap"
	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

func TestDrawsStopOnceTooManyFailWhateverTheWorkers(t *testing.T) {
	o := options()
	_, p := plainProblem(Normal{}, normals(50, 1), &o)
	c := bootstrap.FindCentre(t.Context(), p, nil).Best
	var made atomic.Int64
	// The first weight is over 4.5% in about a tenth of the draws.
	b := bootstrap.Bootstrap{Centre: c, Counts: p.Counts, NewDrawer: func() bootstrap.Drawer {
		return func(_, w []float64, _ *rand.Rand) (bool, int) {
			made.Add(1)
			return w[0] < 0.045, 0
		}
	}}
	one, err := b.Run(t.Context(), o.Draws, o.Seed, o.Workers)
	if err != nil || one.Draws != nil || one.Unconverged <= 20 || one.Tried > 400 || made.Load() != int64(one.Tried) {
		t.Fatalf("%+v and %v, after %d draws", one, err, made.Load())
	}
	for o.Workers = 2; o.Workers < 40; o.Workers++ {
		if many, _ := b.Run(t.Context(), o.Draws, o.Seed, o.Workers); many != one {
			t.Errorf("%d workers give %+v, and one %+v", o.Workers, many, one)
		}
	}
}

// The tail of these values is too heavy for any mean, so each draw heads for a limit of the model.
func TestAHopelessFitEndsEarly(t *testing.T) {
	x := numeric.Mapped(normals(300, 1), func(v float64) float64 { return 1 / (v * v) })
	p := fit(t, InverseGaussian{}, x)
	if p.Status != NotConverged || p.Unconverged > 20+16 {
		t.Errorf("status %s (%s)", p.Status, p.Reason)
	}
}

// A fit borrows memory that earlier ones have used, and later ones will.
func TestFitsLeaveEachOtherAlone(t *testing.T) {
	for _, c := range modelCases {
		x := simulate(c.model, c.theta, 301, c.outlier, 1)
		describe := func(p *Posterior) string {
			d, _ := p.Predictive()
			return fmt.Sprint(p.Params, p.Quantiles, p.Draws, p.Covariance, p.Sandwich(), d.Quantile(0.9))
		}
		other := func(n int) { fit(t, c.model, simulate(c.model, c.theta, n, c.outlier, 2), dependent, draws(1333)) }
		other(5003)
		first := mustBeOK(t, fit(t, c.model, x, dependent))
		want := describe(first)
		for _, n := range []int{5003, 41, 301} {
			other(n)
			if describe(first) != want {
				t.Errorf("a fit of %d rows changes an earlier result", n)
			}
			if describe(fit(t, c.model, x, dependent)) != want {
				t.Errorf("a fit of %d rows changes a later result", n)
			}
		}
	}
}

func TestDrawsGiveUpAtTheSameDrawOnAnyNumberOfWorkers(t *testing.T) {
	// No inverse Gaussian has so heavy a tail, so the draws run off towards an infinite mean.
	x := numeric.Mapped(normals(1000, 1), func(z float64) float64 { return 1 / (z * z) })
	var reasons []string
	for _, workers := range []int{1, 2, 5} {
		o := options()
		o.Workers = workers
		p, err := Fit(t.Context(), InverseGaussian{}, x, o)
		if err != nil || p.Status != NotConverged || !strings.Contains(p.Reason, "cut short") {
			t.Fatalf("%d workers: %v, %s: %s", workers, err, p.Status, p.Reason)
		}
		reasons = append(reasons, p.Reason)
	}
	if len(slices.Compact(reasons)) != 1 {
		t.Errorf("the reasons differ: %q", reasons)
	}
}

func TestCountsThatHardlyVaryGiveTheSpreadOfTheirMean(t *testing.T) {
	x := numeric.Mapped(normals(1000, 1), func(z float64) float64 { return math.Round(3000 + 2*z) })
	p, err := Fit(t.Context(), NegativeBinomial{}, x, options())
	if err != nil || p.Status != OK {
		t.Fatalf("%v, %s: %s", err, p.Status, p.Reason)
	}
	// The fit is on the Poisson limit, where rows this close together all count alike.
	want := stat.StdErr(stat.StdDev(x, nil), float64(len(x)))
	for name, got := range map[string]float64{"draws": p.Params[0].SD, "sandwich": math.Sqrt(p.Sandwich().At(0, 0))} {
		if math.Abs(got/want-1) > 0.1 {
			t.Errorf("the SD of mu from the %s is %v, want %v", name, got, want)
		}
	}
}
