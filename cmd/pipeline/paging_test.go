//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"html"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

const pagingConfig = `
kafka: {brokers: [%q], group: %[2]s, tasks: 2, session_timeout: 2s}
input: {topic: %[2]s-in, time: ts, series: [k8s.host]}
output: {topic: %[2]s-out, alertmanager: {urls: [%[3]q]}}
http: {listen: %[4]q}
monitors: [{name: latency, value: latency_ms, draws: 100, window: {size: 600 rows, slide: 20 rows}}]
`

// pagedAlert is an alert as Alertmanager's webhook or API gives it.
type pagedAlert struct {
	Status              any // The webhook has a word here, and the API an object.
	Labels, Annotations map[string]string
	GeneratorURL        string
	UpdatedAt           time.Time
}

func (a pagedAlert) isShiftOf(host string) bool {
	return a.Labels["k8s_host"] == host && a.Labels["kind"] == "shift"
}

// pager is the webhook of an Alertmanager that runs with deploy/alertmanager's configuration, but sooner.
type pager struct {
	t            *testing.T
	alertmanager string

	mu    sync.Mutex
	pages []pagedAlert
}

func freeAddress(t *testing.T) string {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = l.Close() }()
	return l.Addr().String()
}

func startPager(t *testing.T) *pager {
	p := &pager{t: t}
	webhook := httptest.NewServer(p)
	t.Cleanup(webhook.Close)
	settings := strings.NewReplacer("http://127.0.0.1:9095/", webhook.URL, "group_wait: 10s", "group_wait: 200ms", "group_interval: 1m", "group_interval: 500ms").
		Replace(readRepoFile(t, "deploy/alertmanager/alertmanager.yml"))
	address := freeAddress(t)
	p.alertmanager = "http://" + address
	server := exec.CommandContext(t.Context(), "prometheus-alertmanager", "--config.file", writeTemp(t, "alertmanager.yml", "%s", settings),
		"--storage.path", t.TempDir(), "--web.listen-address", address, "--cluster.listen-address=")
	server.Stderr = t.Output()
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Wait() })
	kafkatest.Eventually(t, "Alertmanager to listen", func() bool {
		connection, err := net.Dial("tcp", address)
		return err == nil && connection.Close() == nil
	})
	return p
}

func (p *pager) ServeHTTP(_ http.ResponseWriter, r *http.Request) {
	var notification struct{ Alerts []pagedAlert }
	if err := json.NewDecoder(r.Body).Decode(&notification); err != nil || len(notification.Alerts) != 1 {
		p.t.Errorf("a page has %d alerts: %v", len(notification.Alerts), err)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.pages = append(p.pages, notification.Alerts...)
}

// pagesOf returns the pages about a shift of a host.
func (p *pager) pagesOf(host, status string) []pagedAlert {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(p.pages), func(a pagedAlert) bool { return !a.isShiftOf(host) || a.Status != status })
}

func (p *pager) awaitPage(host, status string) pagedAlert {
	p.t.Helper()
	kafkatest.Eventually(p.t, "a page that "+host+" is "+status, func() bool { return len(p.pagesOf(host, status)) > 0 })
	return p.pagesOf(host, status)[0]
}

// awaitSent waits until Alertmanager has a host's shift as firing, and was last told so after the given time.
func (p *pager) awaitSent(host string, after time.Time) (sent pagedAlert) {
	p.t.Helper()
	kafkatest.Eventually(p.t, "Alertmanager to be told of "+host, func() bool {
		var alerts []pagedAlert
		_, body := fetch(p.t, p.alertmanager+"/api/v2/alerts")
		if err := json.Unmarshal([]byte(body), &alerts); err != nil {
			p.t.Fatal(err)
		}
		i := slices.IndexFunc(alerts, func(a pagedAlert) bool { return a.isShiftOf(host) && a.UpdatedAt.After(after) })
		if i >= 0 {
			sent = alerts[i]
		}
		return i >= 0
	})
	return sent
}

// fleet sends a row a second for each host, as fast as it can.
type fleet struct {
	t       *testing.T
	cluster *kafkatest.Cluster
	hosts   []string
	rng     *rand.Rand
	now     time.Time
}

// send sends the next rows, in which the sick hosts take four times as long.
func (f *fleet) send(length time.Duration, sick ...string) {
	b := &arrowio.Batch{Labels: map[string][]string{}, Numbers: map[string][]float64{}}
	for end := f.now.Add(length); f.now.Before(end); f.now = f.now.Add(time.Second) {
		for _, host := range f.hosts {
			latency := 100 + 5*f.rng.NormFloat64()
			if slices.Contains(sick, host) {
				latency *= 4
			}
			b.Rows++
			b.Times = append(b.Times, f.now.UnixNano())
			b.Labels["k8s.host"] = append(b.Labels["k8s.host"], host)
			b.Numbers["latency_ms"] = append(b.Numbers["latency_ms"], latency)
		}
	}
	f.cluster.Send(f.cluster.Client(), kafkatest.Records(f.t, f.cluster.Name+"-in", b, 1000, func(int) int { return 0 })...)
}

func TestPaging(t *testing.T) {
	if os.Getenv("BALLAST_ALERTMANAGER") == "" {
		t.Skip("needs Alertmanager; .ci/alertmanager runs it")
	}
	const first, second, muted, healthy = "web-1", `web-2 <b>"{{.}}"&x=#`, "web-3", "web-4"
	pager := startPager(t)
	cluster := kafkatest.Start(t)
	cluster.CreateTopic(cluster.Name+"-in", 1)
	path := writeTemp(t, "ballast.yaml", pagingConfig, cluster.Brokers[0], cluster.Name, pager.alertmanager, freeAddress(t))
	if out := spawn(t, "check", "-c", path).exits(0).lines(); !strings.Contains(strings.Join(out, ""), "takes alerts") {
		t.Errorf("check printed %q", out)
	}
	silence := exec.Command("amtool", "--alertmanager.url", pager.alertmanager, "silence", "add", "--comment", "known", "k8s_host="+muted)
	if out, err := silence.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	service := spawn(t, "run", "-c", path)
	hosts := &fleet{t, cluster, []string{first, second, muted, healthy}, rand.New(rand.NewPCG(1, 2)), kafkatest.Epoch}

	hosts.send(30 * time.Minute)
	hosts.send(time.Minute, first, muted)
	pages := map[string]pagedAlert{first: pager.awaitPage(first, "firing")}
	hosts.send(time.Minute, first, second, muted)
	pages[second] = pager.awaitPage(second, "firing")
	checkLinks := func() {
		for host, page := range pages {
			awaitAnswer(t, page.GeneratorURL, "<h1><bdi>k8s.host="+html.EscapeString(host), html.EscapeString(page.Annotations["summary"]))
		}
	}
	checkLinks()
	if status := fmt.Sprint(pager.awaitSent(muted, time.Time{}).Status); !strings.Contains(status, "suppressed") {
		t.Errorf("the status of the silenced host is %s", status)
	}

	// No row comes after the kill, so the new process has only the saved state to go by.
	service.kill()
	killed := time.Now()
	service = spawn(t, "run", "-c", path)
	for host, page := range pages {
		if got := pager.awaitSent(host, killed).Annotations["summary"]; got != page.Annotations["summary"] || !strings.Contains(got, "latency_ms") {
			t.Errorf("after the kill %s has %q, and before it %q", host, got, page.Annotations["summary"])
		}
		if len(pager.pagesOf(host, "resolved")) > 0 {
			t.Errorf("%s was resolved while it was sick", host)
		}
	}
	checkLinks()

	hosts.send(30 * time.Minute)
	for host := range pages {
		pager.awaitPage(host, "resolved")
	}
	for host, want := range map[string]int{first: 1, second: 1, muted: 0, healthy: 0} {
		if got := len(pager.pagesOf(host, "firing")); got != want {
			t.Errorf("%s got %d pages, want %d", host, got, want)
		}
	}
	service.terminate()
}
