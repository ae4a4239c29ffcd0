package suggest

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/datafile"
	"github.com/ballast-stream/ballast/internal/testutil/refdata"
	engine "github.com/ballast-stream/ballast/stream/monitor"
)

var start = time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)

// row is a simulated table's row, with its number.
type row struct {
	i int
	*rand.Rand
}

func (r row) at(step time.Duration) time.Time { return start.Add(time.Duration(r.i) * step) }
func (r row) ts() string                      { return r.at(time.Second).Format(time.RFC3339) }
func (r row) latency(median float64) string {
	return fmt.Sprintf("%.2f", median*math.Exp(0.6*r.NormFloat64()))
}

func table(header string, rows int, line func(row) string) string {
	lines, rng := []string{header}, rand.New(rand.NewPCG(1, 2))
	for i := range rows {
		lines = append(lines, line(row{i, rng}))
	}
	return strings.Join(lines, "\n") + "\n"
}

func csv(cells ...any) string {
	return strings.TrimSuffix(fmt.Sprintf(strings.Repeat("%v,", len(cells)), cells...), ",")
}

func suggest(t *testing.T, path, stdin string, req Request) *config.Config {
	t.Helper()
	text, _, err := Config(t.Context(), path, strings.NewReader(stdin), req)
	if err != nil {
		t.Fatal(err)
	}
	cfg, err := config.Parse(text, "suggested")
	if err == nil {
		err = cfg.RequireKafka()
	}
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	return cfg
}

// replay runs the engine over the file, and checks that most windows of every monitor are fitted.
func replay(t *testing.T, cfg *config.Config, path, stdin string) {
	t.Helper()
	for i := range cfg.Monitors {
		cfg.Monitors[i].Draws = 4
	}
	file, err := datafile.Open(path, strings.NewReader(stdin), engine.Columns(cfg), datafile.OptionsFrom(cfg))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	e, err := engine.New(cfg, engine.Options{Workers: 1})
	if err != nil {
		t.Fatal(err)
	}
	fittedLessUnfitted := map[string]int{}
	count := func(result engine.Result, err error) {
		if err != nil {
			t.Fatal(err)
		}
		for _, s := range result.Snapshots {
			fittedLessUnfitted[s.Monitor] += 2*flag(len(s.Params) > 0) - 1
		}
	}
	for b, err := file.Next(); !errors.Is(err, io.EOF); b, err = file.Next() {
		if err != nil {
			t.Fatal(err)
		}
		if b.Times == nil {
			b.Times = make([]int64, b.Rows)
		}
		count(e.Add(t.Context(), b, start))
	}
	count(e.Flush(t.Context()))
	for _, m := range cfg.Monitors {
		if fittedLessUnfitted[m.Name] <= 0 {
			t.Errorf("most windows of %s are not fitted", m.Name)
		}
	}
}

func describe(cfg *config.Config) string {
	text := fmt.Sprintf("%q %q", cfg.Input.Time, cfg.Input.Series)
	for _, m := range cfg.Monitors {
		size := fmt.Sprint(m.Window.SizeRows)
		if m.Window.Size > 0 {
			size = shortDuration(m.Window.Size)
		}
		text += strings.TrimSuffix(fmt.Sprintf("; %s %s %s", m.Name, size, m.Transform), " none")
	}
	return text
}

func TestColumnsAndWindows(t *testing.T) {
	plain := table("ts,host,bytes,latency", 900, func(r row) string { return csv(r.ts(), r.i%2, r.IntN(999), r.latency(9)) })
	for name, c := range map[string]struct {
		file string
		req  Request
		want string
	}{
		"plain":     {file: plain, want: `"ts" ["host"]; latency 5m`},
		"overruled": {plain, Request{Time: None, Series: []string{None}, Values: []string{"Bytes"}}, `"" []; bytes 100`},
		"load test": {file: table("timeStamp,elapsed,label,responseCode,threadName,success", 2000, func(r row) string {
			page := r.IntN(2)
			return csv(r.at(time.Second).UnixMilli()-r.Int64N(3000), r.latency(80+300*float64(page)), "ab"[page:page+1], 200, fmt.Sprint("t", r.i%5), true)
		}), want: `"timeStamp" ["label"]; elapsed 5m`},
		"spreadsheet": {file: table("Bericht;;\nErstellt;01.02.2024;\n;;\nZeit;Ger\xe4t;Dauer (ms)", 900, func(r row) string {
			stamp := r.at(time.Hour).Format("02.01.2006 15:04")
			return fmt.Sprintf("%s;a;%d,5\n%[1]s;b;%[3]d,5", stamp, r.IntN(99), r.IntN(99))
		}), want: `"Zeit" ["Gerät"]; Dauer (ms) 7d`},
		"sorted by series, with an index": {file: table(",ts,sensor_id,temp", 10000, func(r row) string {
			return csv(r.i, start.Unix()+int64(r.i%5000*60), 100+r.i/5000, 20+r.NormFloat64())
		}), want: `"ts" ["sensor_id"]; temp 2h`},
		"series known by its effect": {file: table("ts,colour,shape,x", 900, func(r row) string {
			colour := r.IntN(2)
			return csv(r.ts(), "rg"[colour:colour+1], fmt.Sprint("s", r.IntN(2)), float64(3*colour)+r.NormFloat64())
		}), want: `"ts" ["colour"]; x 5m`},
		"a metric in each row": {file: table("time,metric,value", 900, func(r row) string {
			return csv(r.ts(), "cpu", 50+r.NormFloat64()) + "\n" + csv(r.ts(), "sent", r.i%500*100+r.IntN(50))
		}), want: `"time" []; cpu 2m; sent 2m rate`},
		"nested JSON": {file: table("[", 5000, func(r row) string {
			return fmt.Sprintf(`{"@timestamp": %q, "trace": "%x", "tags": [1], "http": {"route": "/%d", "status": %d, "duration": %s}},`,
				r.ts(), r.Uint64(), r.IntN(2), 200+300*r.IntN(2), r.latency(9))
		}) + "]", want: `"@timestamp" ["http.route"]; http.duration 5m`},
		"words among numbers": {file: table("ts\tv", 900, func(r row) string {
			if r.i%50 == 9 {
				return r.ts() + "\ttimeout"
			}
			return r.ts() + "\t" + r.latency(9)
		}), want: `"ts" []; v 2m`},
		"a row of units": {file: table("ts,v\nUTC,ms", 900, func(r row) string { return csv(r.ts(), r.latency(9)) }), want: `"ts" []; v 2m`},
		"one column":     {file: table("Week 3\nv", 300, func(r row) string { return strings.Replace(r.latency(9), ".", ",", 1) }), want: `"" []; v 100`},
		"no time, though named or sized so": {file: table("memory,response_time", 300, func(r row) string {
			return csv(2e9+r.Int64N(1e7), r.latency(9))
		}), want: `"" []; response_time 100`},
		"time from the start": {table("time,volts", 900, func(r row) string { return csv(r.i*2, r.NormFloat64()) }),
			Request{TimeUnit: "s"}, `"time" []; volts 5m`},
		"dates with many rows each": {file: table("date,v", 2000, func(r row) string {
			return csv(r.at(5*time.Minute).Format(time.DateOnly), r.latency(9))
		}), want: `"date" []; v 1d`},
		"names that YAML would misread": {file: table("null,\"a: b #c ${HOME}\"", 900, func(r row) string { return csv(r.ts(), r.latency(9)) }),
			want: `"null" []; a: b #c ${HOME} 2m`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cfg := suggest(t, "-", c.file, c.req)
			if got := describe(cfg); got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
			replay(t, cfg, "-", c.file)
		})
	}
}

func TestModelIsAutoWithAWordOnTiedValues(t *testing.T) {
	for want, draw := range map[string]func(row) float64{
		"any number.\n":           func(r row) float64 { return math.Exp(r.NormFloat64()) },
		"Every value is the same": func(row) float64 { return 7 },
		"Every value is 0 or 1":   func(r row) float64 { return float64(flag(r.IntN(9) == 0)) },
		"Over nine tenths":        func(r row) float64 { return float64(5 * flag(r.IntN(30) == 0)) },
	} {
		file := table("ts,x", 600, func(r row) string { return csv(r.ts(), draw(r)) })
		text, _, err := Config(t.Context(), "-", strings.NewReader(file), Request{Values: []string{"x"}})
		unwrapped := strings.ReplaceAll(string(text), "\n    #", "")
		if err != nil || !strings.Contains(unwrapped, want) || !strings.Contains(unwrapped, "model: auto") {
			t.Errorf("want %q, got %v and\n%s", want, err, text)
		}
	}
}

func TestRefusals(t *testing.T) {
	for want, file := range map[string]string{
		"encoding: windows":    "ts,host,v\n2024-01-01,\xf1\xe5\xf0\xe2\xe5\xf0,1\n",
		"has no rows":          "ts,v\n",
		"has no header row":    "2024-01-01,a,1.5\n2024-01-02,a,2.5\n",
		"no column of numbers": "ts,v\n2024-01-01,slow\n2024-01-02,fast\n",
		`could both be "v"`:    "ts,v,v\n2024-01-01,1,2\n",
		"date_order: dmy":      "ts,v\n01/02/2024,1\n02/02/2024,2\n",
		"time_zone: America":   "ts,v\n2024-01-01 10:00 CST,1\n2024-01-01 11:00 CST,2\n",
	} {
		if _, _, err := Config(t.Context(), "-", strings.NewReader(file), Request{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestParquetAndArrow(t *testing.T) {
	for _, name := range []string{"pyarrow.parquet", "table.arrow"} {
		cfg := suggest(t, filepath.Join("..", "datafile", "testdata", name), "", Request{})
		if cfg.Input.Time == "" || cfg.Monitors[0].Name != "took" {
			t.Errorf("%s: got %s", name, describe(cfg))
		}
	}
}

func TestEveryPublicTableRuns(t *testing.T) {
	tables := 0
	err := filepath.WalkDir(refdata.Path(t, "data"), func(path string, _ fs.DirEntry, err error) error {
		if filepath.Ext(path) != ".csv" {
			return err
		}
		tables++
		if !testing.Short() || tables%12 == 1 {
			t.Run(filepath.Base(path), func(t *testing.T) {
				t.Parallel()
				replay(t, suggest(t, path, "", Request{}), path, "")
			})
		}
		return err
	})
	if err != nil || tables == 0 {
		t.Fatalf("found %d tables: %v", tables, err)
	}
}
