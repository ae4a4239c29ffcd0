package suggest

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/testutil/producers"
)

func repeat(n int, cell func(i int) string) string {
	cells := make([]string, n)
	for i := range cells {
		cells[i] = cell(i)
	}
	return strings.Join(cells, ",")
}

// telegrafLines gives a report every 10 seconds from each of two hosts.
func telegrafLines(r row) string {
	host, report := r.i%2, r.i/2
	at := start.Add(time.Duration(report) * 10 * time.Second).UnixNano()
	return fmt.Sprintf(`cpu,cpu=cpu-total,host=h%d usage_guest=0,usage_idle=%s,usage_user=%s %d
net,host=h%[1]d,interface=eth0 err_in=0i,bytes_recv=%[5]di %[4]d
system,host=h%[1]d uptime=%[6]di,n_cpus=2i,uptime_format="0:01" %[4]d
nginx,host=h%[1]d,port=80 accepts=%[5]di,workers=4i %[4]d`, host, r.latency(50), r.latency(9), at, 1000*report+r.IntN(500), 10*report)
}

func TestExportsOfTools(t *testing.T) {
	var total, sum, counter float64
	for name, c := range map[string]struct{ file, want string }{
		"Grafana, with units": {table("\ufeff\"Time\",\"Busy\",\"Free\"", 300, func(r row) string {
			free := []string{fmt.Sprint(900+r.IntN(99), " MiB"), fmt.Sprintf("1.%02d GiB", r.IntN(20))}
			return csv(r.ts(), r.latency(40)+"%", free[r.IntN(2)])
		}), `"Time" []; Busy 2m; Free 2m`},
		"Grafana, with Prometheus series": {table(`Time,"{instance=""a"",job=""x""}","{instance=""b"",job=""x""}"`, 300, func(r row) string {
			return csv(r.ts(), r.latency(40)+" ms", r.latency(1)+" s")
		}), `"Time" ["series"]; value 2m`},
		"more hosts than are looked at": {table("Time,"+repeat(110, func(i int) string { return fmt.Sprint("web-", i) }), 30, func(r row) string {
			return r.ts() + "," + repeat(110, func(int) string { return r.latency(9) })
		}), `"Time" ["series"]; value 30s`},
		"hosts with no numbers": {table("Time,oak,ash,elm,yew,fir", 300, func(r row) string {
			return r.ts() + "," + repeat(5, func(int) string { return r.latency(9) })
		}), `"Time" ["series"]; value 2m`},
		"percentiles are no hosts": {table("Time,p50,p95", 300, func(r row) string { return csv(r.ts(), r.latency(9), r.latency(30)) }),
			`"Time" []; p50 2m; p95 2m`},
		"CloudWatch's console": {table("Id,m1,m2\nStatusCode,Complete,Complete\nMessages,,\nFull label,AWS/EC2 i-0a1 CPU,AWS/EC2 i-0b2 CPU\nLabel,i-0a1,i-0b2", 400, func(r row) string {
			return csv(r.at(5*time.Minute).Format("2006/01/02 15:04:05"), r.latency(9), r.latency(30))
		}), `"Label" ["series"]; value 12h`},
		"CloudWatch's command line": {`{"MetricDataResults": [{"Id": "m1", "Label": "CPUUtilization", "Timestamps": [` +
			repeat(300, func(i int) string { return `"` + row{i: 300 - i}.ts() + `"` }) + `], "Values": [` +
			repeat(300, func(i int) string { return fmt.Sprint(40 + i*i%17) }) + `]}], "Messages": []}`, `"Timestamp" []; Value 2m`},
		"InfluxDB": {table("#group,false,false,false,false,true,true,true\n,result,table,_time,_value,_field,_measurement,host", 600, func(r row) string {
			return csv("", "", r.i%4, start.Add(time.Duration(r.i/4)*time.Second).Format(time.RFC3339), r.latency(9), []string{"used", "free"}[r.i%2], "mem", r.i%4/2)
		}), `"_time" ["host"]; mem.free 1m; mem.used 1m`},
		"k6": {table("metric_name,timestamp,metric_value,check,error,expected_response,method,name,scenario,service,status,url", 400, func(r row) string {
			page := r.IntN(2)
			var lines []string
			for _, metric := range strings.Fields("http_reqs http_req_duration http_req_blocked http_req_waiting http_req_failed data_sent vus") {
				value := map[string]string{"http_reqs": "1", "http_req_failed": fmt.Sprint(flag(r.IntN(3) == 0))}[metric]
				if value == "" {
					value = r.latency(50 + 200*float64(page))
				}
				lines = append(lines, csv(metric, r.at(time.Second).Unix(), value, "", "", true, "GET", fmt.Sprint("/", page), "default", "", 200, fmt.Sprint("/", page)))
			}
			return strings.Join(lines, "\n")
		}), `"timestamp" ["name"]; http_req_duration 5m; http_req_failed 5m`},
		"JMeter": {table("timeStamp,elapsed,label,responseCode,threadName,success,bytes,grpThreads,allThreads,Latency,IdleTime,Connect", 900, func(r row) string {
			return csv(r.at(time.Second).UnixMilli(), 50+r.IntN(99), "ab"[r.i%2:][:1], 200, fmt.Sprint("Group 1-", r.i%5), true, r.IntN(999), r.i/20, r.i/20, r.IntN(50), 0, r.IntN(9))
		}), `"timeStamp" ["label"]; elapsed 5m; Latency 5m`},
		"Locust": {table("Timestamp,User Count,Type,Name,Requests/s,Failures/s,50%,66%,95%,100%,Total Request Count,Total Median Response Time,Total Average Response Time", 300, func(r row) string {
			return csv(r.at(time.Second).Unix(), min(r.i, 50), "", "Aggregated", r.latency(80), 0, r.latency(9), r.latency(12), r.latency(30), r.latency(90), 80*r.i, r.latency(9), r.latency(9))
		}), `"Timestamp" ["Name"]; Requests/s 2m; 50% 2m; 95% 2m`},
		"columns that accumulate": {table("ts,elapsed,sent,level_so_far,level", 300, func(r row) string {
			x := 50 + 9*r.NormFloat64()
			total += x
			sum += float64(r.IntN(99))
			return csv(r.ts(), 1.5*float64(r.i), sum, total/float64(r.i+1), x)
		}), `"ts" []; level 2m`},
		"a counter that wraps": {table("ts,octets", 300, func(r row) string {
			counter += 2e9 + float64(r.IntN(2e8))
			return csv(r.ts(), uint32(uint64(counter)))
		}), `"ts" []; octets 2m rate`},
		"line protocol": {table("# a comment", 200, telegrafLines), `"time" ["host" "cpu" "interface" "port"]; cpu.usage_idle 10m; net.bytes_recv 10m rate; nginx.accepts 10m rate`},
		"Telegraf's JSON": {table("", 300, func(r row) string {
			return fmt.Sprintf(`{"fields":{"total":8,"used_percent":%s},"name":"mem","tags":{"host":"a"},"timestamp":%d}`, r.latency(9), r.at(time.Second).Unix())
		}), `"timestamp" ["tags.host"]; mem.used_percent 2m`},
		"cumulative histograms": {joinMessages("otlp_metrics/exponential in JSON/37"), `"time" ["host"]; latency 30s`},
		"spans":                 {joinMessages("otlp_traces/spans in JSON/1"), `"time" []; duration_ms 30s`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cfg := suggest(t, "-", c.file, Request{})
			if got := describe(cfg); got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
			for i := range cfg.Monitors {
				cfg.Monitors[i].Model = "normal" // It is the quickest.
			}
			replay(t, cfg, "-", c.file)
		})
	}
}

func joinMessages(name string) (text string) {
	for _, value := range producers.Messages()[name] {
		text += string(value) + "\n"
	}
	return text
}

func suggestForTopic(t *testing.T, topic Topic, values [][]byte) *config.Config {
	t.Helper()
	var records []Record
	for i, value := range values {
		records = append(records, Record{value, start.Add(time.Duration(i) * time.Second)})
	}
	topic.Brokers, topic.Name = "a:1,b:2", "rows"
	text, _, err := TopicConfig(t.Context(), topic, records, Request{})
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

func TestTopicsOfEachFormat(t *testing.T) {
	registry := httptest.NewServer(http.HandlerFunc(producers.Registry))
	defer registry.Close()
	t.Setenv("BALLAST_TEST_PASSWORD", "secret")
	topic := Topic{Settings: map[string]string{
		"input.schema_registry.url": registry.URL, "kafka.tls": "true",
		"kafka.sasl.mechanism": "plain", "kafka.sasl.username": "me", "kafka.sasl.password": "${BALLAST_TEST_PASSWORD}",
	}}
	for name, want := range map[string]string{
		"arrow/stream/37":            `"time" ["host"]; value 2m`,
		"json/lines/1":               `"time" ["host"]; value 2m`,
		"influx/lines/1":             `"time" ["host"]; http 2m`,
		"otlp_metrics/cumulative/37": `"time" ["host"]; latency 2m`,
		"otlp_traces/spans/37":       `"time" []; duration_ms 1m`,
		"avro/array/37":              `"time" ["host"]; value 2m`,
	} {
		cfg := suggestForTopic(t, topic, append([][]byte{[]byte("junk")}, producers.Messages()[name]...))
		if got := describe(cfg); got != want || cfg.Input.Format != producers.Format(name) || cfg.Kafka.SASL.Password != "secret" || !cfg.Kafka.TLS.Enabled {
			t.Errorf("%s: got %s as %s, want %s", name, got, cfg.Input.Format, want)
		}
	}
}

func TestTopicsThatAreShortOrOfManyKinds(t *testing.T) {
	for file, want := range map[string]string{
		table("", 1, telegrafLines): `"time" ["host" "cpu" "interface"]; cpu.usage_idle 30m; net.bytes_recv 30m rate`,
		table("", 400, func(r row) string {
			if r.i%2 == 0 {
				return fmt.Sprintf(`{"when":"01/02/2024 10:%02d","level":"info","user_id":%d,"took_ms":%s}`, r.i%60, r.IntN(9999), r.latency(9))
			}
			return fmt.Sprintf(`{"level":"info","queue":{"depth":%d}}`, r.IntN(99))
		}): `"" []; took_ms 5m; queue.depth 5m`,
		table("", 400, func(r row) string {
			value := []string{r.latency(9), fmt.Sprint(1000*r.i + r.IntN(99))}[r.i%2]
			return fmt.Sprintf(`{"ts":%q,"size":"1,%03d","load":%s,"name":%q,"value":%s}`, r.ts(), r.IntN(999), r.latency(1), []string{"cpu", "sent"}[r.i%2], value)
		}): `"ts" []; cpu 5m; sent 5m rate; load 2m`,
	} {
		var values [][]byte
		for line := range strings.Lines(strings.TrimSpace(file)) {
			values = append(values, []byte(line))
		}
		if got := describe(suggestForTopic(t, Topic{}, values)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestTopicsOfRealProducers(t *testing.T) {
	const metrics = `["host.name" "service.name" "http.route"] [http.server.request.duration none orders.placed rate queue.depth none]`
	const spans = `["service.name" "name"] [duration_ms none]`
	for name, want := range map[string]string{
		"influx/Telegraf":        `["host" "cpu" "interface"] [cpu.usage_idle none mem.used_percent none net.bytes_recv rate net.bytes_sent rate system.load1 none]`,
		"otlp_metrics/Collector": metrics, "otlp_metrics/Collector in JSON": metrics,
		"otlp_traces/Collector": spans, "otlp_traces/Collector in JSON": spans,
	} {
		cfg := suggestForTopic(t, Topic{}, producers.Captured()[name])
		var monitors []string
		for _, m := range cfg.Monitors {
			monitors = append(monitors, m.Name, m.Transform)
		}
		if got := fmt.Sprintf("%q %v", cfg.Input.Series, monitors); got != want || cfg.Input.Format != producers.Format(name) {
			t.Errorf("%s: got %s as %s, want %s", name, got, cfg.Input.Format, want)
		}
	}
}
