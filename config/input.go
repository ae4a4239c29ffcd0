package config

import (
	"cmp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/ballast-stream/ballast/internal/input/charset"
)

// Input says where rows come from and how they are told apart.
type Input struct {
	Topic string `key:"topic"`
	// Format is that of the topic's messages: one of the Input constants. Empty means InputArrow.
	Format         string         `key:"format"`
	SchemaRegistry SchemaRegistry `key:"schema_registry"`
	// Time names the event time column. If empty, the Kafka record's timestamp or a file's row order is used.
	Time string `key:"time"`
	// TimeUnit is the unit of a numeric time column, or zero to infer it.
	TimeUnit time.Duration `key:"time_unit,unit"`
	// TimeZone is the zone of times that carry none, and of seasons.
	TimeZone *time.Location `key:"time_zone"`
	// Series names the columns that tell one series from another.
	Series []string `key:"series"`
	// Partitioning is PartitionAny or PartitionBySeries.
	Partitioning string `key:"partitioning"`
	// ReorderDelay is how long the shuffle waits for earlier rows that are still on their way to other partitions.
	ReorderDelay time.Duration `key:"reorder_delay"`
	// Start is where a new group starts: StartEarliest or StartLatest.
	Start string `key:"start"`
	// OnLostOffsets is what to do when Kafka has deleted unread messages: LostContinue or LostStop.
	OnLostOffsets string `key:"on_lost_offsets"`
	File          File   `key:"file"`
}

// The values of Input.Format.
const (
	InputArrow       = "arrow"
	InputJSON        = "json"
	InputInflux      = "influx"
	InputOTLPMetrics = "otlp_metrics"
	InputOTLPTraces  = "otlp_traces"
	InputAvro        = "avro"
)

// FormatTime is the time column of line protocol and of OTLP, and so the default of Input.Time for them.
const FormatTime = "time"

// The values of Input.Start and Input.OnLostOffsets.
const (
	StartEarliest = "earliest"
	StartLatest   = "latest"
	LostContinue  = "continue"
	LostStop      = "stop"
)

// The values of Input.Partitioning.
const (
	PartitionAny      = "any"
	PartitionBySeries = "by_series"
)

func (in *Input) setDefaults() {
	in.TimeZone = time.UTC
	in.Partitioning = PartitionAny
	in.ReorderDelay = 2 * time.Second
	in.Start = StartEarliest
	in.OnLostOffsets = LostContinue
}

func (in *Input) derive() {
	hasOwnTime := in.Format == InputInflux || in.Format == InputOTLPMetrics || in.Format == InputOTLPTraces
	if in.Time == "" && hasOwnTime {
		in.Time = FormatTime
	}
}

func (in *Input) check() *Error {
	return firstFault(
		oneOf("format", cmp.Or(in.Format, InputArrow), InputArrow, InputJSON, InputInflux, InputOTLPMetrics, InputOTLPTraces, InputAvro),
		checkColumnNames("series", in.Series),
		require(!slices.Contains(in.Series, in.Time), "series", "%q is the time column, so every row would be its own series", in.Time),
		oneOf("partitioning", in.Partitioning, PartitionAny, PartitionBySeries),
		require(in.ReorderDelay >= 0, "reorder_delay", "cannot be negative"),
		oneOf("start", in.Start, StartEarliest, StartLatest),
		oneOf("on_lost_offsets", in.OnLostOffsets, LostContinue, LostStop),
		in.File.check().under("file"),
	)
}

// File says how to read a data file. A setting that is empty is detected from the file.
type File struct {
	// Delimiter is one ASCII character, or "tab".
	Delimiter string `key:"delimiter"`
	// Decimal is "point" or "comma".
	Decimal string `key:"decimal"`
	// DateOrder is "dmy", "mdy" or "ymd".
	DateOrder string `key:"date_order"`
	// Encoding names the encoding of text that has no byte-order mark.
	Encoding string `key:"encoding"`
	// Missing lists texts that mean "no value" in a number column, besides the usual ones.
	Missing []string `key:"missing"`
	// Malformed is "skip" to count malformed cells and rows and go on. Otherwise the first is an error.
	Malformed string `key:"malformed"`
	// Order is "time" to sort rows by time, or "file" to keep them as they are.
	Order string `key:"order"`
	Wide  Wide   `key:"wide"`
}

// Wide says that a file has a column for each series. Each cell of those columns is read as a row.
type Wide struct {
	// Columns names those columns, and may have the wildcards * and ?.
	Columns []string `key:"columns"`
	// Series and Value name the two columns that take their place. They default to "series" and "value".
	Series string `key:"series"`
	Value  string `key:"value"`
}

func (*Wide) shorthand() string { return "columns" }

func (f *File) setDefaults() {
	f.Malformed = "stop"
}

// Check checks settings that did not come from a configuration file. An error is an *Error.
func (f *File) Check() error {
	if fault := f.check(); fault != nil {
		return fault
	}
	return nil
}

func (f *File) check() *Error {
	optional := func(key, value string, known ...string) *Error {
		if value == "" {
			return nil
		}
		return oneOf(key, value, known...)
	}
	if f.Encoding != "" {
		if _, err := charset.Lookup(f.Encoding); err != nil {
			return faultf("encoding", "%v", err)
		}
	}
	return firstFault(
		require(f.Delimiter == "" || isDelimiter(f.Delimiter),
			"delimiter", `%q cannot part cells; use one character, such as ";", or the word tab`, f.Delimiter),
		optional("decimal", f.Decimal, "point", "comma"),
		optional("date_order", f.DateOrder, "dmy", "mdy", "ymd"),
		optional("malformed", f.Malformed, "stop", "skip"),
		optional("order", f.Order, "time", "file"),
		require(len(f.Wide.Columns) > 0 || f.Wide.Series+f.Wide.Value == "", "wide.columns", `is needed; name the columns of the series, such as "web-*"`),
		require(cmp.Or(f.Wide.Series, "series") != cmp.Or(f.Wide.Value, "value"), "wide.value", "is also the name of the series' column; give each its own"),
	)
}

// isDelimiter accepts the word tab, and any ASCII character that does not quote cells or end lines.
func isDelimiter(s string) bool {
	isOneASCII := len(s) == 1 && s[0] < utf8.RuneSelf
	return s == "tab" || (isOneASCII && !strings.ContainsAny(s, "\"\n\r"))
}
