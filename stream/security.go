package stream

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"

	"github.com/ballast-stream/ballast/config"
)

// tlsConfig returns nil if TLS is not configured.
func tlsConfig(settings config.TLS) (*tls.Config, error) {
	if settings == (config.TLS{}) {
		return nil, nil
	}
	c := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: settings.ServerName}
	if settings.CAFile != "" {
		pem, err := readConfiguredFile("kafka.tls.ca_file", settings.CAFile)
		if err != nil {
			return nil, err
		}
		c.RootCAs = x509.NewCertPool()
		if !c.RootCAs.AppendCertsFromPEM(pem) {
			return nil, &config.Error{Key: "kafka.tls.ca_file", Message: "the file holds no PEM certificate; export one from a Java keystore with keytool -exportcert -rfc"}
		}
	}
	if settings.CertFile != "" {
		// Read for each connection, so that a renewed certificate needs no restart.
		c.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return clientCertificate(settings) }
		if _, err := clientCertificate(settings); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func clientCertificate(settings config.TLS) (*tls.Certificate, error) {
	certificate, err := readConfiguredFile("kafka.tls.cert_file", settings.CertFile)
	if err != nil {
		return nil, err
	}
	key, err := readConfiguredFile("kafka.tls.key_file", settings.KeyFile)
	if err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(certificate, key)
	if err != nil {
		return nil, &config.Error{Key: "kafka.tls.cert_file", Message: fmt.Sprintf("%v; give a PEM certificate, and its unencrypted PEM key as key_file", err)}
	}
	return &pair, nil
}

// saslMechanism returns nil if no login is configured.
func saslMechanism(settings config.SASL) (sasl.Mechanism, error) {
	password := string(settings.Password)
	if settings.PasswordFile != "" {
		text, err := readConfiguredFile("kafka.sasl.password_file", settings.PasswordFile)
		if err != nil {
			return nil, err
		}
		// Editors add a byte order mark or a final newline, which are no part of the password.
		password = strings.TrimRight(strings.TrimPrefix(string(text), "\ufeff"), "\r\n")
	}
	algorithm := scram.SHA256
	switch strings.ToLower(settings.Mechanism) {
	case "":
		return nil, nil
	case "plain":
		return plain.Mechanism{Username: settings.Username, Password: password}, nil
	case "scram-sha-512":
		algorithm = scram.SHA512
	}
	mechanism, err := scram.Mechanism(algorithm, settings.Username, password)
	if err != nil {
		// The error is not passed on, as it quotes the password.
		return nil, &config.Error{Key: "kafka.sasl", Message: "the user name or password holds a character that SCRAM forbids, such as a control character"}
	}
	return mechanism, nil
}

// readConfiguredFile reads the file that a key names. Its error leaves out the path, in case a secret was given in
// its place.
func readConfiguredFile(key, path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, &config.Error{Key: key, Message: fmt.Sprintf("cannot read the file: %v; check its path and permissions", errors.Unwrap(err))}
	}
	return data, nil
}
