package detect

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"
)

// eventful returns rows with outliers, shifts, changes of spread and a daily pattern, and a forecast that lags.
func eventful(random *rand.Rand, log bool) []Row {
	rows := make([]Row, 6000)
	step := int64(10e9) << random.IntN(8)
	grain := []float64{0, 0.25, 2}[random.IntN(3)]
	daily := random.Float64() * 2
	outliers := 0.0
	level, sd, centre, spread := 20.0, 1.0, 20.0, 1.0
	for i := range rows {
		switch random.IntN(2000) {
		case 0:
			level += 2 * random.NormFloat64()
		case 1:
			sd = math.Exp(random.NormFloat64() / 2)
		case 2:
			outliers = 0.15 * random.Float64() * float64(random.IntN(2))
		}
		if i%100 == 0 {
			centre, spread = (centre+level)/2, (spread+sd)/2
		}
		r := Row{Time: int64(i) * step, Centre: centre, Spread: spread}
		x := level + sd*random.NormFloat64() + daily*math.Sin(2*math.Pi*float64(r.Time)/float64(day))
		if random.Float64() < outliers {
			x += 6 * random.NormFloat64()
		}
		if grain > 0 {
			x = grain * math.Round(x/grain)
		}
		// A skewed model's score is not in proportion to the distance.
		r.Value = x
		r.Score = (x - centre) / spread * (0.5 + random.Float64())
		if log {
			r.Value = math.Exp(x)
		}
		rows[i] = r
	}
	return rows
}

func TestObserveQuietRowsLeavesTheStateThatObserveDoes(t *testing.T) {
	var quietRows, alerts int
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 1))
		s := Settings{Strictness: []float64{0.75, 1, 1.5}[seed%3], OnLogs: seed%4 == 0}
		var slow, quick Detector
		var want, got Events
		for rows := eventful(random, s.OnLogs); len(rows) > 1; rows = rows[1:] {
			limit := 2 + 2*random.Float64()
			for range quick.ObserveQuietRows(&s, rows[:len(rows)-1], limit) {
				if surprise := slow.Observe(&s, &rows[0], &want); surprise > limit {
					t.Fatalf("seed %d: a surprise of %v passed the limit %v", seed, surprise, limit)
				}
				rows = rows[1:]
				quietRows++
			}
			if quick.gauges != slow.gauges {
				t.Fatalf("seed %d, row %d: the gauges are\n%v, want\n%v", seed, slow.rows, quick.gauges, slow.gauges)
			}
			slow.Observe(&s, &rows[0], &want)
			quick.Observe(&s, &rows[0], &got)
		}
		alerts += len(want.Alerts)
		if !reflect.DeepEqual(quick, slow) || !reflect.DeepEqual(got, want) {
			t.Fatalf("seed %d: got %+v and %v\nwant %+v and %v", seed, quick, got, slow, want)
		}
	}
	if quietRows < 100_000 || alerts < 100 {
		t.Errorf("only %d rows were quiet, among %d alerts", quietRows, alerts)
	}
}
