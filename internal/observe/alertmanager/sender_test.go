package alertmanager

import (
	"context"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	dto "github.com/prometheus/client_model/go"
	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
)

// receiver stands in for Alertmanager. It keeps the alerts that it accepts, and the last request's login.
type receiver struct {
	mu            sync.Mutex
	status        int
	alerts        []alert
	authorization string
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.authorization = request.Header.Get("Authorization")
	var alerts []alert
	err := json.NewDecoder(request.Body).Decode(&alerts)
	switch {
	case err != nil || alerts == nil || request.URL.Path != "/api/v2/alerts":
		w.WriteHeader(http.StatusBadRequest)
	case r.status != 0:
		w.Header().Set("Location", "/login")
		w.WriteHeader(r.status)
	default:
		r.alerts = append(r.alerts, alerts...)
	}
}

// take returns what has come since the last call, such as "a firing, b resolved".
func (r *receiver) take() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	var all []string
	for _, a := range r.alerts {
		state := " resolved"
		if a.EndsAt.After(time.Now()) {
			state = " firing"
		}
		all = append(all, a.Labels["host"]+state)
	}
	r.alerts = nil
	slices.Sort(all)
	return strings.Join(all, ", ")
}

func valueOf(g prometheus.Gauge) float64 {
	var m dto.Metric
	_ = g.Write(&m) // A gauge cannot fail.
	return m.GetGauge().GetValue()
}

func serve(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func newSender(t *testing.T, settings config.Alertmanager) *Sender {
	t.Helper()
	cfg := &config.Config{Input: config.Input{Series: []string{"host"}}, Output: config.Output{Alertmanager: &settings}}
	s, err := New(cfg, func(hooks.Series, time.Time) string { return "" }, zerolog.Nop())
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// commit gives a host a snapshot with a shift that has been open since each of the given seconds.
func commit(s *Sender, task int, host string, since ...int64) {
	snapshot := &arrowio.Snapshot{Monitor: "m", Series: map[string]string{"host": host}}
	for _, second := range since {
		snapshot.Firing = append(snapshot.Firing, arrowio.Episode{Kind: "shift", Since: time.Unix(second, 0), Severity: arrowio.SeverityWarning})
	}
	s.Commit(&hooks.Work{Task: task, Windows: []hooks.Window{{Snapshot: snapshot}}})
}

func TestEpisodesAreSentResentAndResolved(t *testing.T) {
	r := new(receiver)
	s := newSender(t, config.Alertmanager{URLs: []string{serve(t, r) + "/"}})
	d := s.destinations[0]
	now := time.Now()
	expect := func(want string) {
		t.Helper()
		err := d.deliver(t.Context(), now)
		if got := r.take(); got != want || (err != nil) != (r.status != 0) {
			t.Fatalf("got %q and the error %v, want %q", got, err, want)
		}
	}
	commit(s, 1, "a", 1)
	commit(s, 2, "b", 1)
	expect("a firing, b firing")
	commit(s, 1, "a", 1)
	expect("")
	now = now.Add(resendInterval)
	expect("a firing, b firing")

	// An episode that gives way to the next is not resolved in between.
	commit(s, 1, "a", 2)
	expect("a firing")

	// Nothing is lost while requests fail, and a redirect is a failure.
	r.status = http.StatusFound
	commit(s, 1, "a")
	commit(s, 1, "c", 3)
	expect("")
	if up, unsent := valueOf(d.metrics.up), valueOf(d.metrics.unsent); up != 0 || unsent != 2 {
		t.Errorf("up is %v, with %v unsent", up, unsent)
	}
	r.status = 0
	expect("a resolved, c firing")

	// A task that moves away leaves its episodes to the next owner. One that restores without them has ended them.
	s.Status(hooks.Status{Tasks: []hooks.Task{{ID: 1}}})
	s.Commit(&hooks.Work{Task: 1, ListsOpenAlerts: true})
	now = now.Add(resendInterval)
	expect("c resolved")
}

func TestAnInstanceThatIsCutOffStopsResending(t *testing.T) {
	r := new(receiver)
	s := newSender(t, config.Alertmanager{URLs: []string{serve(t, r)}})
	commit(s, 1, "a", 1)
	start := time.Now()
	for _, c := range []struct {
		sinceCommit, stalled time.Duration
		want                 string
	}{
		{0, time.Hour, "a firing"}, // Only another task is stalled.
		{time.Minute, 10 * time.Second, "a firing"},
		{2 * time.Minute, 70 * time.Second, ""},
		{3 * time.Minute, 0, "a firing"},
	} {
		s.Status(hooks.Status{Tasks: []hooks.Task{{ID: 1}}, Stalled: c.stalled})
		err := s.destinations[0].deliver(t.Context(), start.Add(c.sinceCommit))
		if got := r.take(); got != c.want || err != nil {
			t.Errorf("%+v: got %q and the error %v", c, got, err)
		}
	}
}

func TestAnAlertmanagerThatHangsHoldsUpNothing(t *testing.T) {
	hanging := serve(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	}))
	r := new(receiver)
	s := newSender(t, config.Alertmanager{URLs: []string{hanging, serve(t, r)}})
	s.destinations[0].client = &Client{} // With no timeout, a wait for this one would never end.
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	go s.Run(ctx)
	const hosts = 3 * batchAlerts
	for i := range hosts {
		commit(s, 1, fmt.Sprint(i), 1)
	}
	deadline := time.Now().Add(time.Minute)
	for got := 0; got < hosts; got += strings.Count(r.take(), "firing") {
		if time.Now().After(deadline) {
			t.Fatalf("%d of %d alerts came", got, hosts)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func TestTLSAndLogins(t *testing.T) {
	r := new(receiver)
	server := httptest.NewTLSServer(r)
	defer server.Close()
	file := func(name string, content []byte) string {
		path := filepath.Join(t.TempDir(), name)
		if err := os.WriteFile(path, content, 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	trusted := config.TLS{CAFile: file("ca.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))}
	probe := func(settings config.Alertmanager) error {
		client, err := NewClient(settings)
		if err != nil {
			return err
		}
		return client.Probe(t.Context(), server.URL)
	}
	for want, settings := range map[string]config.Alertmanager{
		"":               {TLS: trusted},
		"Basic bWU6cHc=": {TLS: trusted, Username: "me", Password: "pw"},
		"Bearer abc":     {TLS: trusted, TokenFile: file("token", []byte("abc\n"))},
	} {
		if err := probe(settings); err != nil || r.authorization != want {
			t.Errorf("logged in with %q and got %v, want %q", r.authorization, err, want)
		}
	}
	for want, settings := range map[string]config.Alertmanager{
		"certificate":                    {},
		"output.alertmanager.token_file": {TLS: trusted, TokenFile: filepath.Join(t.TempDir(), "absent")},
	} {
		if err := probe(settings); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAnyColumnGivesAValidLabel(t *testing.T) {
	series := map[string]string{"instance": "a\xff", "k8s.pod": "{{ . }}", "severity": "low", "区": "\x1b[2J", "empty": ""}
	d := newDescriber([]string{"instance", "k8s.pod", "severity", "区", "empty"}, func(hooks.Series, time.Time) string { return "http://b/" })
	now := time.Now()
	episode := arrowio.Alert{Time: now.Add(time.Hour), Kind: "rule", Name: "p95 > 2", Severity: arrowio.SeverityWarning}
	got := d.describe(hooks.OpenAlert{Series: hooks.Series{Monitor: "m", Labels: series}, Alert: episode}, now, now)
	want := map[string]string{
		"alertname": "p95 > 2 rule", "monitor": "m", "kind": "rule", "severity": "warning",
		"instance": "a\uFFFD", "k8s_pod": "{{ . }}", "series_severity": "low", "series__": "\x1b[2J",
	}
	if !maps.Equal(got.Labels, want) {
		t.Errorf("the labels are %q", got.Labels)
	}
	if !strings.Contains(got.Annotations["summary"], `区=\x1b[2J`) || got.StartsAt.After(got.EndsAt) {
		t.Errorf("got %+v", got)
	}
}
