package config

// Output says where snapshots and rejected rows go.
type Output struct {
	Topic string `key:"topic"`
	// Format is FormatArrow or FormatJSON.
	Format          string `key:"format"`
	DeadLetterTopic string `key:"dead_letter_topic"`
}

// The values of Output.Format.
const (
	FormatArrow = "arrow"
	FormatJSON  = "json"
)

func (o *Output) setDefaults() {
	o.Format = FormatArrow
}

func (o *Output) check() *Error {
	return oneOf("format", o.Format, FormatArrow, FormatJSON)
}

// HTTP says where the service answers HTTP requests.
type HTTP struct {
	// Listen is host:port, or "" for nowhere.
	Listen string `key:"listen"`
}

func (h *HTTP) setDefaults() {
	h.Listen = "127.0.0.1:9464"
}

func (h *HTTP) check() *Error {
	return require(h.Listen == "" || isAddress(h.Listen), "listen",
		`%q is not host:port, such as 127.0.0.1:9464; "" turns HTTP off`, h.Listen)
}
