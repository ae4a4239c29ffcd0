package dashboard

import (
	"encoding/json"
	"encoding/xml"
	"errors"
	"flag"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/ui/plotdata"
)

// TestMain fixes the seed of the property tests. -rapid.seed=0 tries a new one.
func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1")
	m.Run()
}

// markup would run a script, end an attribute or a picture, and reverse the line, if it were not kept as text.
const markup = `"'></svg></title><img src=x onerror="window.broken=1"><script>window.broken=1</script>{{.}}` + "\u202e\x1b[2J"

// markupShown is how the page must show it.
var markupShown = strings.NewReplacer("\u202e", `\u202e`, "\x1b", `\x1b`).Replace(markup)

var epoch = time.Date(2025, 1, 1, 0, 0, 0, 0, time.UTC)

// fataler is what testing.TB and rapid.T have in common.
type fataler interface {
	Helper()
	Fatalf(string, ...any)
}

func parse(t fataler, yaml string) *config.Config {
	t.Helper()
	cfg, err := config.Parse([]byte(yaml), "test")
	if err != nil {
		t.Fatalf("%v", err)
	}
	return cfg
}

const hostsConfig = "input: {topic: in, time: ts, series: [host]}\nmonitors: [{name: m, value: y, window: 1m}]\n"

// window is a made-up fit of a host's n-th minute, with 30 rows around the level.
func window(host string, n int, level float64) hooks.Window {
	end := epoch.Add(time.Duration(n+1) * time.Minute)
	c := plotdata.Column{
		Level: plotdata.Level{Estimate: level, Lower: level - 0.5, Upper: level + 0.5}, Mean: level,
		Expected:  plotdata.Range{Low: level - 5, High: level + 5},
		Histogram: plotdata.Histogram{Start: level, Width: 1, Bins: make([]plotdata.Bin, 40), Fitted: true},
	}
	for i := range 30 {
		c.Points = append(c.Points, plotdata.Point{Time: end.UnixNano() - int64(30-i)*2e9, Value: level + float64(i%7-3)})
	}
	return hooks.Window{Fitted: true, PlotData: []plotdata.Column{c}, Snapshot: &arrowio.Snapshot{
		Monitor: "m", Series: map[string]string{"host": host}, WindowEnd: end, N: 30, Model: "normal", Status: arrowio.StatusOK,
		WindowStart: end.Add(-time.Minute), Params: []arrowio.Param{{Name: "mu", Estimate: level, Lower: level - 0.5, Upper: level + 0.5}},
		Expected: []arrowio.ExpectedRange{{Column: "y", Lower: level - 5, Upper: level + 5}},
	}}
}

// alerting adds the alert of a shift to a window.
func alerting(w hooks.Window, message string) hooks.Window {
	s := w.Snapshot
	s.Alerts = []arrowio.Alert{{Time: s.WindowEnd.Add(-time.Second), Kind: "shift", Message: message, Severity: arrowio.SeverityWarning}}
	return firingSince(w, w)
}

// firingSince has the shift of an alerting window open in a window.
func firingSince(w, raised hooks.Window) hooks.Window {
	w.Snapshot.Firing = []arrowio.Episode{{Kind: "shift", Since: raised.Snapshot.Alerts[0].Time, Severity: arrowio.SeverityWarning}}
	return w
}

// ending ends the shift of an alerting window in a later one.
func ending(w, raised hooks.Window, outcome string) hooks.Window {
	episode := raised.Snapshot.Firing[0]
	episode.Time = w.Snapshot.WindowEnd
	episode.Outcome = outcome
	w.Snapshot.Ended = []arrowio.Episode{episode}
	return w
}

// spiking adds a spike to a window, which is over at once.
func spiking(w hooks.Window) hooks.Window {
	s := w.Snapshot
	s.Alerts = append(s.Alerts, arrowio.Alert{Time: s.WindowEnd.Add(-2 * time.Second), Kind: "spike", Severity: arrowio.SeverityInfo, Score: 0.99})
	return w
}

func seriesOf(host string) hooks.Series {
	return hooks.Series{Monitor: "m", Labels: map[string]string{"host": host}}
}

func idOf(host string) string { return seriesID(seriesOf(host).Key()) }

func commit(b *Board, task int, windows ...hooks.Window) {
	b.Commit(&hooks.Work{Task: task, Windows: windows})
}

// commitFleet commits a window a minute for each of the hosts web-0, web-1 and so on.
func commitFleet(b *Board, hosts, minutes int) {
	for n := range minutes {
		for host := range hosts {
			commit(b, 1, window(fmt.Sprint("web-", host), n, 100))
		}
	}
}

func get(t fataler, b *Board, target string) string {
	t.Helper()
	response := httptest.NewRecorder()
	b.ServeHTTP(response, httptest.NewRequest(http.MethodGet, target, nil))
	if response.Code != http.StatusOK {
		t.Fatalf("%s gave %d: %s", target, response.Code, response.Body)
	}
	return response.Body.String()
}

func checkContains(t *testing.T, page string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(page, part) {
			t.Errorf("the page lacks %q", part)
		}
	}
}

// listed returns the hosts that a search finds, in the order of the list.
func listed(b *Board, query string) (all []string) {
	for _, row := range b.fleet(query, timeRange{}, maxPictures).Rows {
		all = append(all, strings.TrimPrefix(row.Name, "host="))
	}
	return all
}

func checkListed(t *testing.T, b *Board, query string, want ...string) {
	t.Helper()
	if got := listed(b, query); !slices.Equal(got, want) {
		t.Errorf("%q lists %q, want %q", query, got, want)
	}
}

var (
	picture   = regexp.MustCompile(`(?s)<svg .*?</svg>`)
	chartData = regexp.MustCompile(`data-(?:timeline|fleet)="([^"]*)"`)
	pathData  = regexp.MustCompile(` d="([^"]*)"`)
	// A coordinate is never negative, and never has an exponent or five digits.
	validPath = regexp.MustCompile(`^([ML]\d{1,4}(\.\d+)?,\d{1,4}(\.\d+)?|Z)+$`)
)

// checkPictures counts a page's pictures and the data for its charts, which must be well formed.
func checkPictures(t fataler, page string) int {
	t.Helper()
	pictures := picture.FindAllString(page, -1)
	for _, svg := range pictures {
		for decoder := xml.NewDecoder(strings.NewReader(svg)); ; {
			_, err := decoder.Token()
			if errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				t.Fatalf("%v in %s", err, svg)
			}
		}
		for _, path := range pathData.FindAllStringSubmatch(svg, -1) {
			if !validPath.MatchString(path[1]) {
				t.Fatalf("a path is %q", path[1])
			}
		}
	}
	charts := chartData.FindAllStringSubmatch(page, -1)
	for _, data := range charts {
		if !json.Valid([]byte(html.UnescapeString(data[1]))) {
			t.Fatalf("a chart's data is %s", data[1])
		}
	}
	page, _, _ = strings.Cut(page, "<script>")
	if at := strings.Index(page, "NaN"); at >= 0 {
		t.Fatalf("the page has %q", page[at-60:at+20])
	}
	return len(pictures) + len(charts)
}
