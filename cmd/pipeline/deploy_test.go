//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

func TestDeployConfigsLoad(t *testing.T) {
	for _, name := range []string{"KAFKA_USERNAME", "KAFKA_PASSWORD"} {
		t.Setenv(name, "x")
	}
	t.Setenv("KAFKA_BROKERS", "127.0.0.1:1")
	loaded := 0
	for _, folder := range []string{"deploy", "examples"} {
		err := filepath.WalkDir(filepath.Join(repoRoot, folder), func(path string, _ fs.DirEntry, err error) error {
			if err != nil || filepath.Ext(path) != ".yaml" {
				return err
			}
			if text, err := os.ReadFile(path); err != nil || !strings.Contains(string(text), "\nmonitors:") {
				return err
			}
			loaded++
			cfg, err := config.Load(path)
			if err != nil {
				return err
			}
			return cfg.RequireKafka()
		})
		if err != nil {
			t.Error(err)
		}
	}
	if loaded < 2 {
		t.Errorf("found only %d configurations", loaded)
	}
}

// TestDeployNamesWhatIsServed checks that a running service has every route and metric that the probes, rules,
// panels and autoscaler in deploy/ name.
func TestDeployNamesWhatIsServed(t *testing.T) {
	t.Setenv("KAFKA_BROKERS", spawn(t, "broker", "--listen", "127.0.0.1:0").logs(`listening on (\S+);`)[1])
	t.Setenv("BALLAST_LISTEN", "127.0.0.1:0")
	// Some metrics exist only with an Alertmanager, and some only while an episode is open.
	alertmanager := httptest.NewServer(http.NotFoundHandler())
	defer alertmanager.Close()
	settings := strings.Replace(readRepoFile(t, "examples/ballast.yaml"), "\noutput:", "\noutput:\n  alertmanager: "+alertmanager.URL, 1)
	example := writeTemp(t, "ballast.yaml", "%s    alerts: {rules: [{quantity: p50, above: 1}]}", settings)
	base := spawn(t, "run", "-c", example).logs(`http://127\.0\.0\.1:\d+`)[0]
	rows := "ts,host,latency_ms\n"
	for i := range 200 {
		rows += fmt.Sprintf("%d,a,%d\n", 1700000000+i/10, 10+i%10)
	}
	spawn(t, "produce", "-c", example, writeTemp(t, "rows.csv", "%s", rows)).exits(0)

	var metrics string
	kafkatest.Eventually(t, "a posterior and the lag", func() bool {
		_, metrics = fetch(t, base+"/metrics")
		return strings.Contains(metrics, "\nballast_open_episodes{") && strings.Contains(metrics, "\nballast_lag_messages{")
	})
	for _, probe := range regexp.MustCompile(`path: (/\w+)`).FindAllStringSubmatch(readRepoFile(t, "deploy/kubernetes/deployment.yaml"), -1) {
		kafkatest.Eventually(t, "200 from "+probe[1], func() bool {
			status, _ := fetch(t, base+probe[1])
			return status == http.StatusOK
		})
	}

	var rules, panels any
	if err := yaml.Unmarshal([]byte(readRepoFile(t, "deploy/prometheus/rules.yml")), &rules); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal([]byte(readRepoFile(t, "deploy/grafana/ballast.json")), &panels); err != nil {
		t.Fatal(err)
	}
	autoscaler := regexp.MustCompile(`metric: \{name: (\w+)`).FindStringSubmatch(readRepoFile(t, "deploy/kubernetes/autoscaler.yaml"))
	for _, query := range append(queriesIn([]any{rules, panels}), autoscaler[1]) {
		checkQuery(t, strings.ReplaceAll(query, "$column", "host"), metrics)
	}
}

func fetch(t *testing.T, url string) (status int, body string) {
	t.Helper()
	response, err := http.Get(url)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return response.StatusCode, string(text)
}

// queriesIn returns the PromQL queries anywhere in a decoded file of rules or panels.
func queriesIn(node any) (queries []string) {
	switch node := node.(type) {
	case []any:
		for _, child := range node {
			queries = append(queries, queriesIn(child)...)
		}
	case map[string]any:
		for key, child := range node {
			isVariableQuery := key == "query" && node["type"] == "query"
			if text, ok := child.(string); ok && (key == "expr" || isVariableQuery) {
				queries = append(queries, text)
			}
			queries = append(queries, queriesIn(child)...)
		}
	}
	return queries
}

var (
	selector = regexp.MustCompile(`\b(up\b|(?:ballast|process|go)_\w+)(\{[^}]*\})?`)
	matcher  = regexp.MustCompile(`(\w+)(?:=~?|![=~])"([^"]*)"`)
)

// checkQuery looks in a scrape for each metric that a query names, with the labels and values that it asks for.
func checkQuery(t *testing.T, query, scrape string) {
	selectors := selector.FindAllStringSubmatch(query, -1)
	if len(selectors) == 0 {
		t.Errorf("%s names no metric of ours", query)
	}
	for _, s := range selectors {
		lines := strings.Join(regexp.MustCompile(`(?m)^`+s[1]+`[{ ].*`).FindAllString(scrape, -1), "\n")
		if lines == "" && s[1] != "up" {
			t.Errorf("there is no metric %s", s[1])
		}
		for _, m := range matcher.FindAllStringSubmatch(s[2], -1) {
			for value := range strings.SplitSeq(m[2], "|") {
				want := m[1] + `="` + value + `"`
				if strings.HasPrefix(value, "$") {
					want = m[1] + `="`
				}
				if m[1] != "job" && !strings.Contains(lines, want) { // Prometheus adds job and up.
					t.Errorf("%s has no %s", s[1], want)
				}
			}
		}
	}
}
