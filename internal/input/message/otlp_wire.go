package message

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"iter"
	"math"
	"regexp"
	"strconv"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/jsonscan"
)

// OTLP is read in place, field by field, and not into the generated types. Those take over a hundred times the size of
// a message of empty points before any limit can be checked, and refuse a whole message for one bad point. This file
// hides the difference between protobuf and JSON from the readers of metrics and spans.

// An otlpField is a field of the protocol, by its number in protobuf and its name in JSON.
type otlpField struct {
	number protowire.Number
	name   string
}

// An otlpValue is the value of a field. In JSON it is data. In protobuf it is data or bits, by its wire type.
type otlpValue struct {
	present bool
	wire    protowire.Type
	data    []byte
	bits    uint64
}

// An otlpReader reads the fields of one message. After a fault it gives zero values, until err is cleared.
type otlpReader struct {
	isJSON bool
	err    error
}

func (r *otlpReader) fail(f otlpField, want string) {
	if r.err == nil {
		r.err = fmt.Errorf("%s is not %s", f.name, want)
	}
}

// each yields the items of a repeated field.
func (r *otlpReader) each(object otlpValue, f otlpField) iter.Seq[otlpValue] {
	return func(yield func(otlpValue) bool) {
		if !r.isJSON {
			r.scanProtobuf(object, f, yield)
			return
		}
		list := r.get(object, f)
		if !list.present {
			return
		}
		for item, ok := range jsonscan.Items(list.data) {
			if !ok {
				r.fail(f, "a whole list")
			}
			if r.err != nil || !yield(otlpValue{present: true, data: item}) {
				return
			}
		}
	}
}

// get returns the value of a field that is not repeated. If the object has it twice, the last counts.
func (r *otlpReader) get(object otlpValue, f otlpField) (last otlpValue) {
	if !object.present || r.err != nil {
		return last
	}
	if !r.isJSON {
		r.scanProtobuf(object, f, func(v otlpValue) bool {
			last = v
			return true
		})
		return last
	}
	r.err = jsonscan.EachMember(object.data, func(key, value []byte) error {
		if isJSONName(key[1:len(key)-1], f.name) && string(value) != "null" {
			last = otlpValue{present: true, data: value}
		}
		return nil
	})
	return last
}

// isJSONName also accepts a field's name as the protocol's definition spells it, such as data_points for dataPoints.
func isJSONName(key []byte, name string) bool {
	if bytes.IndexByte(key, '_') < 0 {
		return string(key) == name
	}
	return strings.EqualFold(strings.ReplaceAll(string(key), "_", ""), name)
}

var errDamagedProtobuf = errors.New("the protobuf is damaged or cut off")

func (r *otlpReader) scanProtobuf(object otlpValue, f otlpField, yield func(otlpValue) bool) {
	if object.present && object.wire != protowire.BytesType {
		r.err = errDamagedProtobuf
	}
	for rest := object.data; len(rest) > 0 && r.err == nil; {
		number, wire, n := protowire.ConsumeTag(rest)
		rest = rest[max(n, 0):]
		v := otlpValue{present: true, wire: wire}
		switch {
		case n < 0:
		case wire == protowire.BytesType:
			v.data, n = protowire.ConsumeBytes(rest)
		case wire == protowire.VarintType:
			v.bits, n = protowire.ConsumeVarint(rest)
		case wire == protowire.Fixed64Type:
			v.bits, n = protowire.ConsumeFixed64(rest)
		case wire == protowire.Fixed32Type:
			_, n = protowire.ConsumeFixed32(rest)
		default:
			n = -1 // OTLP has no groups.
		}
		if n < 0 {
			r.err = errDamagedProtobuf
			return
		}
		rest = rest[n:]
		if number == f.number && !yield(v) {
			return
		}
	}
}

func (r *otlpReader) text(v otlpValue, f otlpField) []byte {
	switch {
	case !v.present:
		return nil
	case !r.isJSON && v.wire == protowire.BytesType:
		return v.data
	case r.isJSON && v.data[0] == '"':
		if text, err := jsonscan.Unquote(v.data); err == nil {
			return text
		}
	}
	r.fail(f, "text")
	return nil
}

func (r *otlpReader) binary(v otlpValue, f otlpField) []byte {
	text := r.text(v, f)
	if !r.isJSON {
		return text
	}
	data, err := base64.StdEncoding.AppendDecode(nil, text)
	if err != nil {
		r.fail(f, "base64")
	}
	return data
}

// jsonWords holds the booleans, and the names that JSON may give in place of an enumeration's numbers.
var jsonWords = map[string]int64{
	"false": 0, "true": 1,
	"AGGREGATION_TEMPORALITY_UNSPECIFIED": 0, "AGGREGATION_TEMPORALITY_DELTA": 1, "AGGREGATION_TEMPORALITY_CUMULATIVE": 2,
	"STATUS_CODE_UNSET": 0, "STATUS_CODE_OK": 1, "STATUS_CODE_ERROR": 2,
}

// integer also reads booleans and enumerations.
func (r *otlpReader) integer(v otlpValue, f otlpField) int64 {
	if !v.present || !r.isJSON && (v.wire == protowire.VarintType || v.wire == protowire.Fixed64Type) {
		return int64(v.bits)
	}
	if r.isJSON {
		text := string(bytes.Trim(v.data, `"`))
		if n, err := strconv.ParseInt(text, 10, 64); err == nil {
			return n
		}
		if n, ok := jsonWords[text]; ok {
			return n
		}
	}
	r.fail(f, "a whole number")
	return 0
}

func (r *otlpReader) double(v otlpValue, f otlpField) float64 {
	if !v.present || !r.isJSON && v.wire == protowire.Fixed64Type {
		x := math.Float64frombits(v.bits)
		if math.IsNaN(x) {
			return math.NaN() // Other bits could pass for parse.Unreadable.
		}
		return x
	}
	if r.isJSON {
		if x, err := strconv.ParseFloat(string(bytes.Trim(v.data, `"`)), 64); err == nil {
			return x
		}
	}
	r.fail(f, "a number")
	return 0
}

func (r *otlpReader) getText(object otlpValue, f otlpField) []byte {
	return r.text(r.get(object, f), f)
}

func (r *otlpReader) getInteger(object otlpValue, f otlpField) int64 {
	return r.integer(r.get(object, f), f)
}

// otlpLogs is what otlpSignal returns for logs, which are no input format.
const otlpLogs = "otlp_logs"

// otlpSignal returns the name of the format if a message is OTLP, and otherwise "".
func otlpSignal(value []byte) string {
	if signal := otlpProtobufSignal(value); signal != "" {
		return signal
	}
	return otlpJSONSignal(value)
}

var startsOTLP = regexp.MustCompile(`^\x{feff}?\s*(?:\[\s*)?\{\s*"resource_?(?i:(metrics)|(spans)|logs)"`)

func otlpJSONSignal(value []byte) string {
	head := value[:min(len(value), sniffBytes)]
	if !bytes.Contains(head, []byte("resource")) { // With its quote, the search would stop at every key.
		return ""
	}
	switch m := startsOTLP.FindSubmatch(head); {
	case m == nil:
		return ""
	case m[1] != nil:
		return config.InputOTLPMetrics
	case m[2] != nil:
		return config.InputOTLPTraces
	}
	return otlpLogs
}

// otlpProtobufSignal goes by the first item that tells. The signals have the same field numbers down to their items,
// but there a span has times where a metric has its points, and a log record has a time where a metric has its name.
func otlpProtobufSignal(value []byte) string {
	const firstTag = 0x0a
	if len(value) == 0 || value[0] != firstTag {
		return ""
	}
	return signalOfItems(value)
}

// signalOfItems stands apart because its loops allocate on entry, and every message of any format is checked.
func signalOfItems(value []byte) string {
	var r otlpReader
	hasFixed := func(item otlpValue, number protowire.Number) bool {
		v := r.get(item, otlpField{number: number})
		return v.present && v.wire == protowire.Fixed64Type
	}
	const logTime, logObservedTime = 1, 11
	for resource := range r.each(otlpValue{present: true, wire: protowire.BytesType, data: value}, metricsLayout.resources) {
		for scope := range r.each(resource, metricsLayout.scopes) {
			for item := range r.each(scope, metricsLayout.items) {
				switch {
				case hasFixed(item, spanStart.number) || hasFixed(item, spanEnd.number):
					return config.InputOTLPTraces
				case hasFixed(item, logTime) || hasFixed(item, logObservedTime):
					return otlpLogs
				case r.get(item, metricName).present && r.err == nil:
					return config.InputOTLPMetrics
				}
			}
		}
	}
	return ""
}
