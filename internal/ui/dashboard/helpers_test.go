package dashboard

import (
	"encoding/xml"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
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
		Histogram: plotdata.Histogram{Start: level, Width: 1, Bins: make([]plotdata.Bin, 40), Fitted: true},
	}
	for i := range 30 {
		c.Points = append(c.Points, plotdata.Point{Time: end.UnixNano() - int64(30-i)*2e9, Value: level + float64(i%7-3)})
	}
	return hooks.Window{Fitted: true, PlotData: []plotdata.Column{c}, Snapshot: &arrowio.Snapshot{
		Monitor: "m", Series: map[string]string{"host": host}, WindowEnd: end, N: 30, Model: "normal", Status: arrowio.StatusOK,
		Params: []arrowio.Param{{Name: "mu", Estimate: level}},
	}}
}

// alerting adds the alert of a shift to a window.
func alerting(w hooks.Window, message string) hooks.Window {
	s := w.Snapshot
	s.Alerts = []arrowio.Alert{{Time: s.WindowEnd.Add(-time.Second), Kind: "shift", Message: message}}
	s.Firing = []arrowio.Episode{{Kind: "shift", Since: s.Alerts[0].Time}}
	return w
}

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

func names(l list) (all []string) {
	for _, e := range l.Entries {
		all = append(all, strings.TrimPrefix(e.Name, "host="))
	}
	return all
}

var (
	picture = regexp.MustCompile(`(?s)<svg .*?</svg>`)
	// A coordinate is never negative, and never has an exponent or five digits.
	validPath = regexp.MustCompile(`^([ML]\d{1,4}(\.\d+)?,\d{1,4}(\.\d+)?|Z)+$`)
)

// checkPictures counts a page's pictures, which must be well formed.
func checkPictures(t fataler, page string) int {
	t.Helper()
	pictures := picture.FindAllString(page, -1)
	for _, svg := range pictures {
		for decoder := xml.NewDecoder(strings.NewReader(svg)); ; {
			token, err := decoder.Token()
			if errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				t.Fatalf("%v in %s", err, svg)
			}
			if e, ok := token.(xml.StartElement); ok && e.Name.Local == "path" && !validPath.MatchString(e.Attr[0].Value) {
				t.Fatalf("a path is %q", e.Attr[0].Value)
			}
		}
	}
	if at := strings.Index(page, "NaN"); at >= 0 {
		t.Fatalf("the page has %q", page[at-60:at+20])
	}
	return len(pictures)
}
