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

// permanentError is a fault that lasts until an operator acts.
type permanentError struct{ error }

func (r permanentError) Unwrap() error { return r.error }

// Permanentf returns an error that no retry can cure. Its text should name the remedy.
func Permanentf(format string, args ...any) error { return permanentError{fmt.Errorf(format, args...)} }

// IsPermanent reports whether err lasts until an operator acts.
func IsPermanent(err error) bool { return errors.As(err, new(permanentError)) }

// outageError is a broker that did not answer. It may or may not have acted on the request.
type outageError struct{ error }

func (o outageError) Unwrap() error { return o.error }

// Errors that callers act on, to be tested with errors.Is.
var (
	// ErrOutOfRange is an offset that the partition does not hold.
	ErrOutOfRange error = kafka.OffsetOutOfRange
	// ErrNoTopic is a topic that does not exist.
	ErrNoTopic error = kafka.UnknownTopicOrPartition

	errTransactionEnding error = kafka.ConcurrentTransactions
)

// IsFenced reports whether err says that a newer producer holds the transactional ID.
func IsFenced(err error) bool {
	return errors.Is(err, kafka.ProducerFenced) || errors.Is(err, kafka.InvalidProducerEpoch)
}

// isTransient reports whether the same request may succeed a moment later.
func isTransient(err error) bool {
	code, _ := errors.AsType[kafka.Error](err)
	return !IsPermanent(err) && (errors.As(err, new(outageError)) || code.Temporary() ||
		code == kafka.ConcurrentTransactions || code == kafka.BrokerNotAvailable || code == kafka.ReplicaNotAvailable)
}

// codeError is a broker's error code, without the paragraph that kafka-go gives each.
type codeError struct {
	action string
	code   kafka.Error
}

func (e codeError) Error() string {
	return fmt.Sprintf("cannot %s: the broker answers %q (code %d)", e.action, e.code.Title(), int(e.code))
}

func (e codeError) Unwrap() error { return e.code }

var remedies = map[kafka.Error]string{
	kafka.TopicAuthorizationFailed:           "grant the topic's ACLs, which docs/operations.md lists",
	kafka.GroupAuthorizationFailed:           "grant Read on the group that kafka.group names",
	kafka.ClusterAuthorizationFailed:         "grant the ACLs that docs/operations.md lists",
	kafka.TransactionalIDAuthorizationFailed: "grant Write on the transactional IDs that start with kafka.group, or set kafka.guarantee: at_least_once",
	kafka.InvalidTransactionTimeout:          "raise the broker's transaction.max.timeout.ms to 60000",
	kafka.InvalidSessionTimeout:              "set kafka.session_timeout between the broker's group.min.session.timeout.ms and group.max.session.timeout.ms",
	kafka.InconsistentGroupProtocol:          "another application uses this group; give Ballast its own kafka.group",
	kafka.MessageSizeTooLarge:                "raise the topic's max.message.bytes",
	kafka.RecordListTooLarge:                 "raise the topic's segment.bytes",
	kafka.InvalidTopic:                       "use a shorter name, of letters, digits, dots and dashes",
	kafka.InvalidReplicationFactor:           "lower kafka.replication_factor to the number of brokers",
	kafka.PolicyViolation:                    "create the topic yourself, as docs/operations.md describes",
	kafka.InvalidConfiguration:               "create the topic yourself, as docs/operations.md describes",
	kafka.InvalidRecord:                      "check the topic's settings with pipeline check",
}

// errorFromCode turns an error code into an error, or nil. The format completes "cannot ...".
func errorFromCode(code int16, format string, args ...any) error {
	if code == 0 {
		return nil
	}
	err := codeError{fmt.Sprintf(format, args...), kafka.Error(code)}
	if remedy, ok := remedies[err.code]; ok {
		return Permanentf("%w; %s", err, remedy)
	}
	return err
}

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
	case errors.Is(err, errOversized):
		return Permanentf("cannot read from the Kafka broker at %s: %w; lower the topic's max.message.bytes", address, err)
	case errors.Is(err, kafka.UnsupportedVersion):
		return Permanentf("the Kafka broker at %s does not support %s (%w); if it has no transactions, set kafka.guarantee: at_least_once",
			address, api, codeError{"send it", kafka.UnsupportedVersion})
	}
	return nil
}
