package suggest

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/ballast-stream/ballast/posterior"
)

const commentWidth = 100

// A yamlWriter builds YAML with comments, which a YAML library would not lay out as a person does.
type yamlWriter struct{ strings.Builder }

func (p *yamlWriter) line(format string, args ...any) { fmt.Fprintf(p, format+"\n", args...) }

// comment wraps text, which can hold anything, into lines of comment.
func (p *yamlWriter) comment(indent int, text string) {
	text = strings.Map(func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return ' '
	}, text)
	start := strings.Repeat(" ", indent) + "#"
	line := start
	for w := range strings.FieldsSeq(text) {
		if line != start && len(line)+len(w) >= commentWidth {
			p.line("%s", line)
			line = start
		}
		line += " " + w
	}
	if line != start {
		p.line("%s", line)
	}
}

// key writes a key and its value, unless that is empty.
func (p *yamlWriter) key(indent int, key, value string) {
	if value != "" {
		p.line("%*s%s: %s", indent, "", key, yamlScalar(value))
	}
}

var plainText = regexp.MustCompile(`^[A-Za-z_][\w./-]*$`)

// yamlScalar writes text so that the configuration reads it back as it is.
func yamlScalar(text string) string {
	if plainText.MatchString(text) && !slices.Contains([]string{"null", "true", "false"}, strings.ToLower(text)) {
		return text
	}
	return strconv.Quote(strings.ReplaceAll(text, "${", "$${"))
}

func yamlList(texts []string) string {
	quoted := make([]string, len(texts))
	for i, text := range texts {
		quoted[i] = yamlScalar(text)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

// serviceSettings ends the configuration for a file, in which nothing bears on it.
const serviceSettings = `
# Only run, produce, tail and check need Kafka. Give each deployment its own group and topics.
kafka:
  brokers: ${KAFKA_BROKERS:-localhost:9092}
  group: ballast

output:
  topic: posteriors
` + httpSettings

const httpSettings = `
# The dashboard, /metrics and the probes.
http:
  listen: ${BALLAST_LISTEN:-127.0.0.1:9464}
`

// render returns the configuration, with the reason for each choice as a comment above it.
func (p *plan) render() []byte {
	var out yamlWriter
	from := fmt.Sprintf("the %d rows", p.rows)
	if p.sampled < p.rows {
		from = fmt.Sprintf("the first %d of the %d rows", p.sampled, p.rows)
	}
	out.comment(0, fmt.Sprintf("Suggested by pipeline init from %s of %s. Every key is in docs/configuration.md.", from, p.name))
	out.line("\ninput:")
	if p.topic != nil {
		p.topic.renderInput(&out, p.format)
	} else {
		out.key(2, "topic", "observations")
		out.key(2, "format", p.format)
	}
	if p.Time == "" {
		p.timeWhy += " A file's rows count in their order, and Kafka's by their records' timestamps."
	}
	out.comment(2, p.timeWhy)
	out.key(2, "time", p.Time)
	out.key(2, "time_unit", p.TimeUnit)
	out.key(2, "time_zone", p.TimeZone)
	out.comment(2, p.seriesWhy)
	out.line("  series: %s", yamlList(p.Series))
	if p.topic == nil {
		p.renderFile(&out)
	}

	out.line("\nmonitors:")
	for i, m := range p.monitors {
		if i > 0 {
			out.line("")
		}
		m.render(&out)
	}
	if len(p.spare) > 0 {
		out.line("")
		out.comment(2, "Other numbers, for --value or a monitor of your own: "+list(p.spare)+".")
	}
	if p.topic != nil {
		p.topic.renderService(&out)
	} else {
		out.WriteString(serviceSettings)
	}
	return []byte(out.String())
}

// renderFile writes the section input.file, unless it would be empty.
func (p *plan) renderFile(out *yamlWriter) {
	var keys yamlWriter
	f := p.File
	keys.key(4, "delimiter", f.Delimiter)
	keys.key(4, "decimal", f.Decimal)
	keys.key(4, "date_order", f.DateOrder)
	keys.key(4, "encoding", f.Encoding)
	if len(f.Missing) > 0 {
		keys.line("    missing: %s", yamlList(f.Missing))
	}
	if p.skipWhy != "" {
		cause, _, _ := strings.Cut(p.skipWhy, "; correct it")
		keys.comment(4, "Without this the file is refused: "+cause+".")
	}
	keys.key(4, "malformed", f.Malformed)
	if len(f.Wide.Columns) > 0 {
		keys.comment(4, "Each cell of these columns is a row, with the column's name in series and the cell in value.")
		keys.line("    wide: {columns: %s}", yamlList(f.Wide.Columns))
	}
	if keys.Len() > 0 {
		out.WriteString("  file:\n" + keys.String())
	}
}

func (m *monitor) render(out *yamlWriter) {
	out.line("  - name: %s", yamlScalar(m.name))
	out.comment(4, m.valueWhy)
	out.key(4, "value", m.value)
	if len(m.where) > 0 {
		var entries []string
		for _, c := range m.where {
			entries = append(entries, yamlScalar(c.column)+": "+yamlScalar(c.text))
		}
		out.line("    where: {%s}", strings.Join(entries, ", "))
	}
	if m.rate {
		out.comment(4, "The values are those of a counter, so their increase per second is fitted.")
		out.key(4, "transform", "rate")
	}
	out.comment(4, m.windowWhy)
	out.line("    window: %s", m.window)
	out.comment(4, m.modelWhy)
	out.key(4, "model", posterior.AutoName)
}
