package stream

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"github.com/segmentio/kafka-go/sasl"
	"github.com/segmentio/kafka-go/sasl/plain"
	"github.com/segmentio/kafka-go/sasl/scram"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/stream/internal/kafkaio"
)

const (
	// firstContactTimeout is long enough for a broker that is started at the same moment.
	firstContactTimeout = 5 * time.Second
	// retryTimeout is how long a call that has an end outlasts an outage.
	retryTimeout = time.Minute
	// ownBatchBytes is room for any batch that the service wrote itself, however low the limit on input is.
	ownBatchBytes = 64 << 20
)

// dialer replaces the TCP dialer, unless it is nil.
type dialer = func(ctx context.Context, network, address string) (net.Conn, error)

// connect returns a client that has reached the cluster.
func connect(ctx context.Context, cfg *config.Config, dial dialer) (*kafkaio.Client, error) {
	client, err := newClient(cfg, dial)
	if err != nil {
		return nil, err
	}
	brokers, err := client.Connect(ctx)
	for _, address := range brokers {
		if err = pingAdvertised(ctx, client, address); err == nil {
			break
		}
	}
	if err != nil {
		client.Close()
		return nil, err
	}
	client.RetryTimeout = retryTimeout
	return client, nil
}

func pingAdvertised(ctx context.Context, client *kafkaio.Client, address string) error {
	err := client.Ping(ctx, address)
	if err == nil || kafkaio.IsPermanent(err) || ctx.Err() != nil {
		return err
	}
	return fmt.Errorf("the cluster sends clients to %s, which does not answer from here; check the brokers' advertised.listeners", address)
}

func newClient(cfg *config.Config, dial dialer) (*kafkaio.Client, error) {
	if err := cfg.RequireKafka(); err != nil {
		return nil, err
	}
	encryption, err := tlsConfig(cfg.Kafka.TLS)
	if err != nil {
		return nil, err
	}
	login, err := saslMechanism(cfg.Kafka.SASL)
	if err != nil {
		return nil, err
	}
	client := kafkaio.NewClient(kafkaio.Options{
		Brokers: cfg.Kafka.Brokers, TLS: encryption, SASL: login, Dial: dial,
		BatchBytes: max(cfg.Limits.MessageBytes, ownBatchBytes), BatchBytesOf: map[string]int{cfg.Input.Topic: cfg.Limits.MessageBytes},
	})
	client.RetryTimeout = firstContactTimeout
	return client, nil
}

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
		if c.RootCAs = x509.NewCertPool(); !c.RootCAs.AppendCertsFromPEM(pem) {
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

func saslMechanism(settings config.SASL) (sasl.Mechanism, error) {
	password := string(settings.Password)
	if settings.PasswordFile != "" {
		text, err := readConfiguredFile("kafka.sasl.password_file", settings.PasswordFile)
		if err != nil {
			return nil, err
		}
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
	if err != nil { // which quotes the password
		return nil, &config.Error{Key: "kafka.sasl", Message: "the user name or password holds a character that SCRAM forbids, such as a control character"}
	}
	return mechanism, nil
}

// readConfiguredFile does not show the path, in case a secret was given in its place.
func readConfiguredFile(key, path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, &config.Error{Key: key, Message: fmt.Sprintf("cannot read the file: %v; check its path and permissions", errors.Unwrap(err))}
	}
	return data, nil
}
