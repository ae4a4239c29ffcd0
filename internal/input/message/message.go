// Package message turns a message of the input topic into rows.
//
// Each format is one file with a [Parser], and one line in the table of formats. A parser hands named values to a
// [Sink], and knows nothing of the configured columns. The sink of a [Decoder] keeps those columns within the limits,
// so no format has to. Other sinks serve files, and the guesses of init.
//
// Nothing here remembers one message at the next, apart from a cache of schemas. So a message gives the same rows
// whichever task reads it, and whenever.
package message

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// A Decoder reads the messages of one format. It is for one goroutine at a time, so it may keep buffers and caches.
type Decoder interface {
	// Decode returns the rows of a message, in a batch that shares no memory with it. The next message may reuse
	// the batch, though not the text of its labels. It has no Times if the columns name no time, and a column that a
	// row lacks is null. In a format whose parts stand alone, such as lines, a part that cannot be read is a Fault, and
	// the other parts are still read.
	//
	// An error refuses the whole message. It is one line with the cause and a remedy, and wraps arrowio.ErrLimit if the
	// message is past a limit. A decoder that must wait for something gives up only when ctx ends, and its error then
	// says nothing of the message.
	Decode(ctx context.Context, value []byte) (*arrowio.Batch, []Fault, error)
	// DecodeArrow is Decode for a message that is known to be Arrow, whatever the decoder's format.
	DecodeArrow(value []byte) (*arrowio.Batch, error)
	// ColumnNames lists the columns that a message has, wanted or not, as far as it can be read.
	ColumnNames(ctx context.Context, value []byte) []string
}

// A Fault is a part of a message that cannot be read, and the reason.
type Fault struct {
	Part []byte
	Err  error
}

// A Parser reads the rows of one format.
type Parser interface {
	// Parse hands the rows of a message to a sink. After an error, the rows that the sink has had must not be used.
	Parse(ctx context.Context, value []byte, sink Sink) error
}

// A Sink takes rows, one value at a time. It must copy what it keeps of the bytes that it is given.
type Sink interface {
	// Wants reports whether Set has any use for a column. A parser may ask, to save work.
	Wants(name []byte) bool
	// Set gives the current row a value, in place of any earlier one of that name.
	Set(name []byte, v Value)
	// EndRow keeps the current row. An error from it ends the parsing.
	EndRow() error
	// Refuse drops the current row, which came from the given part of the message. An error from it ends the parsing.
	Refuse(part []byte, reason error) error
}

// A format has a title for messages, and a way to make its parser.
type format struct {
	title     string
	newParser func(*config.Config) (Parser, error)
}

// formats holds each format by its name in the configuration.
var formats = map[string]format{
	config.InputArrow:       {"Arrow", newArrowParser},
	config.InputJSON:        {"JSON", newJSONParser},
	config.InputInflux:      {"line protocol", newInfluxParser},
	config.InputOTLPMetrics: {"OTLP metrics", newMetricsParser},
	config.InputOTLPTraces:  {"OTLP traces", newTracesParser},
	config.InputAvro:        {"Avro from a Schema Registry", newAvroParser},
}

// Title returns the name of a format in a sentence.
func Title(format string) string { return formats[format].title }

// NewParser returns the parser of a format, with the configuration's limits and settings.
func NewParser(format string, cfg *config.Config) (Parser, error) {
	f, ok := formats[format]
	if !ok {
		return nil, fmt.Errorf("there is no input format %q", format)
	}
	return f.newParser(cfg)
}

// NewDecoder returns a decoder of the given columns, within the configuration's limits. Whatever the format, its labels
// have the spelling of [parse.Label].
func NewDecoder(format string, cfg *config.Config, columns arrowio.Columns) (Decoder, error) {
	parser, err := NewParser(format, cfg)
	if err != nil {
		return nil, err
	}
	columns.AllowAbsent = true
	if format == config.InputOTLPMetrics {
		columns = WithTotals(columns)
	}
	limits := limitsOf(cfg)
	return &decoder{format: format, parser: parser, limits: limits, builder: newBuilder(columns, limits), arrow: arrowio.NewDecoder(columns, limits)}, nil
}

// limitsOf gives a limit that is not set its default.
func limitsOf(cfg *config.Config) arrowio.Limits {
	limits, defaults := cfg.Limits, arrowio.DefaultLimits()
	return arrowio.Limits{
		MessageBytes: cmp.Or(limits.MessageBytes, defaults.MessageBytes),
		DecodedBytes: cmp.Or(limits.DecodedBytes, defaults.DecodedBytes),
		Rows:         cmp.Or(limits.MessageRows, defaults.Rows),
		Depth:        cmp.Or(limits.Nesting, defaults.Depth),
	}
}

func pastLimit(limit int, what, key string) error {
	return fmt.Errorf("%w: more than %d %s; send less in a message, or raise limits.%s", arrowio.ErrLimit, limit, what, key)
}

type decoder struct {
	format  string
	parser  Parser
	limits  arrowio.Limits
	builder *builder
	arrow   *arrowio.Decoder
}

func (d *decoder) Decode(ctx context.Context, value []byte) (b *arrowio.Batch, faults []Fault, err error) {
	if d.format == config.InputArrow {
		b, err = d.DecodeArrow(value)
	} else {
		b, faults, err = d.parse(ctx, value)
	}
	if err != nil && !errors.Is(err, arrowio.ErrLimit) {
		err = d.explain(value, err)
	}
	return b, faults, err
}

// DecodeArrow copies whole columns, which is far quicker than passing each value through a sink.
func (d *decoder) DecodeArrow(value []byte) (*arrowio.Batch, error) {
	b, err := d.arrow.Decode(value)
	if err != nil {
		return nil, err
	}
	for _, c := range d.builder.columns { // This is quicker than ranging over a map.
		if c.isLabel || c.isEither {
			parse.Labels(b.Labels[c.name])
		}
	}
	return b, nil
}

func (d *decoder) parse(ctx context.Context, value []byte) (*arrowio.Batch, []Fault, error) {
	switch {
	case len(value) > d.limits.MessageBytes:
		return nil, nil, pastLimit(d.limits.MessageBytes, "bytes", "message_bytes")
	case len(bytes.TrimSpace(value)) == 0:
		return nil, nil, fmt.Errorf("not %s: the message is empty", Title(d.format))
	}
	d.builder.start()
	err := d.parser.Parse(ctx, value, d.builder)
	b, faults := d.builder.finish()
	if err == nil && b.Rows == 0 && len(faults) > 0 {
		err = faults[0].Err // Nothing could be read, so the message is best kept whole.
	}
	if err != nil {
		return nil, nil, err
	}
	return b, faults, nil
}

// explain replaces the error for a message that is in another format with the setting that would read it.
func (d *decoder) explain(value []byte, err error) error {
	actual := Recognise(value)
	if actual != "" && actual != d.format {
		return fmt.Errorf("not %s: it looks like %s; to read it, set input.format: %s", Title(d.format), Title(actual), actual)
	}
	if what := UnreadFormat(value); what != "" && d.format != config.InputArrow {
		return fmt.Errorf("not %s: it looks like %s", Title(d.format), what)
	}
	return err
}

func (d *decoder) ColumnNames(ctx context.Context, value []byte) []string {
	if isArrow(value) {
		names, _ := arrowio.ColumnNames(bytes.NewReader(value)) // Decode reports any fault.
		return names
	}
	names := nameSink{}
	_ = d.parser.Parse(ctx, value, names) // Decode reports any fault.
	return slices.Sorted(maps.Keys(names))
}

// A nameSink keeps only the names of the columns.
type nameSink map[string]bool

func (s nameSink) Wants(name []byte) bool {
	const maxNames = 10_000
	if !s[string(name)] && len(s) < maxNames && !IsHidden(string(name)) {
		s[string(name)] = true
	}
	return false
}

func (s nameSink) Set(name []byte, _ Value) { s.Wants(name) }

func (nameSink) EndRow() error { return nil }

func (nameSink) Refuse([]byte, error) error { return nil }
