package monitor

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/ballast-stream/ballast/arrowio"
)

func TestObservedIsOfAllRowsWhateverTheModelAndStatus(t *testing.T) {
	// The values are 1 to n in a random order, except that the highest tenth are a hundred times as large.
	ranked := func(n int) []row {
		order := rand.New(rand.NewPCG(1, 0)).Perm(n)
		return makeRows(1, n, 1, func(i int, _ *rand.Rand) float64 {
			if rank := order[i] + 1; 10*rank > 9*n {
				return float64(100 * rank)
			}
			return float64(order[i] + 1)
		})
	}
	for _, c := range []struct {
		settings, status, name string
		rows                   []row
		p95                    float64
	}{
		{"value: y", arrowio.StatusOK, "p95", ranked(200), 19000},
		{"value: y, model: auto", arrowio.StatusOK, "p95", ranked(200), 19000},
		{"value: y, model: lognormal, covariates: [x]", arrowio.StatusOK, "p95", ranked(200), 19000},
		{"value: [y, x], model: mvnormal", arrowio.StatusOK, "p95[y]", ranked(200), 19000},
		{"value: y", arrowio.StatusInsufficient, "p95", ranked(5), 500},
		{"value: y", arrowio.StatusConstant, "p95", makeRows(1, 200, 1, func(i int, _ *rand.Rand) float64 { return float64(i % 10 / 9) }), 1},
		// A counter that stands still has rates of 0, none of which this model can fit.
		{"value: y, model: gamma, transform: rate", arrowio.StatusInsufficient, "p95", makeRows(1, 200, 1, func(int, *rand.Rand) float64 { return 7 }), 0},
	} {
		rule := "alerts: {rules: [{quantity: 'observed_" + c.name + "', above: -1}]}"
		s := snapshotsOf(t, "monitors: [{window: 1h, draws: 20, "+rule+", "+c.settings+"}]", c.rows)[0]
		if s.Status != c.status || len(s.Observed) < 3 || len(s.Rules) != 1 || s.Rules[0].Probability < 0.9 {
			t.Fatalf("%s: status %s, observed %v and rules %v", c.settings, s.Status, s.Observed, s.Rules)
		}
		if q := s.Observed[1]; q.Name != c.name || q.Estimate != c.p95 || !s.Observed[2].TooFewRows {
			t.Errorf("%s: got %+v, want %s of %v", c.settings, s.Observed, c.name, c.p95)
		}
	}
}

func TestRulesOnAllRowsSeeASlowTailThatTheBulkHides(t *testing.T) {
	rows := makeRows(1, 3000, 1, func(i int, random *rand.Rand) float64 {
		if i >= 1000 && i < 2000 && random.Float64() < 0.12 {
			return 6000 + 500*random.NormFloat64()
		}
		return 80 * math.Exp(0.15*random.NormFloat64())
	})
	snapshots := snapshotsOf(t, `monitors:
  - value: y
    model: lognormal
    draws: 50
    window: {size: 400 rows, slide: 100 rows}
    alerts:
      rules:
        - {name: bulk, quantity: p95, above: 2000}
        - {name: all, quantity: observed_p95, above: 2000}
        - {name: share, quantity: outlier_fraction, above: 0.05}
        - {name: fast, quantity: observed_p10, below: 50}`, rows)
	checkEpisodes(t, snapshots)
	var fired []string
	for _, a := range alertsOf(snapshots, "rule") {
		fired = append(fired, a.Name)
		if at := secondOf(a.Time); at < 1000 || at > 1500 || !(a.Lower < a.Size && a.Size < a.Upper) {
			t.Errorf("got %+v", a)
		}
	}
	slices.Sort(fired)
	if !slices.Equal(fired, []string{"all", "share"}) {
		t.Errorf("the rules %v fired", fired)
	}
	if slices.ContainsFunc(snapshots[len(snapshots)-1].Firing, func(e arrowio.Episode) bool { return e.Kind == "rule" }) {
		t.Error("a rule is still firing")
	}
}

func TestARuleUnderAutoAgreesWithTheQuantileThatIsShown(t *testing.T) {
	// Rounded to whole numbers, these have a median of 20. Before rounding it is 20.3.
	rows := makeRows(1, 2000, 1, func(_ int, random *rand.Rand) float64 { return math.Round(20.3 + 1.5*random.NormFloat64()) })
	s := snapshotsOf(t, "monitors: [{value: y, model: auto, window: 2000 rows, alerts: {rules: [{quantity: p50, above: 20}, {quantity: p50, below: 20.1}]}}]", rows)[0]
	if s.Quantiles[0].Upper != 20 || s.Rules[0].Probability > 0.05 || s.Rules[1].Probability < 0.95 {
		t.Errorf("%+v gave %v", s.Quantiles[0], s.Rules)
	}
}
