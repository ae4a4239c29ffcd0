//go:build unix

package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"github.com/rs/zerolog"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

const httpConfig = `
kafka: {brokers: [%q], group: %[2]s, tasks: 1}
input: {topic: %[2]s-in, time: ts, series: [host]}
output: {topic: %[2]s-out}
http: {listen: %[3]q, posterior_series: 10}
monitors: [{value: latency, draws: 200, window: 100 rows}]
`

// ask returns an answer's status and body as one text.
func ask(t *testing.T, method, url string) string {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, url, nil)
	if err != nil {
		t.Fatal(err)
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(response.Body)
	return fmt.Sprintf("%s: %s", response.Status, body)
}

// awaitAnswer asks for a URL until each of the parts has been in an answer.
func awaitAnswer(t *testing.T, url string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		kafkatest.Eventually(t, url+" to give "+part, func() bool { return strings.Contains(ask(t, http.MethodGet, url), part) })
	}
}

func TestRunServesWhatItHasDone(t *testing.T) {
	t.Parallel()
	cluster := kafkatest.Start(t)
	path := writeTemp(t, "ballast.yaml", httpConfig, cluster.Brokers[0], cluster.Name, "127.0.0.1:0")
	input := cluster.Name + "-in"
	cluster.CreateTopic(input, 2)
	rows := kafkatest.Telemetry(1, 1, 300)
	for i := range rows.Rows {
		rows.Labels["host"][i] = "<b>\n\""
	}
	cluster.Send(cluster.Client(), append(kafkatest.Records(t, input, rows, 300, func(int) int { return 0 }),
		&kgo.Record{Topic: input, Value: []byte("not Arrow")})...)

	service := spawn(t, "run", "-c", path)
	url := service.logs(`"url":"(.*?)"`)[1]
	awaitAnswer(t, url+"readyz", "200 OK")
	awaitAnswer(t, url+"metrics",
		`ballast_rows_total{monitor="latency",outcome="used"} 300`+"\n",
		`ballast_snapshots_total{monitor="latency",status="ok"} 3`+"\n",
		`ballast_fit_duration_seconds_count{monitor="latency"} 3`+"\n",
		`ballast_dead_letters_total{reason="malformed"} 1`+"\n",
		`ballast_lag_messages{partition="1",topic="`+input+`"} 0`+"\n",
		`ballast_posterior_estimate{host="<b>\n\"",monitor="latency",param="mu"}`,
		"ballast_open_series 1\n", "ballast_ready 1\n")
	awaitAnswer(t, url, `host=&lt;b&gt;\n&#34;`, "partitions 0–1 of "+input, "<svg ")
	awaitAnswer(t, url+"other", "404")
	if got := ask(t, http.MethodPost, url+"metrics"); !strings.HasPrefix(got, "405") {
		t.Errorf("a POST gave %s", got)
	}
	service.terminate()
}

func TestProbesFollowTheStatus(t *testing.T) {
	cfg, err := config.Parse([]byte("http: {listen: '127.0.0.1:0', dashboard_series: 0}\nmonitors: [{value: y, window: 1m}]"), "test")
	if err != nil {
		t.Fatal(err)
	}
	ctx, server, err := startHTTP(t.Context(), cfg, zerolog.Nop())
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	awaitAnswer(t, server.URL()+"healthz", "200 OK")
	awaitAnswer(t, server.URL()+"readyz", "503")
	hooks.From(ctx).Status(hooks.Status{Ready: true})
	awaitAnswer(t, server.URL()+"readyz", "200 OK")
	hooks.From(ctx).Status(hooks.Status{})
	awaitAnswer(t, server.URL()+"readyz", "503")
	awaitAnswer(t, server.URL(), "the dashboard is off")
	if hooks.From(ctx).NewWork(1).PlotData != nil {
		t.Error("plot data is gathered though the dashboard is off")
	}
}

func TestTakenAddressIsAnErrorOnlyIfItWasSet(t *testing.T) {
	t.Parallel()
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = taken.Close() }()
	cluster := kafkatest.Start(t)
	path := writeTemp(t, "ballast.yaml", httpConfig, cluster.Brokers[0], cluster.Name, taken.Addr())
	spawn(t, "run", "-c", path).exits(exitFailure).logs(`^pipeline: cannot serve HTTP: .* in use; set http.listen .*\n$`)

	// The taken address stands in for the default.
	cfg, err := config.Parse(fmt.Appendf(nil, strings.Replace(httpConfig, "listen: %[3]q, ", "", 1), cluster.Brokers[0], cluster.Name), "test")
	if err != nil {
		t.Fatal(err)
	}
	cfg.HTTP.Listen = taken.Addr().String()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	warned := false
	log := zerolog.New(io.Discard).Hook(zerolog.HookFunc(func(_ *zerolog.Event, _ zerolog.Level, message string) {
		if strings.HasPrefix(message, "going on without") {
			warned = true
		} else if message == "ready" {
			cancel()
		}
	}))
	if err := runService(ctx, cfg, reloader{}, log); err != nil || !warned {
		t.Errorf("got %v; warned: %v", err, warned)
	}
}

func TestDemoServesItsDashboard(t *testing.T) {
	t.Parallel()
	demo := spawn(t, "demo", "--serve", "--listen", "127.0.0.1:0", "--format", "json")
	awaitAnswer(t, demo.logs(`dashboard is at (\S+)`)[1], "6 series", "<svg ")
	kafkatest.Eventually(t, "a snapshot", func() bool { return len(demo.lines()) > 0 })
	demo.terminate()
}
