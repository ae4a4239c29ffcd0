package suggest

import (
	"regexp"
	"slices"
	"strings"
)

// These lists say what the words of a column's name suggest about its role.
var (
	timeWords    = strings.Fields("timestamp ts datetime time date epoch at t zeit zeitstempel datum fecha")
	measureWords = strings.Fields(`latency latencies duration elapsed rtt delay took ttfb wait ms us ns sec secs seconds millis
		milliseconds latenz dauer`)
	valueWords  = strings.Fields("value val reading measurement wert valeur valor")
	seriesWords = strings.Fields(`host hostname instance node server pod container service app job endpoint route path handler label
		sensor device machine station site region zone cluster tenant queue topic symbol series source metric`)
	// metricWords name a column that says what each row measures.
	metricWords = strings.Fields("metric measurement measure variable signal field kpi")
	// outcomeWords name a column that must not split series, as that would hide the very change that is watched for.
	outcomeWords = strings.Fields("status success ok result outcome error err failed level severity message msg anomaly expected check thread")
	// codeWords and indexWords name numbers that identify something, and measure nothing.
	codeWords  = strings.Fields("id uuid no num port pid code zip version status year month day hour weekday")
	indexWords = strings.Fields("index idx row rowname rownames rowid seq sequence unnamed offset table")
)

// An interestRank is how much an engineer is likely to want a measure watched, to judge by its name.
type interestRank int

const (
	// accumulating measures only grow with time, or sum up everything since a start.
	accumulating interestRank = iota
	ordinary
	traffic
	utilisation
	latency
	// headline measures are those that a well-known tool puts first.
	headline
)

var (
	// The headlines are those of Telegraf's system plugins, k6 and Locust.
	headlineCounters = strings.Fields("bytes_recv bytes_sent read_bytes write_bytes")
	headlines        = append(strings.Fields("usage_idle used_percent load1 http_req_duration http_req_failed grpc_req_duration 50% 95% Requests/s"), headlineCounters...)

	utilisationWords = strings.Fields("percent pct usage used util utilization utilisation load cpu mem memory busy error errors failures ratio")
	trafficWords     = strings.Fields("bytes requests throughput rate queue depth lag connections packets running active")
	statisticWords   = strings.Fields("average avg mean median min max minimum maximum count sum")
	sinceStartWords  = strings.Fields("uptime boot cumulative cum cumsum lifetime")
)

func interest(name string) interestRank {
	w := words(name)
	// Total time may be that of one request, but a total average is of all so far.
	summarisesAll := len(w) > 1 && slices.Contains([]string{"total", "running", "overall"}, w[0]) && hasWord(name, statisticWords)
	switch {
	case slices.Contains(headlines, name):
		return headline
	case summarisesAll || hasWord(name, sinceStartWords):
		return accumulating
	case isMeasure(name):
		return latency
	case hasWord(name, utilisationWords):
		return utilisation
	case hasWord(name, trafficWords):
		return traffic
	}
	return ordinary
}

var word = regexp.MustCompile(`\p{Lu}?[\p{Ll}\p{Lo}]+|\p{Lu}+`)

// words splits responseTime_MS into response, time and ms.
func words(name string) []string {
	found := word.FindAllString(name, -1)
	for i := range found {
		found[i] = strings.ToLower(found[i])
	}
	return found
}

// hasWord reports whether any word of a name is in the list.
func hasWord(name string, list []string) bool {
	return slices.ContainsFunc(words(name), func(w string) bool { return slices.Contains(list, w) })
}

// endsIn reports whether the last word of a name is in the list. That word says what a column is: host_cpu is no
// host.
func endsIn(name string, list []string) bool {
	w := words(name)
	return len(w) > 0 && slices.Contains(list, w[len(w)-1])
}

// isMeasure reports whether a name is that of a length of time.
func isMeasure(name string) bool {
	return hasWord(name, measureWords) || endsIn(name, []string{"time"})
}

// namesSeries reports whether a name looks like host, or sensor_id.
func namesSeries(name string) bool {
	qualified := endsIn(name, codeWords) || endsIn(name, []string{"name"})
	return endsIn(name, seriesWords) || qualified && hasWord(name, seriesWords) || strings.EqualFold(name, "name")
}
