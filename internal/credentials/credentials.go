// Package credentials reads the certificates and secrets that the configuration names, for the clients of Kafka and
// of other servers. Each function takes the key of the setting, which its error names.
package credentials

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/ballast-stream/ballast/config"
)

// TLS returns nil if TLS is not configured. The key is that of the section, such as "kafka.tls".
func TLS(key string, settings config.TLS) (*tls.Config, error) {
	if settings == (config.TLS{}) {
		return nil, nil
	}
	c := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: settings.ServerName}
	if settings.CAFile != "" {
		pem, err := readFile(key+".ca_file", settings.CAFile)
		if err != nil {
			return nil, err
		}
		c.RootCAs = x509.NewCertPool()
		if !c.RootCAs.AppendCertsFromPEM(pem) {
			return nil, &config.Error{Key: key + ".ca_file", Message: "the file holds no PEM certificate; export one from a Java keystore with keytool -exportcert -rfc"}
		}
	}
	if settings.CertFile != "" {
		// Read for each connection, so that a renewed certificate needs no restart.
		c.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return clientCertificate(key, settings) }
		if _, err := clientCertificate(key, settings); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func clientCertificate(key string, settings config.TLS) (*tls.Certificate, error) {
	certificate, err := readFile(key+".cert_file", settings.CertFile)
	if err != nil {
		return nil, err
	}
	privateKey, err := readFile(key+".key_file", settings.KeyFile)
	if err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(certificate, privateKey)
	if err != nil {
		return nil, &config.Error{Key: key + ".cert_file", Message: fmt.Sprintf("%v; give a PEM certificate, and its unencrypted PEM key as key_file", err)}
	}
	return &pair, nil
}

// Secret returns a secret that is given in the configuration or, if path is not empty, in a file.
func Secret(given config.Secret, pathKey, path string) (string, error) {
	if path == "" {
		return string(given), nil
	}
	text, err := readFile(pathKey, path)
	// Editors add a byte order mark or a final newline, which are no part of the secret.
	return strings.TrimRight(strings.TrimPrefix(string(text), "\ufeff"), "\r\n"), err
}

// readFile reads the file that a key names. Its error leaves out the path, in case a secret was given in
// its place.
func readFile(key, path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, &config.Error{Key: key, Message: fmt.Sprintf("cannot read the file: %v; check its path and permissions", errors.Unwrap(err))}
	}
	return data, nil
}
