package message

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/fnv"
	"maps"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/ballast-stream/ballast/internal/input/jsonscan"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// NameColumn holds the name of a metric or a span.
const NameColumn = "name"

var nameName = []byte(NameColumn)

// An otlpLayout names the three lists that lead from a message to its metrics or spans.
type otlpLayout struct {
	format                   string
	resources, scopes, items otlpField
}

var (
	resourceField      = otlpField{1, "resource"}
	resourceAttributes = otlpField{1, "attributes"}
	scopeField         = otlpField{1, "scope"}
	scopeName          = otlpField{1, "name"}
	scopeAttributes    = otlpField{3, "attributes"}

	attributeKey   = otlpField{1, "key"}
	attributeValue = otlpField{2, "value"}
	stringValue    = otlpField{1, "stringValue"}
	booleanValue   = otlpField{2, "boolValue"}
	intValue       = otlpField{3, "intValue"}
	doubleValue    = otlpField{4, "doubleValue"}
	kvlistValue    = otlpField{6, "kvlistValue"}
	bytesValue     = otlpField{7, "bytesValue"}
	kvlistItems    = otlpField{1, "values"}
)

// An otlpParser reads what metrics and traces share: the framing, the resources, the scopes and the attributes.
type otlpParser struct {
	layout   otlpLayout
	maxDepth int
	// readItem makes the rows of one metric or span.
	readItem func(w *otlpWalk, item otlpValue) error
}

// An otlpWalk is one pass through a message.
type otlpWalk struct {
	otlpReader
	*otlpParser
	sink Sink
	// inherited holds the wanted attributes of the current resource and scope, and inheritedHash sums the hashes of all.
	inherited     map[string]Value
	inheritedHash uint64
}

func (p *otlpParser) Parse(_ context.Context, value []byte, sink Sink) error {
	signal := otlpSignal(value)
	if signal != "" && signal != p.layout.format {
		return errors.New("it holds another signal")
	}
	w := &otlpWalk{otlpParser: p, sink: sink}
	w.isJSON = otlpProtobufSignal(value) == "" && startsObject.Match(value[:min(len(value), sniffBytes)])
	if !w.isJSON {
		return w.readMessage(otlpValue{present: true, wire: protowire.BytesType, data: value})
	}
	var splitter jsonscan.Splitter
	for rest := bytes.TrimPrefix(value, byteOrderMark); len(rest) > 0; {
		advance, object, _ := splitter.Scan(rest, true)
		rest = rest[advance:]
		if len(object) == 0 {
			continue
		}
		if err := w.readMessage(otlpValue{present: true, data: object}); err != nil {
			return err
		}
	}
	return nil
}

func (w *otlpWalk) readMessage(message otlpValue) error {
	isEmpty := w.isJSON && string(bytes.Join(bytes.Fields(message.data[:min(len(message.data), sniffBytes)]), nil)) == "{}"
	if !w.get(message, w.layout.resources).present && w.err == nil && !isEmpty {
		w.err = fmt.Errorf("it has no %s", w.layout.resources.name)
	}
	for resource := range w.each(message, w.layout.resources) {
		ofResource := map[string]Value{}
		resourceHash := w.readAttributes(w.get(resource, resourceField), resourceAttributes, "", 1, w.keepIn(ofResource))
		for scope := range w.each(resource, w.layout.scopes) {
			w.inherited = maps.Clone(ofResource)
			details := w.get(scope, scopeField)
			scopeHash := w.readAttributes(details, scopeAttributes, "", 1, w.keepIn(w.inherited))
			w.inheritedHash = resourceHash + scopeHash + hashOf([]byte("scope"), w.getText(details, scopeName))
			for item := range w.each(scope, w.layout.items) {
				if err := w.readItem(w, item); err != nil {
					return err
				}
			}
		}
	}
	if w.err != nil {
		return fmt.Errorf("not %s: %w; send the message as the OpenTelemetry Collector exports it", Title(w.layout.format), w.err)
	}
	return nil
}

func (w *otlpWalk) keepIn(attributes map[string]Value) func([]byte, Value) {
	return func(name []byte, v Value) {
		if len(attributes) < maxSampledColumns && w.sink.Wants(name) {
			attributes[string(name)] = v
		}
	}
}

// startRow gives the row the attributes of its resource and scope, and then its own, which so take their place. It
// returns a hash of them all, which does not depend on their order.
func (w *otlpWalk) startRow(item otlpValue, attributes otlpField) uint64 {
	for name, v := range w.inherited {
		w.sink.Set([]byte(name), v)
	}
	return w.inheritedHash + w.readAttributes(item, attributes, "", 1, w.sink.Set)
}

// endRow keeps the row or, if there was a fault in it, refuses that row alone.
func (w *otlpWalk) endRow(item otlpValue, what string, name []byte) error {
	if w.err == nil {
		return w.sink.EndRow()
	}
	reason := fmt.Errorf("a %s of %.60q cannot be read: %w", what, name, w.err)
	w.err = nil
	return w.sink.Refuse(item.data, reason)
}

// readAttributes joins the keys of nested attributes with dots. A list is no column, but counts towards the hash.
func (w *otlpWalk) readAttributes(owner otlpValue, list otlpField, prefix string, depth int, set func([]byte, Value)) (hash uint64) {
	if depth > w.maxDepth {
		w.err = pastLimit(w.maxDepth, "levels of nesting", "nesting")
	}
	for attribute := range w.each(owner, list) {
		name := parse.Trim(w.getText(attribute, attributeKey))
		if len(prefix)+len(name) > maxNameBytes {
			continue
		}
		if prefix != "" {
			name = append([]byte(prefix), name...)
		}
		value := w.get(attribute, attributeValue)
		if v, isPlain := w.plainValue(value); isPlain {
			set(name, v)
			hash += hashOfValue(name, v)
		} else if nested := w.get(value, kvlistValue); nested.present {
			hash += w.readAttributes(nested, kvlistItems, string(name)+".", depth+1, set)
		} else {
			hash += hashOf(name, value.data)
		}
	}
	return hash
}

func (w *otlpWalk) plainValue(value otlpValue) (_ Value, ok bool) {
	if v := w.get(value, stringValue); v.present {
		return Value{Kind: Tag, Text: w.text(v, stringValue)}, true
	}
	if v := w.get(value, intValue); v.present {
		return Value{Kind: Integer, Int: w.integer(v, intValue)}, true
	}
	if v := w.get(value, doubleValue); v.present {
		return floatValue(w.double(v, doubleValue)), true
	}
	if v := w.get(value, booleanValue); v.present {
		return boolValue(w.integer(v, booleanValue) != 0), true
	}
	if v := w.get(value, bytesValue); v.present {
		return Value{Kind: Tag, Text: []byte(parse.BinaryText(string(w.binary(v, bytesValue))))}, true
	}
	return Value{}, false
}

func hashOfValue(name []byte, v Value) uint64 {
	if v.IsText() {
		return hashOf(name, v.Text)
	}
	return hashOf(name, []byte(v.AsLabel()))
}

// hashOf must not change, as the hashes of histograms are saved. It ends by mixing its bits, since sums of plain FNV
// hashes of similar texts often coincide.
func hashOf(name, value []byte) uint64 {
	h := fnv.New64a()
	_, _ = h.Write(name) // A hash never fails.
	_, _ = h.Write([]byte{0})
	_, _ = h.Write(value)
	const multiplier = 0x9e3779b97f4a7c15 // This is 2⁶⁴ divided by the golden ratio.
	sum := h.Sum64()
	sum = (sum ^ sum>>32) * multiplier
	return sum ^ sum>>29
}

// instantValue reads a time of OTLP, where 0 means none.
func instantValue(nanos int64) Value {
	if nanos <= 0 {
		return Value{}
	}
	return Value{Kind: Instant, Int: nanos}
}
