package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/ballast-stream/ballast/arrowio"
)

const full = `kafka:
  brokers: [localhost:9092]
  group: watchers
input:
  topic: observations
  time: ts               # événement
  time_unit: ms
  time_zone: Europe/Berlin
  series: [host]
  partitioning: by_series
output:
  topic: posteriors
  format: json
http:
  listen: ""
monitors:
  - name: latency
    value: latency_ms
    window: {size: 1d, slide: 30s, grace: 5s, idle: 2m}
    where: {city: Zürich, status: [200, 204]}
    model: lognormal
    covariates: load
    alpha: 0
    draws: 2_000
    seed: 18446744073709551615
  - value: [a, b]
    model: mvnormal
    covariance: [[2, 1], [1, 2]]
    window: 1000 rows
    quantiles: []
`

func mustParse(t *testing.T, text string) *Config {
	t.Helper()
	c, err := Parse([]byte(text), "c.yaml")
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func equal(t *testing.T, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestParse(t *testing.T) {
	c := mustParse(t, full)
	if err := c.RequireKafka(); err != nil {
		t.Error(err)
	}
	equal(t, []any{c.Kafka.Brokers, c.Kafka.Group}, []any{[]string{"localhost:9092"}, "watchers"})
	equal(t, []any{c.Input.TimeUnit, c.Input.TimeZone.String(), c.Input.Series}, []any{time.Millisecond, "Europe/Berlin", []string{"host"}})
	equal(t, []string{c.Output.Format, c.Output.DeadLetterTopic, c.HTTP.Listen}, []string{"json", "observations.rejected", ""})

	a := DefaultMonitor()
	a.Name = "latency"
	a.Value = []string{"latency_ms"}
	a.Model = "lognormal"
	a.Covariates = []string{"load"}
	a.Window = Window{Size: 24 * time.Hour, Slide: 30 * time.Second, Grace: 5 * time.Second, Idle: 2 * time.Minute}
	a.Where = map[string][]string{"city": {"Zürich"}, "status": {"200", "204"}}
	a.Alpha = 0
	a.Draws = 2000
	a.Seed = 1<<64 - 1

	b := DefaultMonitor()
	b.Name = "a+b"
	b.Value = []string{"a", "b"}
	b.Model = "mvnormal"
	b.Covariance = [][]float64{{2, 1}, {1, 2}}
	b.Window = Window{SizeRows: 1000, SlideRows: 1000, Idle: time.Minute}
	b.Quantiles = nil
	equal(t, c.Monitors, []Monitor{a, b})
}

func TestMessageLimitsHaveTheDecodersDefaults(t *testing.T) {
	l := mustParse(t, minimal).Limits
	want := arrowio.DefaultLimits()
	equal(t, fmt.Sprint(l.MessageBytes, l.DecodedBytes, l.MessageRows, l.Nesting), fmt.Sprint(want.MessageBytes, want.DecodedBytes, want.Rows, want.Depth))
}

func TestSavedForms(t *testing.T) {
	want := mustParse(t, full)
	for name, enc := range map[string]encoding.Encoding{
		"UTF-8":             unicode.UTF8,
		"UTF-8 with mark":   unicode.UTF8BOM,
		"UTF-16LE":          unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":          unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE, no mark": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE, no mark": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32":            utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"Windows-1252":      charmap.Windows1252,
	} {
		t.Run(name, func(t *testing.T) {
			for _, end := range []string{"\n", "\r\n", "\r", " \t\n"} {
				text, err := enc.NewEncoder().String(strings.NewReplacer("\n", end, "    model", "\u00a0 \u00a0 model").Replace(full))
				if err != nil {
					t.Fatal(err)
				}
				equal(t, mustParse(t, text), want)
			}
		})
	}
}

func TestCodeFence(t *testing.T) {
	equal(t, mustParse(t, "```yaml\n"+full+"```\n").Monitors, mustParse(t, full).Monitors)
}

func TestDurations(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0": 0, "1d": 24 * time.Hour, "1w": 168 * time.Hour, "1.5d": 36 * time.Hour, "1h30m": 90 * time.Minute,
		"1d 12h": 36 * time.Hour, "10 minutes": 10 * time.Minute, "2H": 2 * time.Hour, "0.3s": 300 * time.Millisecond,
	} {
		if got, err := parseDuration(text); got != want || err != nil {
			t.Errorf("%q gives %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"", "5", "-5s", "1M", "1y", "s", "1h30", "1,5h", "999999d"} {
		if got, err := parseDuration(text); err == nil {
			t.Errorf("%q gives %v, want an error", text, got)
		}
	}
}

func TestZoneOffsets(t *testing.T) {
	for text, want := range map[string]int{"+05:30": 19800, "-0330": -12600, "UTC+2": 7200, "utc": 0} {
		zone, err := parseZone(text)
		if err != nil {
			t.Fatal(err)
		}
		_, got := time.Unix(0, 0).In(zone).Zone()
		equal(t, got, want)
	}
}

func TestEnvironment(t *testing.T) {
	t.Setenv("BROKERS", "a:1, b:2")
	t.Setenv("ODD", "x: {y} #z")
	t.Setenv("SIZE", "5m")
	c := mustParse(t, `kafka: {brokers: [${BROKERS}]}   # ${BALLAST_UNSET}
monitors:
  - {name: ${ODD}, value: "$${SIZE}", window: {size: ${SIZE}}, draws: ${BALLAST_UNSET:-20}}`)
	m := c.Monitors[0]
	equal(t, []any{c.Kafka.Brokers, m.Name, m.Value[0], m.Window.Size, m.Draws},
		[]any{[]string{"a:1", "b:2"}, "x: {y} #z", "${SIZE}", 5 * time.Minute, 20})
}

func TestAnchors(t *testing.T) {
	c := mustParse(t, "monitors:\n  - &base {value: a, window: 5m, alpha: 0.25}\n  - {value: b, <<: *base}")
	m := c.Monitors[1]
	equal(t, []any{m.Name, m.Window.Size, m.Alpha}, []any{"b", 5 * time.Minute, 0.25})
}

func checkFault(t *testing.T, err error, want string) {
	t.Helper()
	if _, ok := errors.AsType[*Error](err); !ok || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
		t.Errorf("got  %v\nwant an *Error of one line with: %s", err, want)
	}
}

const minimal = "monitors:\n  - value: x\n    window: 10m\n"

func TestFaults(t *testing.T) {
	window := func(w string) string { return "monitors:\n  - value: x\n    window: " + w }
	mv := "monitors:\n  - value: [a, b]\n    window: 10m\n    model: mvnormal\n"
	for _, tc := range [][2]string{
		{"# nothing", "c.yaml: the configuration is empty"},
		{"ts,value\n1,2\n", "c.yaml:1: expected keys with values"},
		{"input: {}", "monitors: at least one is needed"},
		{minimal + "---\n" + minimal, "c.yaml:4: a second document"},
		{minimal + "\talpha: 1", "c.yaml:4: a tab indents"},
		{minimal + "    where: {a: b", "not valid YAML"},
		{minimal + "    name: \xcc\xee\xf1\xea\xe2\xe0", "c.yaml:4: the text is neither"},
		{minimal + "    aplha: 1", `c.yaml:4: monitors[0]: unknown key "aplha"; did you mean "alpha"?`},
		{minimal + "    slide: 1m", "it belongs under monitors.window"},
		{minimal + "    iterations: 1", `unknown key "iterations"; the nearest is`},
		{minimal + "    value: y", `c.yaml:4: monitors[0]: key "value" is already set on line 2`},
		{minimal + "    name: “x”", "curly quotes"},
		{minimal + "    name: ${BALLAST_UNSET}", "c.yaml:4: monitors[0].name: environment variable BALLAST_UNSET is not set"},
		{minimal + "    alpha: 0,5", "use a decimal point"},
		{minimal + "    alpha: NaN", "is not a number"},
		{minimal + "    alpha: [1]", "expected one value, but found a list"},
		{minimal + "    alpha: 1.5", "c.yaml:4: monitors[0].alpha: 1.5 is not between 0 and 1"},
		{minimal + "    draws: 10.000", "is not a whole number"},
		{minimal + "    draws: 0", "draws: 0 is not between"},
		{minimal + "    seed: -1", "zero or more"},
		{minimal + "    solver: sample", `did you mean "sampled"?`},
		{minimal + "    dependence: ar1", "use one of auto, none"},
		{minimal + "    include_draws: maybe", "is not true or false"},
		{minimal + "    quantiles: [95]", "write p95 as 0.95"},
		{minimal + "    paper: {decay: 2}", "paper.decay: 2 is not"},
		{minimal + "    where: {a: }", "where.a: has no value"},
		{minimal + "    where: a=b", "expected names with values"},
		{minimal + "    covariates: [x]", "cannot explain itself"},
		{minimal + "    covariates: [a, a]", "listed twice"},
		{minimal + "    covariance: [[1]]", "is for model mvnormal"},
		{mv + "    covariates: [c]", "model mvnormal takes no covariates"},
		{minimal + "    model: gompertz\n    trend: true", "c.yaml:5: monitors[0].trend: model gompertz takes no covariates; those that do are normal,"},
		{minimal + "    model: log-normal", `model: unknown value "log-normal"; did you mean "lognormal"?`},
		{minimal + "    model: nonesuch", "mvnormal"},
		{"@x", "c.yaml:1: not valid YAML"},
		{mv + "    covariance: [[1, 0], [0]]", "needs 2 rows of 2"},
		{mv + "    covariance: [[1, 0], [0.5, 1]]", "not symmetric"},
		{mv + "    covariance: [[1, 2], [2, 1]]", "not positive definite"},
		{"monitors: [{value: [a, b], window: 1m}]", "use model mvnormal"},
		{"monitors: [{window: 1m}]", "monitors[0].value: is needed"},
		{"monitors:\n  - value: x", "c.yaml:2: monitors[0].window.size: is needed"},
		{"monitors: [&a {<<: *a}]", "<< must name other mappings"},
		{minimal + "  - {value: x, window: 1m}", `c.yaml:4: monitors[1].name: "x" names two monitors`},
		{window("{size: 600}"), "c.yaml:3: monitors[0].window.size: 600 has no unit: 600s or 600 rows?"},
		{window("{size:10m}"), `put a space after the colon of "size:"`},
		{window("{size: soon}"), "or a count such as 1000 rows"},
		{window("{size: 0 rows}"), "at least 1 row"},
		{window("{size: 1m, slide: 0s}"), "more than zero"},
		{window("{size: 1m, slide: 2m}"), "in no window"},
		{window("{size: 5 rows, slide: 6 rows}"), "in no window"},
		{window("{size: 1m, slide: 5 rows}"), "give both as times"},
		{window("{size: 5 rows, slide: 1m}"), "give both in rows"},
		{window("{size: 5 rows, grace: 1m}"), "is for time windows"},
		{window("{size: 1d, slide: 1ms}"), "lengthen it"},
		{window("{size: 1m, grace: 5}"), "write it as 5s"},
		{minimal + "input: {time: x}", "is the time column"},
		{minimal + "input: {time: t, series: t}", "its own series"},
		{minimal + "input: {time_unit: h}", "use s, ms, us or ns"},
		{minimal + "input: {time_zone: Local}", "unknown time zone"},
		{minimal + "input: {partitioning: by-series}", `did you mean "by_series"?`},
		{minimal + "input: {file: {encoding: klingon}}", "input.file.encoding: unknown encoding"},
		{minimal + "input: {file: {delimiter: ab}}", "cannot part cells"},
		{minimal + "input: {file: {date_order: us}}", "use one of dmy, mdy, ymd"},
		{minimal + "output: {format: csv}", "use one of arrow, json"},
		{minimal + "http: {listen: 9464}", "is not host:port"},
	} {
		_, err := Parse([]byte(tc[0]), "c.yaml")
		checkFault(t, err, tc[1])
	}
}

func TestRequireKafka(t *testing.T) {
	const broker = "kafka: {brokers: a:1}\n"
	for _, tc := range [][2]string{
		{"", "c.yaml: kafka.brokers: is needed"},
		{"kafka: {brokers: ${BALLAST_UNSET}}", "c.yaml:4: kafka.brokers: environment variable BALLAST_UNSET is not set"},
		{"kafka: {brokers: localhost}", "is not host:port"},
		{"kafka: {brokers: 'SSL://a:1'}", `such as "a:1"`},
		{broker, "input.topic: is needed"},
		{broker + "input: {topic: a b}", "is not a Kafka name"},
		{broker + "input: {topic: a}", "output.topic: is needed"},
		{broker + "input: {topic: a}\noutput: {topic: a}", `c.yaml:6: output.topic: "a" is also input.topic`},
	} {
		checkFault(t, mustParse(t, minimal+tc[0]).RequireKafka(), tc[1])
	}
}

func TestCheckModel(t *testing.T) {
	m := DefaultMonitor()
	m.Value = []string{"x"}
	if err := m.CheckModel(); err != nil {
		t.Fatal(err)
	}
	m.Alpha = -1
	checkFault(t, m.CheckModel(), "alpha: -1 is not between 0 and 1")
}

func TestLoad(t *testing.T) {
	path := filepath.Join(t.TempDir(), "c.yaml")
	_, err := Load(path)
	checkFault(t, err, path+": cannot read the configuration")
	if err := os.WriteFile(path, []byte(minimal), 0o600); err != nil {
		t.Fatal(err)
	}
	if c, err := Load(path); err != nil || c.Monitors[0].Name != "x" {
		t.Errorf("got %+v, %v", c, err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(full))
	f.Add([]byte("monitors: [&a {value: ${A:-b}, window: 5 rows}, {<<: [*a], name: c}]"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, err := Parse(data, "c.yaml"); err != nil {
			checkFault(t, err, "c.yaml")
		}
	})
}
