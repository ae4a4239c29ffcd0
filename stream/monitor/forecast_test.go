package monitor

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mathext"

	"github.com/ballast-stream/ballast/posterior"
)

var someParams = map[string][]float64{
	"normal": {10, 2}, "lognormal": {1, 0.5}, "gamma": {4, 0.5}, "exponential": {0.2}, "inverse_gaussian": {3, 20},
	"gompertz": {1, 0.1}, "poisson": {20}, "negative_binomial": {30, 10}, "bernoulli": {0.1},
}

func sampledRows(name string, n int) []row {
	model, _ := posterior.Lookup(name)
	return makeRows(3, n, 1, func(_ int, r *rand.Rand) float64 { return model.Rand(someParams[name], r) })
}

// A forecast uses the estimate alone. Its scores must be near those of the predictive of all the draws.
func TestSurprisesMatchThePosteriorPredictive(t *testing.T) {
	for _, name := range posterior.Names() {
		if name == "bernoulli" {
			continue
		}
		model, _ := posterior.Lookup(name)
		rows := sampledRows(name, 1000)
		snapshots := snapshotsOf(t, "monitors: [{value: y, window: 500 rows, draws: 2, model: "+name+"}]", rows)
		p := must(posterior.Fit(background, model, batchOf(rows[:500]...).Numbers["y"], posterior.DefaultOptions()))
		predictive := must(p.Predictive())
		var want []float64
		exact := func(y float64) float64 {
			above := predictive.Survival(y)
			if model.Support() == posterior.Counts {
				above += predictive.Prob(y)
			}
			return -mathext.NormalQuantile(min(predictive.CDF(y), above))
		}
		for _, r := range rows[500:] {
			want = append(want, exact(r.y))
		}
		slices.Sort(want)
		got := snapshots[1].Surprises
		if len(snapshots[0].Surprises) > 0 || len(got) != maxSurprises {
			t.Fatalf("%s: got %v and then %v", name, snapshots[0].Surprises, got)
		}
		for i, s := range got {
			if s.Value != rows[secondOf(s.Time)].y || math.Abs(s.Score/exact(s.Value)-1) > 0.07 || math.Abs(s.Score/want[499-i]-1) > 0.07 {
				t.Errorf("%s: surprise %d is %+v, where the predictive gives %v, and %v at that rank", name, i, s, exact(s.Value), want[499-i])
			}
		}
	}
}

func TestEveryModelAlerts(t *testing.T) {
	for _, name := range posterior.Names() {
		model, _ := posterior.Lookup(name)
		for _, covariates := range []string{"[]", "[x]"} {
			if covariates != "[]" && !posterior.HasRegression(model) {
				continue
			}
			t.Run(name+covariates, func(t *testing.T) {
				rows := sampledRows(name, 1800)
				want := []string{"spike 1000", "shift 1500-1520"}
				for i := 1500; i < len(rows); i++ {
					rows[i].y += 100
				}
				rows[1000].y = 300
				if name == "bernoulli" {
					for i := range rows {
						rows[i].y = min(rows[i].y, 1)
					}
					want = want[1:]
				}
				yaml := "monitors: [{value: y, window: {size: 600 rows, slide: 100 rows}, draws: 2, model: " + name + ", covariates: " + covariates + "}]"
				alerts := expectAlerts(t, snapshotsOf(t, yaml, rows), want...)
				if a := alerts[len(alerts)-1]; name != "bernoulli" && math.Abs(a.Size-100) > 15 {
					t.Errorf("a rise of 100 gave %+v", a)
				}
			})
		}
	}
}

func TestARegressionForecastsEachRow(t *testing.T) {
	rows := makeRows(1, 2400, 60, func(_ int, r *rand.Rand) float64 { return r.NormFloat64() })
	for i := range rows {
		r := &rows[i]
		r.kind = []string{"api", "db", "web"}[i%3]
		r.y += 50*r.x + 40*float64(i%3) + r.at/360 + 30*math.Sin(2*math.Pi*r.at/7200)
	}
	rows[2000].y += 10 // This is well inside the range of the values, so only the regression can tell.
	yaml := "monitors: [{value: y, covariates: [x, kind], trend: true, seasons: [2h], window: 8h, draws: 2}]"
	expectAlerts(t, snapshotsOf(t, yaml, rows), "spike 120000")
}

func TestSeveralColumnsAlertAloneAndTogether(t *testing.T) {
	rows := noisyRows(1, 2000, spikesAt(map[int]float64{700: 20}))
	for i := range rows {
		rows[i].x = rows[i].y + rows[i].x/10 + stepAt(1500, 5)(i)
	}
	rows[700].x, rows[1000].y, rows[1000].x = 100, 102, 98
	for _, covariance := range []string{"[]", "[[1, 1], [1, 1.01]]"} {
		yaml := "monitors: [{value: [y, x], model: mvnormal, covariance: " + covariance + ", window: {size: 600 rows, slide: 50 rows}, draws: 2}]"
		alerts := expectAlerts(t, snapshotsOf(t, yaml, rows), "spike 700", "spike 1000", "shift 1500-1520")
		if alerts[0].Name != "y" || alerts[1].Name != "" || alerts[2].Name != "x" {
			t.Errorf("got %+v", alerts)
		}
	}
}

func TestWindowsTooSmallToFitStillAlert(t *testing.T) {
	got := alertsOf(snapshotsOf(t, "monitors: [{value: y, window: 5 rows}]", noisyRows(1, 600, spikesAt(map[int]float64{500: 50}))), "spike")
	if len(got) != 1 || secondOf(got[0].Time) != 500 {
		t.Errorf("got %+v", got)
	}
}

func TestACounterAlertsOnItsRate(t *testing.T) {
	rows := noisyRows(1, 2000, spikesAt(map[int]float64{1500: 50}))
	total := 0.0
	for i := range rows {
		total += rows[i].y
		rows[i].y = total
	}
	for _, window := range []string{"{size: 500 rows, slide: 50 rows}", "{size: 10m, slide: 1m}"} {
		alerts := expectAlerts(t, snapshotsOf(t, "monitors: [{value: y, transform: rate, draws: 2, window: "+window+"}]", rows), "spike 1500")
		if !strings.HasPrefix(alerts[0].Message, "the rate of y jumped to 1") {
			t.Errorf("got %q", alerts[0].Message)
		}
	}
}

// Whatever the rows, the snapshots must encode and the state must open.
func TestWildRowsLeaveAlertsSound(t *testing.T) {
	wild := []float64{0, 1, 5e-324, 1e-300, 1e300, math.MaxFloat64, -math.MaxFloat64, math.Inf(1), math.Inf(-1)}
	for i, settings := range []string{
		"value: y", "value: y, model: lognormal", "value: y, model: poisson", "value: y, covariates: [x], trend: true",
		"value: y, model: gamma, covariates: [x]", "value: [y, x], model: mvnormal", "value: y, transform: rate",
	} {
		random := rand.New(rand.NewPCG(uint64(i), 0))
		s := newService(t, "monitors: [{window: 50 rows, draws: 2, "+settings+"}]")
		for batch := range 24 {
			rows := steadyRows(uint64(batch), 50*batch, 50, 100)
			share := []int{0, 0, 5, 100}[random.IntN(4)]
			stuck := wild[random.IntN(len(wild))]
			for j := range rows {
				r := &rows[j]
				r.y = math.Round(r.y)
				if random.IntN(100) < share {
					r.y = stuck
				}
				if random.IntN(100) < share/5 {
					r.x = wild[random.IntN(len(wild))]
					r.at = 6e9 * (2*random.Float64() - 1)
				}
			}
			s.add(rows...)
			s.restart()
		}
		encodeAll(t, s.finish())
		checkEpisodes(t, s.Snapshots)
	}
}
