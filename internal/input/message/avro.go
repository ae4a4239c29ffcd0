package message

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"time"

	"github.com/twmb/avro"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

const (
	// frameBytes is the length of the Schema Registry's framing: a zero, and the schema's ID.
	frameBytes = 5
	// avroExpansion is about the most memory that the library takes for each byte of a record, which it does for a list
	// of the smallest records. It decodes a record whole, so this turns the limit on decoded bytes into one on its size.
	avroExpansion = 256
)

func hasRegistryFrame(value []byte) bool { return len(value) >= frameBytes && value[0] == 0 }

// An avroParser reads records, each in the Schema Registry's framing. A schema may also be an array of records. Every
// record is read with the schema that it was written with, and its columns are found by name, so schemas may evolve.
type avroParser struct {
	registry *registry
	limits   arrowio.Limits
	zone     *time.Location
}

func newAvroParser(cfg *config.Config) (Parser, error) {
	r, err := newRegistry(cfg.Input.SchemaRegistry)
	return &avroParser{registry: r, limits: limitsOf(cfg), zone: cfg.Input.TimeZone}, err
}

// Parse cannot find the start of the record after a bad one, so it refuses the rest of the message with it.
func (p *avroParser) Parse(ctx context.Context, value []byte, sink Sink) error {
	for rest := value; len(rest) > 0; {
		schema, decoded, size, err := p.decode(ctx, rest)
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if err != nil {
			return sink.Refuse(rest, err)
		}
		records, isList := decoded.([]any)
		if !isList {
			records = []any{decoded}
		}
		for _, record := range records {
			fields, isRecord := record.(map[string]any)
			if !isRecord {
				return errors.New("the Avro schema is not a record, nor an array of them; give each column a field")
			}
			if err := p.walk(fields, "", 1, schema, sink); err != nil {
				return err
			}
			if err := sink.EndRow(); err != nil {
				return err
			}
		}
		rest = rest[size:]
	}
	return nil
}

// decode reads the first framed record of data, and returns the number of bytes that it took.
func (p *avroParser) decode(ctx context.Context, data []byte) (schema *avroSchema, decoded any, size int, err error) {
	if !hasRegistryFrame(data) {
		return nil, nil, 0, errors.New("not Avro from a Schema Registry: a record must start with a zero byte and its schema's ID; use the registry's serialiser")
	}
	id := binary.BigEndian.Uint32(data[1:])
	schema, err = p.registry.schema(ctx, id)
	if err != nil {
		return nil, nil, 0, err
	}
	maxBytes := p.limits.DecodedBytes / avroExpansion
	body := data[frameBytes:min(len(data), frameBytes+maxBytes)]
	rest, err := schema.Decode(body, &decoded)
	switch {
	case err == nil:
		return schema, decoded, frameBytes + len(body) - len(rest), nil
	case frameBytes+len(body) < len(data):
		return nil, nil, 0, pastLimit(maxBytes, "bytes in an Avro record, unless it is damaged", "decoded_bytes")
	}
	return nil, nil, 0, fmt.Errorf("the Avro record does not match schema %d: %.200s; check that the producer uses the same registry", id, err.Error())
}

// walk sets the fields of a record or the entries of a map. Lists are no columns.
func (p *avroParser) walk(fields map[string]any, prefix string, depth int, schema *avroSchema, sink Sink) error {
	if depth > p.limits.Depth {
		return pastLimit(p.limits.Depth, "levels of nesting", "nesting")
	}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		path := prefix + name
		if len(path) > maxNameBytes {
			continue
		}
		if nested, ok := fields[name].(map[string]any); ok {
			if err := p.walk(nested, path+".", depth+1, schema, sink); err != nil {
				return err
			}
			continue
		}
		field := schema.fields[path]
		v := p.value(fields[name], field.logicalType)
		sink.Set([]byte(path), v)
		for _, alias := range field.formerPaths {
			if _, taken := schema.fields[alias]; !taken {
				sink.Set([]byte(alias), v)
			}
		}
	}
	return nil
}

func (p *avroParser) value(decoded any, logicalType string) Value {
	switch v := decoded.(type) {
	case bool:
		return boolValue(v)
	case int32:
		return Value{Kind: Integer, Int: int64(v)}
	case int64:
		return Value{Kind: Integer, Int: v}
	case float32:
		return Value{Kind: Float32, Number: float64(v)}
	case float64:
		return floatValue(v)
	case *big.Rat:
		x, _ := v.Float64()
		return floatValue(x)
	case string:
		return Value{Kind: Text, Text: []byte(v)}
	case []byte:
		return Value{Kind: Text, Text: []byte(parse.BinaryText(string(v)))}
	case [parse.UUIDBytes]byte:
		return Value{Kind: Text, Text: []byte(parse.UUIDLabel(string(v[:])))}
	case time.Duration:
		return floatValue(v.Seconds())
	case time.Time:
		return p.timeValue(parse.UnixNanos(v), logicalType)
	}
	return Value{}
}

func (p *avroParser) timeValue(nanos int64, logicalType string) Value {
	switch logicalType {
	case "date":
		return Value{Kind: Date, Int: nanos}
	case "local-timestamp-millis", "local-timestamp-micros", "local-timestamp-nanos":
		nanos = parse.InZone(nanos, p.zone)
	}
	return Value{Kind: Instant, Int: nanos}
}

// An avroSchema is a schema, and what a decoded record does not show of its fields, by their paths.
type avroSchema struct {
	*avro.Schema
	fields map[string]avroField
}

type avroField struct {
	logicalType string
	// formerPaths are made of the aliases of the field and of those around it. A configuration that was written before a
	// field was renamed goes on finding it by them.
	formerPaths []string
}

// newAvroSchema's error continues a sentence about the schema.
func newAvroSchema(parsed *avro.Schema) (*avroSchema, error) {
	s := &avroSchema{Schema: parsed, fields: map[string]avroField{}}
	root := parsed.Root().ExpandReferences()
	if hasFreeItems(root) {
		return nil, errors.New("has an array of items that take no bytes, so a small record could fill the memory; give the items a value")
	}
	if root.Items != nil {
		root = root.Items
	}
	s.describe(root, []string{""})
	return s, nil
}

// hasFreeItems reports whether a node has within it an array whose items take no bytes.
func hasFreeItems(node *avro.SchemaNode) bool {
	if node == nil {
		return false
	}
	inBranches := slices.ContainsFunc(node.Branches, func(branch avro.SchemaNode) bool { return hasFreeItems(&branch) })
	inFields := slices.ContainsFunc(node.Fields, func(f avro.SchemaField) bool { return hasFreeItems(&f.Type) })
	isFree := node.Items != nil && !takesBytes(node.Items)
	return isFree || inBranches || inFields || hasFreeItems(node.Items) || hasFreeItems(node.Values)
}

func takesBytes(node *avro.SchemaNode) bool {
	switch node.Type {
	case "null":
		return false
	case "fixed":
		return node.Size > 0
	case "record", "error":
		return slices.ContainsFunc(node.Fields, func(f avro.SchemaField) bool { return takesBytes(&f.Type) })
	}
	return true
}

// describe notes the fields within a node. The first of the prefixes is its path, and the others its former ones.
func (s *avroSchema) describe(node *avro.SchemaNode, prefixes []string) {
	const maxFields, maxPaths = 10_000, 16
	for i := range node.Branches {
		s.describe(&node.Branches[i], prefixes)
	}
	for i := 0; i < len(node.Fields) && len(s.fields) < maxFields; i++ {
		f := &node.Fields[i]
		var paths, nested []string
		for _, prefix := range prefixes {
			for _, name := range append([]string{f.Name}, f.Aliases...) {
				paths = append(paths, prefix+name)
				nested = append(nested, prefix+name+".")
			}
		}
		kept := min(len(paths), maxPaths)
		field := avroField{logicalType: f.Type.LogicalType, formerPaths: paths[1:kept]}
		for _, branch := range f.Type.Branches {
			field.logicalType = cmp.Or(field.logicalType, branch.LogicalType)
		}
		s.fields[paths[0]] = field
		s.describe(&f.Type, nested[:kept])
	}
}
