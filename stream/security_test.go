package stream

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

func secureDeployment(t *testing.T, s *kafkatest.Secure, mechanism, user string) *deployment {
	r := newDeployment(t, s.Admin, 2)
	r.cfg.Kafka.Brokers = []string{s.SASL}
	r.cfg.Kafka.TLS = config.TLS{CAFile: filepath.Join(s.Dir, "ca.pem")}
	r.cfg.Kafka.SASL = config.SASL{Mechanism: mechanism, Username: user, Password: config.Secret(user + "-secret")}
	return r
}

// diagnose returns what Check finds wrong, a line each.
func diagnose(t *testing.T, cfg *config.Config) (text string) {
	t.Helper()
	found, err := Check(t.Context(), cfg)
	if err != nil {
		return err.Error()
	}
	for _, f := range found {
		if f.Level != OK {
			text += fmt.Sprintf("%s: %s\n", f.Level, f.Text)
		}
	}
	return text
}

func TestSASLOverTLS(t *testing.T) {
	t.Parallel()
	for _, mechanism := range []string{"plain", "SCRAM-SHA-256", "scram-sha-512"} {
		t.Run(mechanism, func(t *testing.T) {
			t.Parallel()
			r := secureDeployment(t, kafkatest.StartSecure(t), mechanism, "admin")
			r.cfg.Kafka.SASL.Password = ""
			r.cfg.Kafka.SASL.PasswordFile = filepath.Join(t.TempDir(), "password")
			must(t, os.WriteFile(r.cfg.Kafka.SASL.PasswordFile, []byte("admin-secret\r\n"), 0o600))
			rows := kafkatest.Telemetry(30, 2, 100)
			r.produce(rows)
			in := r.start()
			r.expect(in, rows)
			if faults := diagnose(t, r.cfg); faults != "" || strings.Contains(in.logs.String(), "secret") {
				t.Errorf("check found %q, or the log holds the password", faults)
			}
		})
	}
}

func TestMutualTLS(t *testing.T) {
	t.Parallel()
	s := kafkatest.StartSecure(t)
	r := &deployment{t: t, cfg: parseConfig(t, s.MutualTLS, s.Admin.Name)}
	r.cfg.Kafka.TLS = config.TLS{CAFile: filepath.Join(s.Dir, "ca.pem"), CertFile: filepath.Join(s.Dir, "client.pem"), KeyFile: filepath.Join(s.Dir, "client.key")}
	rows := kafkatest.Telemetry(31, 2, 100)
	r.produce(rows)
	in := r.start()
	in.await("the snapshots", func() bool {
		c, _ := in.stats.read()
		return c.snapshots == int64(len(replay(t, r.cfg, rows, false)))
	})
}

func TestCheckDiagnosesTheConnection(t *testing.T) {
	t.Parallel()
	s := kafkatest.StartSecure(t)
	dir := t.TempDir()
	kafkatest.SelfSigned(t, dir, "stranger")
	stranger := filepath.Join(dir, "stranger")
	plaintext := kafkatest.Start(t).Brokers[:1]
	web := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(web.Close)
	good := secureDeployment(t, s, "scram-sha-256", "admin").cfg
	for name, c := range map[string]struct {
		spoil func(*config.Kafka)
		want  string
	}{
		"wrong password": {func(k *config.Kafka) { k.SASL.Password = "wrong-secret" }, "user name"},
		"wrong plain password": {func(k *config.Kafka) {
			k.SASL.Password = "wrong-secret"
			k.SASL.Mechanism = "plain"
		}, "user name"},
		"forbidden character": {func(k *config.Kafka) { k.SASL.Password = "\x01-secret" }, "SCRAM forbids"},
		"password as its file": {func(k *config.Kafka) {
			k.SASL.Password = ""
			k.SASL.PasswordFile = "admin-secret"
		}, "password_file: cannot read"},
		"no login":            {func(k *config.Kafka) { k.SASL = config.SASL{} }, "set kafka.sasl"},
		"no TLS":              {func(k *config.Kafka) { k.TLS = config.TLS{} }, "set kafka.tls"},
		"TLS to a plain port": {func(k *config.Kafka) { k.Brokers = plaintext }, "TLS"},
		"unknown authority":   {func(k *config.Kafka) { k.TLS.CAFile = stranger + ".pem" }, "unknown authority"},
		"wrong server name":   {func(k *config.Kafka) { k.TLS.ServerName = "other.invalid" }, "kafka.tls.server_name"},
		"key as authority":    {func(k *config.Kafka) { k.TLS.CAFile = stranger + ".key" }, "no PEM certificate"},
		"no certificate": {func(k *config.Kafka) {
			k.Brokers = []string{s.MutualTLS}
			k.SASL = config.SASL{}
		}, "kafka.tls.cert_file"},
		"wrong certificate": {func(k *config.Kafka) {
			k.Brokers = []string{s.MutualTLS}
			k.SASL = config.SASL{}
			k.TLS.CertFile = stranger + ".pem"
			k.TLS.KeyFile = stranger + ".key"
		}, "kafka.tls.cert_file"},
		"web server": {func(k *config.Kafka) {
			k.Brokers = []string{web.Listener.Addr().String()}
			k.SASL = config.SASL{}
			k.TLS = config.TLS{}
		}, "port"},
	} {
		cfg := *good
		c.spoil(&cfg.Kafka)
		// Several of these wait for all of firstContactTimeout, so all run at once.
		found := make(chan string, 1)
		go func() { found <- diagnose(t, &cfg) }()
		defer func() {
			if got := <-found; !strings.Contains(got, c.want) || strings.Contains(got, "secret") || strings.Contains(got, "\n") {
				t.Errorf("%s: got %q, want one line with %q and no password", name, got, c.want)
			} else {
				t.Logf("%s: %s", name, got)
			}
		}()
	}
}

// The ACLs are granted one by one, as docs/operations.md lists them. Each is missed, and together they are enough.
func TestDocumentedACLs(t *testing.T) {
	t.Parallel()
	s := kafkatest.StartSecure(t)
	r := secureDeployment(t, s, "plain", "limited")
	r.CreateTopic(r.cfg.Output.Topic, 1)
	r.CreateTopic(r.cfg.Output.DeadLetterTopic, 1)
	contains(t, r.start().failure(), r.cfg.Input.Topic, "ACLs")

	const topic, read, write = kmsg.ACLResourceTypeTopic, kmsg.ACLOperationRead, kmsg.ACLOperationWrite
	const settings = kmsg.ACLOperationDescribeConfigs
	for _, acl := range []struct {
		missed     string
		kind       kmsg.ACLResourceType
		prefix     string
		operations []kmsg.ACLOperation
	}{
		{`topic "` + r.cfg.Input.Topic + `"`, topic, r.cfg.Input.Topic, []kmsg.ACLOperation{read, settings}},
		{`topic "` + r.cfg.Output.Topic + `"`, topic, r.cfg.Output.Topic, []kmsg.ACLOperation{write, settings}},
		{"grant [Write]", topic, r.cfg.Output.DeadLetterTopic, []kmsg.ACLOperation{write, settings}},
		{internalName(r.cfg, "state"), topic, internalName(r.cfg, ""), []kmsg.ACLOperation{kmsg.ACLOperationCreate, read, write, kmsg.ACLOperationDelete, settings}},
		{"grant Read on the group", kmsg.ACLResourceTypeGroup, r.cfg.Kafka.Group, []kmsg.ACLOperation{read}},
		{"at_least_once", kmsg.ACLResourceTypeTransactionalId, internalName(r.cfg, ""), []kmsg.ACLOperation{write}},
	} {
		kafkatest.Eventually(t, "check to miss "+acl.missed, func() bool { return strings.Contains(diagnose(t, r.cfg), acl.missed) })
		s.Allow(acl.kind, acl.prefix, acl.operations...)
	}
	kafkatest.Eventually(t, "check to pass", func() bool { return diagnose(t, r.cfg) == "" })

	rows := kafkatest.Telemetry(32, 4, 100)
	r.send(rows, roundRobin(2))
	r.Send(r.producer, &kgo.Record{Topic: r.cfg.Input.Topic, Value: []byte("bad")})
	in := r.start()
	r.expect(in, rows)
	in.await("the shuffle was trimmed", func() bool {
		starts := r.Offsets(internalName(r.cfg, "shuffle"), kafkatest.Earliest)
		return starts[0]+starts[1] > 0
	})
}

func TestWrongTopicSettings(t *testing.T) {
	t.Parallel()
	r := newDeployment(t, kafkatest.Start(t), 1)
	r.CreateTopic(internalName(r.cfg, "state"), 4, "cleanup.policy", "compact,delete", "max.message.bytes", "1000")
	r.CreateTopic(internalName(r.cfg, "shuffle"), 2, "retention.ms", "60000")
	r.CreateTopic(r.cfg.Output.DeadLetterTopic, 1, "cleanup.policy", "compact")
	r.cfg.Output.AlertsTopic = r.Name + "-alerts"
	r.CreateTopic(r.cfg.Output.AlertsTopic, 1, "cleanup.policy", "compact")
	r.produce(kafkatest.Telemetry(33, 1, 10))
	r.cfg.Monitors[0].Value = []string{"latency_ms"}
	contains(t, diagnose(t, r.cfg), "would delete saved state", "max.message.bytes=1000,", "which must be one more", "retention.ms=60000",
		"no unique key", "only the last alert", "kafka.tasks is 2", `no column "latency_ms"`, `did you mean "latency"`)
	contains(t, r.start().failure(), "set it to compact")
}
