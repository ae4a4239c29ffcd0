package counter

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

const minute = int64(60e9)

// simulate returns a reading a minute of a counter that starts at start and rises by about step, and the true rates.
func simulate(seed uint64, start, step float64) (times []int64, readings, rates []float64) {
	random := rand.New(rand.NewPCG(seed, 1))
	for i := range 60 {
		increase := math.Round(step * (1 + 0.05*random.NormFloat64()))
		start += increase
		times = append(times, int64(i)*minute)
		readings = append(readings, start)
		rates = append(rates, increase/60)
	}
	return times, readings, rates
}

func TestWrapsGiveTheTrueRates(t *testing.T) {
	for name, c := range map[string]struct{ modulus, lowest, step float64 }{
		"16 bits":                {0x1p16, 0, 3000},
		"32 bits, once":          {0x1p32, 0, 1e4},
		"32 bits, every reading": {0x1p32, 0, 2.25e9},
		"signed 32 bits":         {0x1p32, -0x1p31, 3e8},
		"31 bits":                {0x1p31, 0, 1e6},
		"64 bits":                {0x1p64, 0, 1e13},
		"signed 64 bits":         {0x1p64, -0x1p63, 1e13},
		"six digits":             {1e6, 0, 500},
	} {
		for seed := range uint64(20) {
			times, readings, want := simulate(seed, c.modulus-30.5*c.step, c.step)
			for i := range readings {
				readings[i] = readings[i] - c.modulus*math.Floor(readings[i]/c.modulus) + c.lowest
			}
			var doubts Doubts
			got := Rates(times, readings, 1, &doubts)
			for i := 1; i < len(got); i++ {
				if !(math.Abs(got[i]/want[i]-1) < 1e-6) || doubts.String() != "" {
					t.Fatalf("%s, seed %d: rate %d is %g, not %g; %s", name, seed, i, got[i], want[i], doubts)
				}
			}
		}
	}
}

func TestOtherFallsGiveNoWildRateAndAreNoted(t *testing.T) {
	lower := func(x []float64, by float64) {
		for i := range x {
			x[i] -= by
		}
	}
	for name, c := range map[string]struct {
		damage func(x []float64)
		note   string
	}{
		"a failed poll":          {func(x []float64) { x[30] = 0 }, "2 of the counter's rates are averages"},
		"many failed polls":      {func(x []float64) { clear(x[20:45]) }, "26 of the counter's rates are averages"},
		"failed polls at an end": {func(x []float64) { clear(x[58:]) }, "2 of the counter's rates cannot be known"},
		"a stale replica":        {func(x []float64) { x[30] = x[26] }, "averages"},
		"a step back":            {func(x []float64) { x[30] = x[29] - 1 }, "averages"},
		"swapped readings":       {func(x []float64) { x[30], x[31] = x[31], x[30] }, "averages"},
		"a reading far too high": {func(x []float64) { x[30] *= 7 }, "averages"},
		"a member restarts":      {func(x []float64) { lower(x[30:], x[30]/3) }, "1 of the counter's rates cannot be known"},
		"a small correction":     {func(x []float64) { lower(x[30:], 2500) }, "cannot be known"},
		"a restart":              {func(x []float64) { lower(x[30:], x[29]+100) }, ""},
	} {
		for seed := range uint64(20) {
			times, readings, _ := simulate(seed, 5e7, 1000)
			c.damage(readings)
			var doubts Doubts
			got := slices.DeleteFunc(Rates(times, readings, 1, &doubts), math.IsNaN)
			if slices.Min(got) < 700.0/60 || slices.Max(got) > 1300.0/60 {
				t.Fatalf("%s, seed %d: rates from %g to %g", name, seed, slices.Min(got), slices.Max(got))
			}
			if note := doubts.String(); !strings.Contains(note, c.note) || c.note == "" && note != "" {
				t.Fatalf("%s, seed %d: the note is %q", name, seed, note)
			}
		}
	}
}

func TestMissedReadingsHideWraps(t *testing.T) {
	for missed, known := range map[int]bool{1: true, 20: false} {
		times, readings, _ := simulate(1, 0, 2.25e9)
		times = slices.Delete(times, 20, 20+missed)
		readings = slices.Delete(readings, 20, 20+missed)
		want := (readings[20] - readings[19]) / float64(60*(missed+1))
		for i := range readings {
			readings[i] = math.Mod(readings[i], 0x1p32)
		}
		var doubts Doubts
		got := Rates(times, readings, 1, &doubts)[20]
		if known && !(math.Abs(got/want-1) < 1e-9) || !known && doubts.unknown != 1 {
			t.Errorf("%d missed: got %g for %g, with %+v", missed, got, want, doubts)
		}
	}
}

func TestRoundingOfLargeReadingsIsNoted(t *testing.T) {
	times, readings, _ := simulate(1, 0x1p63, 5000)
	var doubts Doubts
	Rates(times, readings, 1, &doubts)
	if !strings.Contains(doubts.String(), "rounding") {
		t.Errorf("the note is %q", doubts)
	}
}

func TestTwoSendersInOneSeriesGiveNoRate(t *testing.T) {
	times, readings, _ := simulate(1, 5e7, 1000)
	for i := 0; i < len(readings); i += 2 {
		readings[i] -= 20_000
	}
	var doubts Doubts
	got := slices.DeleteFunc(Rates(times, readings, 1, &doubts), math.IsNaN)
	if len(got) > 0 || !strings.Contains(doubts.String(), "input.series") {
		t.Errorf("got %v, with the note %q", got, doubts)
	}
}

func TestAFailedPollAtAWrap(t *testing.T) {
	for failed := 5; failed < 55; failed++ {
		times, readings, _ := simulate(1, 0, 1.2e9)
		for i := range readings {
			readings[i] = math.Mod(readings[i], 0x1p32)
		}
		readings[failed] = 0
		got := slices.DeleteFunc(Rates(times, readings, 1, new(Doubts)), math.IsNaN)
		if slices.Min(got) < 0.5*2e7 || slices.Max(got) > 1.5*2e7 {
			t.Errorf("with reading %d failed, the rates are from %g to %g", failed, slices.Min(got), slices.Max(got))
		}
	}
}
