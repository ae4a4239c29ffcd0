package monitor

import (
	"errors"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/input/datafile"
	"github.com/ballast-stream/ballast/internal/testutil/refdata"
)

func TestAClockChangeDoesNotShiftTheDay(t *testing.T) {
	zone := must(time.LoadLocation("America/New_York"))
	start := time.Date(2024, 3, 7, 0, 0, 0, 0, zone) // The clocks go forward on the 10th.
	rows := steadyRows(1, 0, 6*48, 0)
	for i := range rows {
		at := start.Add(time.Duration(i) * 30 * time.Minute)
		hour := float64(at.Hour()) + float64(at.Minute())/60
		rows[i].at = at.Sub(epoch).Seconds()
		rows[i].y += 100 * math.Cos(2*math.Pi*hour/24)
	}
	const monitors = "monitors: [{value: y, seasons: [24h], window: 288 rows, draws: 50}]"
	local := snapshotsOf(t, "input: {time_zone: America/New_York}\n"+monitors, rows)[0]
	expectNear(t, local, "cos1[24h]", 100, 0.5)
	expectNear(t, local, "sigma", 1, 0.2)
	if utc := snapshotsOf(t, monitors, rows)[0]; local.OutlierFraction > 0.01 || utc.OutlierFraction < 0.2 && param(t, utc, "sigma").Estimate < 3 {
		t.Errorf("outliers are %v of the rows by local time and %v by UTC, which should fit badly", local.OutlierFraction, utc.OutlierFraction)
	}
}

func TestHarmonicsFollowWhatTheRowsCanShow(t *testing.T) {
	const day = 24 * time.Hour
	for _, c := range []struct {
		step, span time.Duration
		periods    []time.Duration
		want       string
	}{
		{time.Minute, day, []time.Duration{day}, "1[24h] 2[24h] 3[24h] 4[24h]"},
		{time.Minute, day, []time.Duration{day, 7 * day}, "1[24h] 2[24h] 3[24h] 4[24h]"},
		{time.Hour, 14 * day, []time.Duration{day, 7 * day}, "1[24h] 1[168h] 2[24h] 6[168h] 3[24h] 8[168h] 4[24h] 13[168h] 15[168h] 2[168h] 5[168h] 9[168h]"},
		{time.Minute, 8 * time.Hour, []time.Duration{day}, "1[24h]"},
		{time.Second, time.Hour, []time.Duration{day}, ""},
		{30 * time.Minute, day, []time.Duration{day}, "1[24h] 2[24h]"},
		{6 * time.Hour, 100 * day, []time.Duration{day}, "1[24h]"},
		{day, 200 * day, []time.Duration{day, 7 * day}, "1[168h] 2[168h] 3[168h]"},
		{time.Minute, day, []time.Duration{day, 12 * time.Hour}, "1[24h] 1[12h] 2[12h] 3[24h] 3[12h] 4[12h]"},
	} {
		var times []int64
		for at := time.Duration(0); at < c.span; at += c.step {
			times = append(times, epoch.Add(at).UnixNano())
		}
		var got []string
		for pair := range slices.Chunk(seasonColumns(times, c.periods, time.UTC, len(times)/rowsPerTerm), 2) {
			got = append(got, strings.TrimPrefix(pair[0].Name, "sin"))
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("every %v for %v: got %q, want %q", c.step, c.span, got, c.want)
		}
	}
}

// predict works out a normal snapshot's mean for a time, from the names and meanings that the manual gives.
func predict(s *arrowio.Snapshot, at time.Time) (mean float64) {
	for _, p := range s.Params {
		term := 1.0
		switch name, period, seasonal := strings.Cut(strings.TrimSuffix(p.Name, "]"), "["); {
		case name == "sigma":
			term = 0
		case name == "trend":
			term = at.Sub(s.WindowEnd).Hours()
		case seasonal:
			angle := 2 * math.Pi * must(strconv.ParseFloat(name[3:], 64)) * float64(at.Unix()) / must(time.ParseDuration(period)).Seconds()
			term = math.Cos(angle)
			if name[:3] == "sin" {
				term = math.Sin(angle)
			}
		}
		mean += p.Estimate * term
	}
	return mean
}

func readAll(t *testing.T, path string, cols arrowio.Columns, use func(*arrowio.Batch)) {
	file := must(datafile.Open(path, nil, cols, datafile.Options{}))
	for {
		b, err := file.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		use(must(b, err))
	}
	if err := file.Close(); err != nil {
		t.Error(err)
	}
}

// Each snapshot of four weeks predicts the day after it, every five days.
func TestSeasonsNarrowPredictionsOfTaxiRides(t *testing.T) {
	if testing.Short() {
		t.Skip("it fits dozens of large regressions")
	}
	s := newService(t, `input: {time: timestamp}
monitors:
  - {name: plain, value: value, window: {size: 1344 rows, slide: 240 rows}, draws: 20}
  - {name: seasonal, value: value, window: {size: 1344 rows, slide: 240 rows}, draws: 20, trend: true, seasons: [24h, 168h]}`)
	rides := map[int64]float64{}
	readAll(t, refdata.Path(t, "data/nab/realKnownCause/nyc_taxi.csv"), Columns(s.cfg), func(b *arrowio.Batch) {
		for i, at := range b.Times {
			rides[at] = b.Numbers["value"][i]
		}
		s.keep(s.Add(background, b, epoch))
	})
	errs, sigmas := map[string][]float64{}, map[string]float64{}
	for _, v := range s.Snapshots {
		for step := 1; step <= 48 && v.N == 1344; step++ {
			at := v.WindowEnd.Add(time.Duration(step) * 30 * time.Minute)
			sigma := param(t, v, "sigma").Estimate
			if y, ok := rides[at.UnixNano()]; ok {
				errs[v.Monitor] = append(errs[v.Monitor], math.Abs(y-predict(v, at))/sigma)
				sigmas[v.Monitor] += sigma
			}
		}
	}
	// Each interval is scaled to cover just 90% of the rows, so that their widths can be compared.
	width := map[string]float64{}
	for name, z := range errs {
		slices.Sort(z)
		inside, _ := slices.BinarySearch(z, 1.645)
		width[name] = 2 * z[len(z)*9/10] * sigmas[name] / float64(len(z))
		t.Logf("%s: %.0f rides wide at 90%% coverage; the nominal 90%% interval covers %.1f%% of %d rows", name, width[name], 100*float64(inside)/float64(len(z)), len(z))
	}
	if !(width["seasonal"] < 0.5*width["plain"]) {
		t.Errorf("the widths are %v", width)
	}
}
