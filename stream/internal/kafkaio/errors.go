package kafkaio

import (
	"errors"
	"fmt"

	"github.com/segmentio/kafka-go"
)

// permanentError is a fault that lasts until an operator acts.
type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

// Permanentf returns an error that no retry can cure. Its text should name the remedy.
func Permanentf(format string, args ...any) error { return permanentError{fmt.Errorf(format, args...)} }

// IsPermanent reports whether err lasts until an operator acts.
func IsPermanent(err error) bool { return errors.As(err, new(permanentError)) }

// outageError says that a broker did not answer. It may or may not have acted on the request.
type outageError struct{ error }

func (e outageError) Unwrap() error { return e.error }

// Errors that callers act on, to be tested with errors.Is.
var (
	// ErrOutOfRange is an offset that the partition does not hold.
	ErrOutOfRange error = kafka.OffsetOutOfRange
	// ErrNoTopic is a topic that does not exist.
	ErrNoTopic error = kafka.UnknownTopicOrPartition

	// errTransactionEnding says that the coordinator is still finishing the producer's last transaction.
	errTransactionEnding error = kafka.ConcurrentTransactions
)

// IsFenced reports whether err says that a newer producer holds the transactional ID.
func IsFenced(err error) bool {
	return errors.Is(err, kafka.ProducerFenced) || errors.Is(err, kafka.InvalidProducerEpoch)
}

// isTransient reports whether the same request may succeed a moment later.
func isTransient(err error) bool {
	if IsPermanent(err) {
		return false
	}
	if errors.As(err, new(outageError)) {
		return true
	}
	code, _ := errors.AsType[kafka.Error](err)
	switch code {
	case kafka.ConcurrentTransactions, kafka.BrokerNotAvailable, kafka.ReplicaNotAvailable, kafka.FencedLeaderEpoch, kafka.UnknownLeaderEpoch:
		return true
	default:
		return code.Temporary()
	}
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

// remedies holds the error codes that are permanent, each with what the operator should do.
var remedies = map[kafka.Error]string{
	kafka.TopicAuthorizationFailed:           "grant the topic's ACLs, which docs/operations.md lists",
	kafka.GroupAuthorizationFailed:           "grant Read on the group that kafka.group names",
	kafka.ClusterAuthorizationFailed:         "grant the ACLs that docs/operations.md lists",
	kafka.TransactionalIDAuthorizationFailed: "grant Write on the transactional IDs that start with kafka.group, or set kafka.guarantee: at_least_once",
	kafka.InvalidTransactionTimeout:          fmt.Sprintf("raise the broker's transaction.max.timeout.ms to %d", DefaultTransactionTimeout.Milliseconds()),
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

// errorFromCode turns a broker's error code into an error, or nil for zero. The format says what was being done, in
// words that can follow "cannot".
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

// inParentheses formats an optional remark for the end of an error message.
func inParentheses(message string) string {
	if message == "" {
		return ""
	}
	return " (" + message + ")"
}

// moreSerious picks the error to report for a request in which several parts failed. It prefers a permanent error
// to any other, and any other to a transient one. Either argument may be nil.
func moreSerious(a, b error) error {
	if a == nil {
		return b
	}
	if b == nil || isTransient(b) || IsPermanent(a) {
		return a
	}
	return b
}
