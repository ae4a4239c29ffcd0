package forecast

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/ballast-stream/ballast/posterior"
	"github.com/ballast-stream/ballast/stream/monitor/internal/detect"
	"github.com/ballast-stream/ballast/stream/window"
)

// The forecasts of the built-in models are tested through the engine, in stream/monitor.

// logistic is a model that Ballast does not know. It has negative values, and gives no distribution function.
type logistic struct{}

func (logistic) Params() []posterior.Param {
	return []posterior.Param{{Name: "location", Support: posterior.Reals}}
}

func (logistic) Support() posterior.Support { return posterior.Reals }

func (logistic) LogProb(x float64, theta []float64) float64 {
	return -2 * math.Log(2*math.Cosh((x-theta[0])/2))
}

func (logistic) Score(dst []float64, x float64, theta []float64) {
	dst[0] = math.Tanh((x - theta[0]) / 2)
}

func (logistic) Rand(theta []float64, random *rand.Rand) float64 {
	u := random.Float64()
	return theta[0] + math.Log(u/(1-u))
}

func TestAnUnknownModelIsScoredByItsOwnTails(t *testing.T) {
	const location = -5.0
	m := &Model{Univariate: logistic{}, Columns: 1}
	f := Forecast{kind: fromFit, names: []string{"location"}, values: []float64{location}, effectiveN: 1e9}
	if !f.Suits(m) {
		t.Fatal("the forecast does not suit its model")
	}
	values := []float64{-17, -8, -4, 0, 9}
	entries := make([]detect.Row, len(values))
	f.Predictor(m, window.Rows{Width: 1, Times: make([]int64, len(values)), Values: values}, nil)(entries, 0)
	for i, x := range values {
		tail := 1 / (1 + math.Exp(math.Abs(x-location)))
		want := -distuv.UnitNormal.Quantile(tail)
		if got := entries[i]; !(math.Abs(got.Score-want) < 1e-3 && math.Abs(got.Centre-location) < 1e-3) {
			t.Errorf("%v has the entry %+v, want a score of %v and a centre of %v", x, got, want, location)
		}
	}
}
