package config

import (
	"cmp"
	"net"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Kafka says how to reach the cluster.
type Kafka struct {
	Brokers []string `key:"brokers,commas"`
	Group   string   `key:"group"`
	// Guarantee is ExactlyOnce or AtLeastOnce.
	Guarantee string `key:"guarantee"`
	// Tasks is how many parts the series are shuffled into, or zero to decide from the input topic.
	Tasks int `key:"tasks"`
	// ReplicationFactor is that of the topics that Ballast creates, or zero for the cluster's default.
	ReplicationFactor int `key:"replication_factor"`
	// SessionTimeout is how long an instance may be unreachable before others take over its work.
	SessionTimeout time.Duration `key:"session_timeout"`
	// CommitInterval is the least time between a task's commits.
	CommitInterval time.Duration `key:"commit_interval"`
	// Compression is the codec of what Ballast compresses: none, gzip, snappy, lz4 or zstd.
	Compression string `key:"compression"`
	TLS         TLS    `key:"tls"`
	SASL        SASL   `key:"sasl"`
}

// The values of Kafka.Guarantee.
const (
	ExactlyOnce = "exactly_once"
	AtLeastOnce = "at_least_once"
)

// Larger numbers than these are surely mistakes.
const (
	maxTasks    = 1000
	maxReplicas = 1000
)

func (k *Kafka) setDefaults() {
	k.Group = "ballast"
	k.Guarantee = ExactlyOnce
	k.SessionTimeout = 10 * time.Second
	k.CommitInterval = 100 * time.Millisecond
	k.Compression = "zstd"
}

// check is called only by RequireKafka, as a replay needs no kafka section.
func (k *Kafka) check() *Error {
	return firstFault(
		checkBrokers(k.Brokers),
		checkKafkaName("group", k.Group),
		oneOf("guarantee", k.Guarantee, ExactlyOnce, AtLeastOnce),
		require(k.Tasks >= 0 && k.Tasks <= maxTasks, "tasks", "%d is not from 1 to %d", k.Tasks, maxTasks),
		require(k.ReplicationFactor >= 0 && k.ReplicationFactor <= maxReplicas, "replication_factor", "%d is not a number of brokers", k.ReplicationFactor),
		require(k.SessionTimeout >= time.Second && k.SessionTimeout <= time.Hour, "session_timeout", "%v is not from 1s to 1h", k.SessionTimeout),
		require(k.CommitInterval >= 0 && k.CommitInterval <= time.Minute, "commit_interval", "%v is not from 0s to 1m", k.CommitInterval),
		oneOf("compression", cmp.Or(k.Compression, "zstd"), "none", "gzip", "snappy", "lz4", "zstd"),
		k.TLS.check().under("tls"),
		k.SASL.check().under("sasl"),
	)
}

func checkBrokers(brokers []string) *Error {
	if len(brokers) == 0 {
		return faultf("brokers", "is needed to reach Kafka, such as: kafka: {brokers: [localhost:9092]}")
	}
	for _, b := range brokers {
		if _, address, ok := strings.Cut(b, "://"); ok {
			hostPort := address[strings.LastIndex(address, "@")+1:] // What comes before an @ may be a password.
			return faultf("brokers", "an address takes no scheme; write host:port, such as %q", hostPort)
		}
		if !isAddress(b) {
			return faultf("brokers", "%q is not host:port, such as localhost:9092", b)
		}
	}
	return nil
}

func isAddress(s string) bool {
	_, port, err := net.SplitHostPort(s)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	return err == nil
}

var kafkaName = regexp.MustCompile(`^[A-Za-z0-9._-]{1,249}$`)

func checkKafkaName(key, name string) *Error {
	return firstFault(
		require(name != "", key, "is needed to use Kafka; add it"),
		require(kafkaName.MatchString(name) && name != "." && name != "..", key,
			"%q is not a Kafka name; use up to 249 letters, digits, dots, dashes and underscores", name),
	)
}

// checkTopics requires a valid name of its own for each topic. Only the alerts topic may be left out.
func (c *Config) checkTopics() *Error {
	keyOfTopic := map[string]string{}
	for _, t := range []struct{ key, name string }{
		{"input.topic", c.Input.Topic},
		{"output.topic", c.Output.Topic},
		{"output.dead_letter_topic", c.Output.DeadLetterTopic},
		{"output.alerts_topic", c.Output.AlertsTopic},
	} {
		if t.key == "output.alerts_topic" && t.name == "" {
			continue
		}
		if fault := checkKafkaName(t.key, t.name); fault != nil {
			return fault
		}
		if other, taken := keyOfTopic[t.name]; taken {
			return faultf(t.key, "%q is also %s; give each its own topic", t.name, other)
		}
		keyOfTopic[t.name] = t.key
	}
	return nil
}
