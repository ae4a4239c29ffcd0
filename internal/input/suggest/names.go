package suggest

import (
	"regexp"
	"slices"
	"strings"
)

// What the words of a column's name suggest.
var (
	timeWords    = strings.Fields("timestamp ts datetime time date epoch at t zeit zeitstempel datum fecha")
	measureWords = strings.Fields(`latency latencies duration elapsed rtt delay took ttfb wait ms us ns sec secs seconds millis
		milliseconds latenz dauer`)
	valueWords  = strings.Fields("value val reading measurement wert valeur valor")
	seriesWords = strings.Fields(`host hostname instance node server pod container service app job endpoint route path handler label
		sensor device machine station site region zone cluster tenant queue topic symbol series source metric`)
	metricWords = strings.Fields("metric measurement measure variable signal field kpi")
	// Rows split by their outcome would hide the very change that is being watched for.
	outcomeWords = strings.Fields("status success ok result outcome error err failed level severity message msg anomaly")
	codeWords    = strings.Fields("id uuid no num port pid code zip version status year month day hour weekday")
	indexWords   = strings.Fields("index idx row rowname rownames rowid seq sequence unnamed offset")
)

var word = regexp.MustCompile(`\p{Lu}?[\p{Ll}\p{Lo}]+|\p{Lu}+`)

// words splits responseTime_MS into response, time and ms.
func words(name string) []string {
	found := word.FindAllString(name, -1)
	for i := range found {
		found[i] = strings.ToLower(found[i])
	}
	return found
}

func hasWord(name string, list []string) bool {
	return slices.ContainsFunc(words(name), func(w string) bool { return slices.Contains(list, w) })
}

// endsIn tells host and host_name from host_cpu.
func endsIn(name string, list []string) bool {
	w := words(name)
	return len(w) > 0 && slices.Contains(list, w[len(w)-1])
}

// isMeasure reports whether a name is that of a length of time, which is no count even in whole numbers.
func isMeasure(name string) bool {
	return hasWord(name, measureWords) || endsIn(name, []string{"time"})
}

// namesSeries reports whether a name is such as host, or sensor_id.
func namesSeries(name string) bool {
	qualified := endsIn(name, codeWords) || endsIn(name, []string{"name"})
	return endsIn(name, seriesWords) || qualified && hasWord(name, seriesWords) || strings.EqualFold(name, "name")
}
