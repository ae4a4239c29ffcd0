package config

import "strings"

// TLS says how to encrypt connections to Kafka. Setting any field turns encryption on.
type TLS struct {
	Enabled    bool   `key:"enabled"`
	CAFile     string `key:"ca_file"`
	CertFile   string `key:"cert_file"`
	KeyFile    string `key:"key_file"`
	ServerName string `key:"server_name"`
}

func (*TLS) shorthand() string { return "enabled" }

func (t *TLS) check() *Error {
	return firstFault(
		require(t.KeyFile != "" || t.CertFile == "", "key_file", "is needed with cert_file"),
		require(t.CertFile != "" || t.KeyFile == "", "cert_file", "is needed with key_file"),
	)
}

// SASL says how to log in to Kafka. The zero value means no login.
type SASL struct {
	// Mechanism is "plain", "scram-sha-256" or "scram-sha-512", in either letter case.
	Mechanism    string `key:"mechanism"`
	Username     string `key:"username"`
	Password     Secret `key:"password"`
	PasswordFile string `key:"password_file"`
}

func (s *SASL) check() *Error {
	if *s == (SASL{}) {
		return nil
	}
	return firstFault(
		require(s.Mechanism != "", "mechanism", "is needed to log in; use plain, scram-sha-256 or scram-sha-512"),
		oneOf("mechanism", strings.ToLower(s.Mechanism), "plain", "scram-sha-256", "scram-sha-512"),
		require(s.Username != "", "username", "is needed to log in"),
		require((s.Password == "") != (s.PasswordFile == ""), "password", "give either this, such as ${KAFKA_PASSWORD}, or password_file"),
	)
}

// Secret is text that does not show when it is printed or marshalled.
type Secret string

func (Secret) String() string { return "[secret]" }

// GoString hides the text from the verb %#v.
func (s Secret) GoString() string { return s.String() }

// MarshalText hides the text from encoders.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }
