package config

import (
	"strings"
	"testing"
)

func TestAlertmanagerMistakes(t *testing.T) {
	for section, want := range map[string]string{
		`http://a:9093`: "",
		`{urls: "https://a, https://b/prefix", token_file: f, tls: {ca_file: f}}`: "",
		`{urls: localhost:9093}`:                           "urls: expected an http or https address",
		`{urls: "http://me:hunter2@a"}`:                    "with no login",
		`{urls: http://a/api/v2/alerts}`:                   "end it before /api",
		`{urls: [http://a, http://a]}`:                     "listed twice",
		`{urls: http://a, tls: true}`:                      "start it with https://",
		`{token: hunter2}`:                                 "urls: is needed",
		`{urls: http://a, username: me}`:                   "password: give either",
		`{urls: http://a, password: hunter2}`:              "username: is needed",
		`{urls: http://a, username: me, token: hunter2}`:   "one kind of login",
		`{urls: http://a, token: "${BALLAST_TEST_UNSET}"}`: "BALLAST_TEST_UNSET is not set",
	} {
		// A replay sends no alerts, so the file must load in spite of any of these.
		cfg := mustParse(t, "kafka: {brokers: 'a:1'}\ninput: {topic: in}\noutput: {topic: out, alertmanager: "+section+"}\nmonitors: [{value: y, window: 1m}]")
		got := ""
		if err := cfg.RequireKafka(); err != nil {
			got = err.Error()
		}
		if (got == "") != (want == "") || !strings.Contains(got, want) || strings.Contains(got, "hunter2") {
			t.Errorf("%s gave %q, want %q", section, got, want)
		}
	}
}
