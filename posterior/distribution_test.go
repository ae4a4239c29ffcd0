package posterior

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
	"github.com/ballast-stream/ballast/posterior/internal/robust"
	"github.com/ballast-stream/ballast/posterior/internal/sample"
)

// What a distribution says of itself is compared with a large sample of it.
func TestADistributionDescribesItsSamples(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		const n = 100_000
		d, traits := NewDistribution(c.model, c.theta), TraitsOf(c.model)
		x := robust.Sorted(simulate(c.model, c.theta, n, 0, 1))
		mean, sd := stat.MeanStdDev(x, nil)
		level := mean
		if traits.Skewed {
			level = x[n/2]
		}
		near(t, "level", d.Level(), level, sd/50)

		onScale := x
		if traits.OnLogs {
			onScale = numeric.Mapped(x, math.Log)
		}
		wantCentre, wantSpread := onScale[n/2], (onScale[n*841/1000]-onScale[n*159/1000])/2
		if specOf(c.model).fitted().location != nil {
			wantCentre, wantSpread = stat.MeanStdDev(onScale, nil)
		}
		centre, spread := d.Location()
		near(t, "centre", centre, wantCentre, wantSpread/50)
		near(t, "spread", spread, wantSpread, wantSpread/50)

		for _, p := range []float64{0.02, 0.98} {
			at := d.Quantile(p)
			tail := float64(min(sample.FirstAbove(x, at), n-sample.FirstFrom(x, at))) / n
			near(t, "tail", d.Tail(at), tail, tail/10)
			near(t, "surprise", d.Surprise(at, 2), max(-mathext.NormalQuantile(tail), 0)/2, 0.02)
		}
		low, high := d.Bulk()
		if outside := sample.FirstFrom(x, low) + n - sample.FirstAbove(x, high); outside > 130 || outside < 25 && !c.model.Support().Discrete() {
			t.Errorf("%d of %d samples are outside the bulk", outside, n)
		}
	})
}

func TestSurpriseKeepsGrowingBeyondTheTailsPrecision(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		if c.outlier == 0 {
			return
		}
		d, last := NewDistribution(c.model, c.theta), 0.0
		for _, times := range []float64{1, 3, 10, 1e3, math.Inf(1)} {
			surprise := d.Surprise(times*c.outlier, 1)
			if !(surprise > last) && !math.IsInf(surprise, 1) {
				t.Errorf("%v times the outlier has the surprise %v, after %v", times, surprise, last)
			}
			last = surprise
		}
	})
}

func TestOutliersAreTheRowsOutsideTheBulk(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		x := simulate(c.model, c.theta, 1000, c.outlier, 1)
		p := mustBeOK(t, fit(t, c.model, x))
		d, err := p.Distribution(0)
		if err != nil {
			t.Fatal(err)
		}
		low, high := d.Bulk()
		for row, v := range x {
			listed := slices.Contains(p.Outliers, row)
			if planted := row%20 == 19 && c.outlier != 0; listed != (v < low || v > high) || planted && !listed {
				t.Errorf("row %d is %v, the bulk is %v to %v, and listed is %v", row, v, low, high, listed)
			}
		}
		near(t, "share", p.OutlierFraction, float64(len(p.Outliers))/1000, 0)
	})
}

func TestLevel(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		x, want := simulate(c.model, c.theta, 2000, 0, 1), NewDistribution(c.model, c.theta).Level()
		for _, quantiles := range [][]float64{{0.5}, nil} {
			level, ok := fit(t, c.model, x, func(o *Options) { o.Quantiles = quantiles }).Level(0)
			width := level.Upper - level.Lower
			if !ok || level.Median != TraitsOf(c.model).Skewed || math.Abs(level.Estimate-want) > width || width > want/5 {
				t.Errorf("the level is %+v, want about %v", level, want)
			}
		}
		p := fit(t, c.model, numeric.Ones(50))
		if level, ok := p.Level(0); !ok || level.Lower != 1 || level.Upper != 1 {
			t.Errorf("constant rows have the level %+v", level)
		}
		if _, ok := fit(t, c.model, x[:3]).Level(0); ok {
			t.Error("three rows have a level")
		}
	})
}

func TestARowsDistributionIsTheRegressions(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		if !HasRegression(c.model) {
			return
		}
		covariates := []Column{{"flat", numeric.Ones(500)}, {"x", normals(500, 2)}}
		p := mustBeOK(t, regress(t, c.model, simulate(c.model, c.theta, 500, c.outlier, 1), covariates, draws(50)))
		if names := RegressionParams(c.model, []string{"x"}); !p.IsRegression() || len(names) != len(p.Params) || p.Warm()[names[len(names)-1]] == 0 {
			t.Fatalf("the parameters are %v, not %v", p.Params, names)
		}
		beta := p.estimates()
		row := NewRowDistribution(c.model, beta[0]+3*beta[1], beta[len(beta)-1])
		fitted, err := p.Distribution(0, 1, 3)
		level, ok := p.Level(0, 1, 3)
		if err != nil || !ok {
			t.Fatal(err, ok)
		}
		near(t, "p90", row.Quantile(0.9), fitted.Quantile(0.9), 1e-9)
		near(t, "level", row.Level(), level.Estimate, 1e-9)
		near(t, "share", p.OutlierFraction, float64(len(p.Outliers))/500, 0)
	})
}

func TestJointDistribution(t *testing.T) {
	covariance, row := mat.NewSymDense(2, []float64{4, 1, 1, 9}), []float64{4, -3}
	var cholesky mat.Cholesky
	cholesky.Factorize(covariance)
	want := stat.Mahalanobis(mat.NewVecDense(2, row), mat.NewVecDense(2, []float64{1, 2}), &cholesky)
	for _, params := range [][]float64{{1, 2, 4, 1, 9}, {1, 2}} {
		j, ok := NewJointDistribution(2, params, covariance)
		if !ok {
			t.Fatalf("%v are refused", params)
		}
		near(t, "distance", math.Sqrt(j.SquaredDistance(row, 2)), want/2, 1e-12)
		near(t, "margin", j.Margin(1).Surprise(8, 1), 2, 1e-12)
	}
	if _, ok := NewJointDistribution(2, []float64{1, 2}, nil); ok {
		t.Error("a mean alone is taken for a distribution")
	}
}
