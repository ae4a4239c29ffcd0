package suggest

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/input/datafile"
	"github.com/ballast-stream/ballast/internal/input/message"
	"github.com/ballast-stream/ballast/internal/input/parse"
)

// recordTimeColumn gives each sampled row the timestamp of its Kafka record, for rows that have no time of their own.
const recordTimeColumn = "__ballast_record_time"

// A Topic says where to find live rows.
type Topic struct {
	Brokers, Name string
	// Settings holds further keys of the configuration that reaching the rows needs, such as kafka.tls.ca_file. The
	// values are as in a configuration, so they may name environment variables.
	Settings map[string]string
}

// A Record is a message of a topic.
type Record struct {
	Value []byte
	Time  time.Time
}

// Config returns a configuration that serves to read the topic in a format.
func (t *Topic) Config(format string) (*config.Config, error) {
	for key := range t.Settings {
		if !strings.HasPrefix(key, "kafka.") && !strings.HasPrefix(key, "input.schema_registry.") {
			return nil, &config.Error{Key: "set", Message: fmt.Sprintf("%q is not under kafka or input.schema_registry; edit the result instead", key)}
		}
	}
	var out yamlWriter
	out.line("input:")
	t.renderInput(&out, format)
	out.line("monitors: [{value: v, window: 1s}]")
	t.renderService(&out)
	cfg, err := config.Parse([]byte(out.String()), "")
	if err == nil {
		err = cfg.RequireKafka()
	}
	fault, ok := errors.AsType[*config.Error](err)
	if !ok {
		return cfg, err
	}
	flags := map[string]string{"kafka.brokers": "brokers", "input.topic": "topic", "input.schema_registry.url": "schema_registry"}
	key, _, _ := strings.Cut(fault.Key, "[")
	if flag, ok := flags[key]; ok {
		return nil, &config.Error{Key: flag, Message: fault.Message}
	}
	return nil, &config.Error{Key: "set", Message: fault.Key + ": " + fault.Message}
}

func (t *Topic) renderInput(out *yamlWriter, format string) {
	out.key(2, "topic", t.Name)
	out.key(2, "format", format)
	if format == config.InputAvro {
		renderSettings(out, 2, "input.", t.Settings)
	}
}

// renderService names the group and the output after the topic, so that the configurations of two topics can run side by
// side.
func (t *Topic) renderService(out *yamlWriter) {
	settings := map[string]string{"kafka.brokers": t.Brokers, "kafka.group": "ballast-" + t.Name}
	maps.Copy(settings, t.Settings)
	out.line("\nkafka:")
	renderSettings(out, 2, "kafka.", settings)
	out.line("\noutput:")
	out.key(2, "topic", t.Name+".posteriors")
	out.WriteString(httpSettings)
}

// renderSettings writes the settings whose keys have a prefix, as nested sections.
func renderSettings(out *yamlWriter, indent int, prefix string, settings map[string]string) {
	lastSection := ""
	for _, key := range slices.Sorted(maps.Keys(settings)) {
		rest, ok := strings.CutPrefix(key, prefix)
		name, _, isSection := strings.Cut(rest, ".")
		switch {
		case !ok || isSection && name == lastSection:
		case isSection:
			lastSection = name
			out.line("%*s%s:", indent, "", yamlScalar(name))
			renderSettings(out, indent+2, prefix+name+".", settings)
		case strings.Contains(settings[key], "${"):
			out.line("%*s%s: %q", indent, "", yamlScalar(name), settings[key])
		default:
			out.key(indent, yamlScalar(name), settings[key])
		}
	}
}

// TopicConfig returns a configuration for a topic, from a sample of its messages. A fault in req or in the topic's
// settings is a *config.Error.
func TopicConfig(ctx context.Context, topic Topic, records []Record, req Request) (text []byte, notes []string, err error) {
	p := &plan{Request: req, name: "topic " + topic.Name, topic: &topic}
	if err := p.checkRequest(); err != nil {
		return nil, nil, err
	}
	p.format, err = p.recognise(records)
	if err != nil {
		return nil, nil, err
	}
	rows, err := p.sampleRecords(ctx, records)
	if err != nil {
		return nil, nil, err
	}
	if l := findLayout(p.format, rows); l != nil {
		err = p.planTelemetry(l, rows)
	} else {
		err = p.planRows(ctx, rows)
	}
	if err != nil {
		return nil, nil, err
	}
	p.rows, p.sampled = int64(len(rows)), int64(len(rows))
	return p.finish()
}

// recognise returns the format that most of the messages have.
func (p *plan) recognise(records []Record) (format string, _ error) {
	counts := map[string]int{}
	for _, r := range records {
		counts[message.Recognise(r.Value)]++
	}
	delete(counts, "")
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		if counts[name] > counts[format] {
			format = name
		}
	}
	if format == "" {
		last := records[len(records)-1].Value
		return "", fmt.Errorf("%s: its messages are in no format that Ballast reads, and look like %s", p.name,
			cmp.Or(message.UnreadFormat(last), fmt.Sprintf("%.60q; send JSON, line protocol, OTLP, Avro or Arrow", last)))
	}
	if format == config.InputAvro && p.topic.Settings["input.schema_registry.url"] == "" {
		return "", &config.Error{Key: "schema_registry", Message: "is needed, as the topic holds Avro; give its URL, such as http://localhost:8081"}
	}
	return format, nil
}

// sampleRecords returns the rows of the messages, and notes those that cannot be read.
func (p *plan) sampleRecords(ctx context.Context, records []Record) ([]message.Row, error) {
	cfg, err := p.topic.Config(p.format)
	if err != nil {
		return nil, err
	}
	cfg.Input.TimeZone = p.zone
	parser, err := message.NewParser(p.format, cfg)
	if err != nil {
		return nil, err
	}
	// The service would wait for a Schema Registry, but init must end.
	ctx, giveUp := context.WithCancelCause(ctx)
	defer giveUp(nil)
	ctx = message.OnWait(ctx, giveUp)

	// The newest come first, in case the sample has no room for all.
	records = slices.Clone(records)
	slices.SortStableFunc(records, func(a, b Record) int { return b.Time.Compare(a.Time) })
	var sample message.Sample
	for _, r := range records {
		before := len(sample.Rows)
		err := parser.Parse(ctx, r.Value, &sample)
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		stamp(sample.Rows[before:], r.Time)
		if errors.Is(err, message.ErrSampleFull) {
			break
		}
		if err != nil {
			sample.Discard(before, err)
		}
	}
	if len(sample.Rows) == 0 {
		return nil, fmt.Errorf("%s: no message can be read as %s: %w", p.name, message.Title(p.format), cmp.Or(sample.FirstFault, errors.New("they have no rows")))
	}
	if sample.Refused > 0 {
		p.notes = append(p.notes, fmt.Sprintf("%s: messages or parts of them that would be rejected: %d, the latest because: %v", p.name, sample.Refused, sample.FirstFault))
	}
	return sample.Rows, nil
}

// stamp gives rows the time of their record, as a further column and in place of a time that stands for it.
func stamp(rows []message.Row, at time.Time) {
	value := message.Value{Kind: message.Instant, Int: at.UnixNano()}
	for i, row := range rows {
		for c := range row {
			if row[c].Kind == message.Instant && row[c].Int == message.RecordTime {
				row[c].Value = value
			}
		}
		rows[i] = append(row, message.Cell{Name: recordTimeColumn, Value: value})
	}
}

// planRows guesses the roles of the columns as it would in a file, by making one of the rows.
func (p *plan) planRows(ctx context.Context, rows []message.Row) (err error) {
	slices.SortStableFunc(rows, func(a, b message.Row) int {
		return cmp.Compare(a.Get(recordTimeColumn).Int, b.Get(recordTimeColumn).Int)
	})
	p.textColumns = textColumns(rows, p.format)
	// Rows of many kinds may have text where others have numbers.
	p.File = datafile.Options{Name: p.name, Flags: true, File: config.File{Malformed: "skip", Decimal: "point"}}
	file, err := datafile.Explore("-", bytes.NewReader(jsonLines(rows)), p.File)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	roles, err := p.assignRoles(file)
	if err != nil {
		return err
	}
	// A file's times may be in forms that a message's may not.
	readable := len(indexes(len(rows), func(i int) bool { return rows[i].Get(p.Time).AsTime(p.unit, p.zone) > message.RecordTime }))
	if 2*readable <= len(rows) {
		p.Time = recordTimeColumn
	}
	err = p.planTable(ctx, file, roles)
	if p.Time == recordTimeColumn {
		p.Time, p.timeWhy = "", "No column is used as the time."
	}
	return err
}

// textColumns returns the columns in which the service would refuse most values as numbers. Arrow refuses all text.
func textColumns(rows []message.Row, format string) map[string]bool {
	textLessNumbers := map[string]int{}
	for _, row := range rows {
		for _, c := range row {
			isText := c.IsText() && (format == config.InputArrow || parse.IsUnreadable(c.AsNumber(parse.ColumnUnit{})))
			textLessNumbers[c.Name] += 2*flag(isText) - 1
		}
	}
	columns := map[string]bool{}
	for name, excess := range textLessNumbers {
		columns[name] = excess > 0
	}
	return columns
}

// jsonLines writes rows as a file of JSON Lines.
func jsonLines(rows []message.Row) []byte {
	var out bytes.Buffer
	text := func(s string) {
		quoted, _ := json.Marshal(s) // A string always can be.
		out.Write(quoted)
	}
	for _, row := range rows {
		out.WriteByte('{')
		for _, c := range row {
			isList := c.Kind == message.Text && bytes.HasPrefix(c.Text, []byte("["))
			if c.Kind == message.Null || isList {
				continue
			}
			text(c.Name)
			out.WriteByte(':')
			label := c.AsLabel()
			if x, err := strconv.ParseFloat(label, 64); err == nil && !c.IsText() && !math.IsInf(x, 0) {
				out.WriteString(label)
			} else {
				text(label)
			}
			out.WriteByte(',')
		}
		out.Truncate(len(bytes.TrimSuffix(out.Bytes(), []byte{','})))
		out.WriteString("}\n")
	}
	return out.Bytes()
}
