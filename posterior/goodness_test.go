package posterior

import (
	"strings"
	"testing"

	"github.com/ballast-stream/ballast/posterior/internal/numeric"
)

func TestAdviceNamesTheRemedy(t *testing.T) {
	twoModes := normals(1000, 1)
	for i := range 450 {
		twoModes[i] += 6
	}
	skewed := simulate(Lognormal{}, []float64{4, 0.6}, 1000, 0, 1)
	bursty := simulate(NegativeBinomial{}, []float64{12, 4}, 1000, 0, 1)
	for _, c := range []struct {
		m    Model
		x    []float64
		want string
	}{
		{Normal{}, skewed, "skewed: the rows have a long upper tail; try lognormal"},
		{Normal{}, simulate(Lognormal{}, []float64{4, 1.5}, 300, 0, 1), "try lognormal"},
		{Normal{}, numeric.Mapped(skewed, func(v float64) float64 { return 1000 - v }), "long lower tail"},
		{Normal{}, twoModes, "two modes"},
		{Normal{}, withShare(50, 0.3, numeric.Mapped(normals(1000, 1), func(v float64) float64 { return v })), "exactly 50"},
		{Poisson{}, bursty, "overdispersed: the counts vary more than Poisson counts do; try negative_binomial"},
		{Poisson{}, simulate(NegativeBinomial{}, []float64{5000, 10}, 1000, 0, 1), "try negative_binomial"},
		{Poisson{}, simulate(NegativeBinomial{}, []float64{0.8, 0.5}, 1000, 0, 1), "try negative_binomial"},
		{Poisson{}, rounded(simulate(Normal{}, []float64{100, 3}, 1000, 0, 1), 1), "underdispersed"},
		{Exponential{}, skewed, "try gamma or lognormal"},
	} {
		if p := fit(t, c.m, c.x, draws(50)); !strings.Contains(p.Advice, c.want) {
			t.Errorf("%T: %s with misfit %.3f and advice %q, want %q", c.m, p.Status, p.Misfit, p.Advice, c.want)
		}
	}
	wide := simulate(NegativeBinomial{}, []float64{5000, 10}, 1000, 0, 1)
	if p := fit(t, Poisson{}, wide, draws(50)); !strings.Contains(p.Reason, "describes only") {
		t.Errorf("reason %q with %.2f of the rows set aside", p.Reason, p.OutlierFraction)
	}
	noise := []Column{{"noise", normals(1000, 2)}}
	if p := regress(t, Poisson{}, bursty, noise, draws(50)); !strings.Contains(p.Advice, "negative_binomial") {
		t.Errorf("advice %q for an overdispersed regression", p.Advice)
	}
	if p := regress(t, Normal{}, skewed, noise, draws(50)); !strings.Contains(p.Advice, "try lognormal") {
		t.Errorf("advice %q for a skewed regression", p.Advice)
	}
}

func TestTheRightModelGetsNoAdvice(t *testing.T) {
	eachModel(t, func(t *testing.T, c modelCase) {
		advised := 0
		for run := range uint64(100) {
			if fit(t, c.model, simulate(c.model, c.theta, 50+10*int(run), c.outlier, run), draws(2)).Advice != "" {
				advised++
			}
		}
		if advised > 2 {
			t.Errorf("%d of 100 fits got advice", advised)
		}
	})
}
