package message

import (
	"time"

	"github.com/ballast-stream/ballast/config"
)

// These are the columns of a span, besides its name, time and attributes.
const (
	DurationColumn = "duration_ms"
	StatusColumn   = "status"
)

var tracesLayout = otlpLayout{
	format:    config.InputOTLPTraces,
	resources: otlpField{1, "resourceSpans"}, scopes: otlpField{2, "scopeSpans"}, items: otlpField{2, "spans"},
}

var (
	spanName       = otlpField{5, "name"}
	spanStart      = otlpField{7, "startTimeUnixNano"}
	spanEnd        = otlpField{8, "endTimeUnixNano"}
	spanAttributes = otlpField{9, "attributes"}
	spanStatus     = otlpField{15, "status"}
	statusCode     = otlpField{3, "code"}
)

var statusNames = map[int64][]byte{0: []byte("unset"), 1: []byte("ok"), 2: []byte("error")}

func newTracesParser(cfg *config.Config) (Parser, error) {
	return &otlpParser{layout: tracesLayout, maxDepth: limitsOf(cfg).Depth, readItem: readSpan}, nil
}

func readSpan(w *otlpWalk, span otlpValue) error {
	name := w.getText(span, spanName)
	w.startRow(span, spanAttributes)
	start, end := w.getInteger(span, spanStart), w.getInteger(span, spanEnd)
	var duration Value
	if start > 0 && end >= start {
		duration = floatValue(float64(end-start) / float64(time.Millisecond))
	}
	w.sink.Set(nameName, Value{Kind: Text, Text: name})
	w.sink.Set(timeName, instantValue(end))
	w.sink.Set([]byte(DurationColumn), duration)
	w.sink.Set([]byte(StatusColumn), Value{Kind: Text, Text: statusNames[w.getInteger(w.get(span, spanStatus), statusCode)]})
	return w.endRow(span, "span", name)
}
