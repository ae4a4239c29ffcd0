package config

// Output says where snapshots and rejected rows go.
type Output struct {
	Topic string `key:"topic"`
	// Format is FormatArrow or FormatJSON.
	Format          string `key:"format"`
	DeadLetterTopic string `key:"dead_letter_topic"`
	// AlertsTopic is empty if alerts go only in snapshots.
	AlertsTopic string `key:"alerts_topic"`
	// Alertmanager is nil if the section is not given. It is a pointer so that an Output can be compared with ==.
	Alertmanager *Alertmanager `key:"alertmanager"`
}

// The values of Output.Format.
const (
	FormatArrow = "arrow"
	FormatJSON  = "json"
)

func (o *Output) setDefaults() {
	o.Format = FormatArrow
}

// HasAlertmanager reports whether alerts are sent to any Alertmanager.
func (o *Output) HasAlertmanager() bool {
	return o.Alertmanager != nil && len(o.Alertmanager.URLs) > 0
}

func (o *Output) check() *Error {
	return oneOf("format", o.Format, FormatArrow, FormatJSON)
}

// HTTP says where the service answers HTTP requests.
type HTTP struct {
	// Listen is host:port, or "" for nowhere.
	Listen string `key:"listen"`
	// ExternalURL is where people reach the dashboard, for the links in alerts. If it is empty, Listen gives the address.
	ExternalURL string `key:"external_url"`
	// ListenIsSet says that Listen was given, and is not just the default.
	ListenIsSet bool
	// DashboardSeries is the most series that the dashboard keeps, or 0 for no dashboard.
	DashboardSeries int `key:"dashboard_series"`
	// PosteriorSeries is the most series that get gauges of their own.
	PosteriorSeries int `key:"posterior_series"`
}

func (h *HTTP) setDefaults() {
	h.Listen = "127.0.0.1:9464"
	h.DashboardSeries = 20_000
}

func (h *HTTP) check() *Error {
	return firstFault(
		require(h.Listen == "" || isAddress(h.Listen), "listen",
			`%q is not host:port, such as 127.0.0.1:9464; "" turns HTTP off`, h.Listen),
		require(h.ExternalURL == "" || isBaseURL(h.ExternalURL), "external_url", notBaseURL, "https://ballast.example.com/"),
		require(h.DashboardSeries >= 0, "dashboard_series", "%d is negative; 0 turns the dashboard off", h.DashboardSeries),
		require(h.PosteriorSeries >= 0, "posterior_series", "%d is negative; 0 turns the gauges off", h.PosteriorSeries),
	)
}
