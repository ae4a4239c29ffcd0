package config

import (
	"net/url"
	"strings"
)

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
	// Mechanism is "plain", "scram-sha-256", "scram-sha-512" or "oauthbearer", in either letter case.
	Mechanism    string `key:"mechanism"`
	Username     string `key:"username"`
	Password     Secret `key:"password"`
	PasswordFile string `key:"password_file"`
	// With oauthbearer, tokens come either from the server at TokenURL, by the client credentials grant, or from TokenFile.
	TokenURL     string `key:"token_url"`
	ClientID     string `key:"client_id"`
	ClientSecret Secret `key:"client_secret"`
	Scope        string `key:"scope"`
	TokenFile    string `key:"token_file"`
}

func (s *SASL) check() *Error {
	if *s == (SASL{}) {
		return nil
	}
	mechanism := strings.ToLower(s.Mechanism)
	if mechanism == "oauthbearer" {
		return s.checkToken()
	}
	onlyPassword := SASL{Mechanism: s.Mechanism, Username: s.Username, Password: s.Password, PasswordFile: s.PasswordFile}
	return firstFault(
		require(s.Mechanism != "", "mechanism", "is needed to log in; use plain, scram-sha-256, scram-sha-512 or oauthbearer"),
		oneOf("mechanism", mechanism, "plain", "scram-sha-256", "scram-sha-512", "oauthbearer"),
		require(*s == onlyPassword, "mechanism", "must be oauthbearer to log in with a token"),
		require(s.Username != "", "username", "is needed to log in"),
		require((s.Password == "") != (s.PasswordFile == ""), "password", "give either this, such as ${KAFKA_PASSWORD}, or password_file"),
	)
}

func (s *SASL) checkToken() *Error {
	if s.TokenFile != "" {
		return require(*s == SASL{Mechanism: s.Mechanism, TokenFile: s.TokenFile}, "token_file", "needs no other key but mechanism; remove them, or this one")
	}
	address, err := url.Parse(s.TokenURL)
	isWebAddress := err == nil && address.Host != "" && (address.Scheme == "https" || address.Scheme == "http")
	return firstFault(
		require(s.TokenURL != "", "token_url", "give either this, with client_id and client_secret, or token_file"),
		require(isWebAddress, "token_url", "is not an address such as https://login.example.com/oauth2/token"),
		require(s.ClientID != "", "client_id", "is needed with token_url"),
		require(s.ClientSecret != "", "client_secret", "is needed with token_url, such as ${KAFKA_CLIENT_SECRET}"),
		require(s.Username == "" && s.Password == "" && s.PasswordFile == "", "mechanism", "oauthbearer takes no username or password; remove them"),
	)
}

// Secret is text that does not show when it is printed or marshalled.
type Secret string

func (Secret) String() string { return "[secret]" }

// GoString hides the text from the verb %#v.
func (s Secret) GoString() string { return s.String() }

// MarshalText hides the text from encoders.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }
