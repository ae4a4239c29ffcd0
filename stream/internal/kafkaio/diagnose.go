package kafkaio

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
)

func unreachableError(address string, err error) error {
	return outageError{fmt.Errorf("cannot reach a Kafka broker at %s: %w; check kafka.brokers, and that the broker is running", address, rootCause(err))}
}

// rootCause drops the addresses and system calls that the net package puts around an error.
func rootCause(err error) error {
	if e, ok := errors.AsType[*net.DNSError](err); ok {
		return fmt.Errorf("cannot look up the host (%s)", e.Err)
	}
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, os.ErrDeadlineExceeded) {
		return errors.New("no answer in time")
	}
	if e, ok := errors.AsType[*os.SyscallError](err); ok {
		return e.Err
	}
	return err
}

// explainConnError names the likely cause of a broken exchange. Brokers answer a client that lacks TLS or SASL by
// hanging up, so the request that was under way is the only clue.
func (o *Options) explainConnError(address string, api protocol.ApiKey, err error) error {
	if permanent := explainPermanent(address, api, err); permanent != nil {
		return permanent
	}
	hint := "check that it is running"
	switch {
	case api == protocol.ApiVersions && o.TLS == nil:
		hint = "check that this is Kafka's port, and set kafka.tls if it uses TLS"
	case api == protocol.ApiVersions:
		hint = "check that this port uses TLS, and whether it needs kafka.tls.cert_file"
	case api == protocol.SaslAuthenticate:
		hint = "check the user name, password and mechanism in kafka.sasl"
	case api == protocol.Metadata && o.SASL == nil:
		hint = "check that it is running, and set kafka.sasl if it requires a login"
	}
	return outageError{fmt.Errorf("lost the connection to the Kafka broker at %s: %w; %s", address, rootCause(err), hint)}
}

// explainPermanent returns a permanent error for a broken exchange that a setting must have caused, and otherwise
// nil.
func explainPermanent(address string, api protocol.ApiKey, err error) error {
	if e, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return Permanentf("the certificate of the Kafka broker at %s is not trusted: %w; check kafka.tls.ca_file and kafka.tls.server_name", address, e.Err)
	}
	if e, ok := errors.AsType[*net.OpError](err); ok && e.Op == "remote error" && strings.Contains(e.Err.Error(), "certificate") {
		return Permanentf("the Kafka broker at %s wants a client certificate that it trusts (%w); check kafka.tls.cert_file and kafka.tls.key_file", address, e.Err)
	}
	switch {
	case errors.As(err, new(tls.RecordHeaderError)):
		return Permanentf("the server at %s does not speak TLS; remove kafka.tls, or use the port of the broker's TLS listener", address)
	case errors.Is(err, errTLSAlert):
		return Permanentf("the server at %s expects TLS; set kafka.tls.enabled: true", address)
	case errors.Is(err, errNotKafka) && api == protocol.ApiVersions:
		return Permanentf("the server at %s is not a Kafka broker; check the port in kafka.brokers", address)
	case errors.Is(err, kafka.UnsupportedVersion):
		return Permanentf("the Kafka broker at %s does not support %s (%w); if it has no transactions, set kafka.guarantee: at_least_once",
			address, api, codeError{"send it", kafka.UnsupportedVersion})
	}
	return nil
}
