package config

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
)

func withKafka(keys string) string {
	return minimal + "input: {topic: a}\noutput: {topic: b}\nkafka: {brokers: 'localhost:9092', " + keys + "}"
}

func TestTokenSettings(t *testing.T) {
	server := SASL{Mechanism: "OAUTHBEARER", TokenURL: "https://login.example.com/token", ClientID: "id", ClientSecret: "secret"}
	for _, c := range []struct {
		change  func(*SASL)
		wantKey string
	}{
		{func(*SASL) {}, ""},
		{func(s *SASL) { *s = SASL{Mechanism: "oauthbearer", TokenFile: "token"} }, ""},
		{func(s *SASL) { s.TokenFile = "token" }, "token_file"},
		{func(s *SASL) { s.TokenURL = "login.example.com" }, "token_url"},
		{func(s *SASL) { s.ClientSecret = "" }, "client_secret"},
		{func(s *SASL) { s.Username = "me" }, "mechanism"},
		{func(s *SASL) { s.Mechanism = "plain" }, "mechanism"},
	} {
		settings := server
		c.change(&settings)
		got := ""
		if fault := settings.check(); fault != nil {
			got = fault.Key
		}
		if got != c.wantKey {
			t.Errorf("%+v has a fault in %q, want one in %q", settings, got, c.wantKey)
		}
	}
}

func TestKafkaFaults(t *testing.T) {
	for keys, want := range map[string]string{
		"guarantee: exactly-once":                    `did you mean "exactly_once"`,
		"session_timeout: 10ms":                      "is not from 1s to 1h",
		"tls: {cert_file: a.pem}":                    "kafka.tls.key_file: is needed",
		"sasl: {username: a, password: b}":           "kafka.sasl.mechanism: is needed",
		"sasl: {mechanism: gssapi}":                  "use one of plain",
		"sasl: {mechanism: PLAIN, username: a}":      "or password_file",
		"sasl: {mechanism: PLAIN, password_file: a}": "kafka.sasl.username: is needed",
	} {
		checkFault(t, mustParse(t, withKafka(keys)).RequireKafka(), want)
	}
}

func TestPasswordIsNeverPrinted(t *testing.T) {
	t.Setenv("PASSWORD", "hunter2")
	k := mustParse(t, withKafka("tls: true, sasl: {mechanism: plain, username: a, password: '${PASSWORD}'}")).Kafka
	equal(t, []any{k.TLS.Enabled, string(k.SASL.Password)}, []any{true, "hunter2"})
	text, err := json.Marshal(k)
	if shown := fmt.Sprintf("%v %+v %#v %s", k, k, k, text); err != nil || strings.Contains(shown, "hunter2") {
		t.Errorf("got %s, %v", shown, err)
	}
}
