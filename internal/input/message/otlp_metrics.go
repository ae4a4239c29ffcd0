package message

import (
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// CounterColumn is true in a point of a cumulative sum that only rises. It is there for init.
const CounterColumn = "__ballast_counter"

// WithTotals adds the columns from which the engine works out the means of cumulative histograms, if those are wanted.
func WithTotals(columns arrowio.Columns) arrowio.Columns {
	if slices.Contains(columns.Numbers, parse.MeanColumn) {
		columns.Numbers = slices.Concat(columns.Numbers, parse.TotalsColumns)
	}
	return columns
}

var metricsLayout = otlpLayout{
	format:    config.InputOTLPMetrics,
	resources: otlpField{1, "resourceMetrics"}, scopes: otlpField{2, "scopeMetrics"}, items: otlpField{2, "metrics"},
}

var (
	metricName  = otlpField{1, "name"}
	dataPoints  = otlpField{1, "dataPoints"}
	temporality = otlpField{2, "aggregationTemporality"}
	isMonotonic = otlpField{3, "isMonotonic"}

	pointStart  = otlpField{2, "startTimeUnixNano"}
	pointTime   = otlpField{3, "timeUnixNano"}
	pointDouble = otlpField{4, "asDouble"}
	pointInt    = otlpField{6, "asInt"}
	pointCount  = otlpField{4, "count"}
	pointSum    = otlpField{5, "sum"}
)

const (
	deltaTemporality = 1
	// noRecordedValue is the flag of a point that only marks its series as stale.
	noRecordedValue = 1
)

// A metricType is where one type of metric has its points, and where those have their attributes and flags.
type metricType struct {
	data              otlpField
	attributes, flags protowire.Number
	// hasTotals says that a point has a count and a sum. Protobuf leaves out a sum of 0 unless the sum is optional.
	hasTotals, sumIsOptional bool
}

var metricTypes = []metricType{
	{data: otlpField{5, "gauge"}, attributes: 7, flags: 8},
	{data: otlpField{7, "sum"}, attributes: 7, flags: 8},
	{data: otlpField{9, "histogram"}, attributes: 9, flags: 10, hasTotals: true, sumIsOptional: true},
	{data: otlpField{10, "exponentialHistogram"}, attributes: 1, flags: 10, hasTotals: true, sumIsOptional: true},
	{data: otlpField{11, "summary"}, attributes: 7, flags: 8, hasTotals: true},
}

func newMetricsParser(cfg *config.Config) (Parser, error) {
	return &otlpParser{layout: metricsLayout, maxDepth: limitsOf(cfg).Depth, readItem: readMetric}, nil
}

// A metric is what the points of one metric share.
type metric struct {
	metricType
	name               []byte
	nameHash           uint64
	isDelta, isCounter bool
}

func readMetric(w *otlpWalk, item otlpValue) error {
	name := w.getText(item, metricName)
	for _, t := range metricTypes {
		data := w.get(item, t.data)
		if !data.present {
			continue
		}
		m := metric{metricType: t, name: name, nameHash: hashOf(nameName, name)}
		m.isDelta = w.getInteger(data, temporality) == deltaTemporality
		m.isCounter = !m.isDelta && w.getInteger(data, isMonotonic) != 0
		for point := range w.each(data, dataPoints) {
			m.readPoint(w, point)
			if err := w.endRow(point, "point", name); err != nil {
				return err
			}
		}
		break
	}
	if w.err != nil { // The fault is outside the points, and costs only this metric.
		return w.endRow(item, "metric", name)
	}
	return nil
}

var valueName = []byte(parse.MeanColumn)

func (m *metric) readPoint(w *otlpWalk, point otlpValue) {
	hash := w.startRow(point, otlpField{m.attributes, "attributes"}) + m.nameHash
	w.sink.Set(nameName, Value{Kind: Text, Text: m.name})
	w.sink.Set(timeName, instantValue(w.getInteger(point, pointTime)))
	w.sink.Set(valueName, Value{})
	if w.getInteger(point, otlpField{m.flags, "flags"})&noRecordedValue != 0 {
		return
	}
	if m.hasTotals {
		m.readTotals(w, point, hash)
		return
	}
	if v := w.get(point, pointDouble); v.present {
		w.sink.Set(valueName, floatValue(w.double(v, pointDouble)))
	} else if v := w.get(point, pointInt); v.present {
		w.sink.Set(valueName, Value{Kind: Integer, Int: w.integer(v, pointInt)})
	}
	if m.isCounter {
		w.sink.Set([]byte(CounterColumn), boolValue(true))
	}
}

// readTotals gives a delta point its mean. A cumulative one gets the columns from which the engine finds it.
func (m *metric) readTotals(w *otlpWalk, point otlpValue, hash uint64) {
	count := float64(w.getInteger(point, pointCount))
	w.sink.Set([]byte("count"), floatValue(count))
	given := w.get(point, pointSum)
	if !given.present && m.sumIsOptional && count > 0 {
		return
	}
	sum := w.double(given, pointSum)
	w.sink.Set([]byte("sum"), floatValue(sum))
	if m.isDelta {
		if count > 0 {
			w.sink.Set(valueName, floatValue(sum/count))
		}
		return
	}
	w.sink.Set([]byte(parse.HistogramColumn), floatValue(float64(hash%parse.MaxExactInteger)))
	w.sink.Set([]byte(parse.StartColumn), floatValue(float64(w.getInteger(point, pointStart))))
	w.sink.Set([]byte(parse.CountColumn), floatValue(count))
	w.sink.Set([]byte(parse.SumColumn), floatValue(sum))
}
