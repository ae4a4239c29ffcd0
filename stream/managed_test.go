package stream

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/testutil/kafkatest"
)

const tokenLife = 4 * time.Second

// newToken returns an unsigned token for the user admin, which scripts/kafka.sh has the brokers accept.
func newToken(life time.Duration) string {
	encode := base64.RawURLEncoding.EncodeToString
	claims := fmt.Appendf(nil, `{"sub":"admin","exp":%.3f}`, float64(time.Now().Add(life).UnixMilli())/1000)
	return encode([]byte(`{"alg":"none"}`)) + "." + encode(claims) + "."
}

// oauthDeployment logs in with OAUTHBEARER. The embedded broker lacks that, so here it is taught the exchange, and the
// function that is returned closes connections whose login has expired, as Apache Kafka does by itself.
func oauthDeployment(t *testing.T) (*deployment, func(*service)) {
	if os.Getenv("BALLAST_KAFKA") != "" {
		return secureDeployment(t, kafkatest.StartSecure(t), "", ""), func(*service) {}
	}
	r := newDeployment(t, kafkatest.Embedded(t), 2)
	r.Fake.Control(func(req kmsg.Request) (kmsg.Response, error, bool) {
		r.Fake.KeepControl()
		switch req := req.(type) {
		case *kmsg.SASLHandshakeRequest:
			return req.ResponseKind(), nil, req.Mechanism == "OAUTHBEARER"
		case *kmsg.SASLAuthenticateRequest:
			res := &kmsg.SASLAuthenticateResponse{Version: req.Version, SessionLifetimeMillis: tokenLife.Milliseconds() / 2}
			if !strings.HasPrefix(string(req.SASLAuthBytes), "n,,\x01auth=Bearer ey") {
				res.SASLAuthBytes = []byte(`{"status":"invalid_token"}`)
			}
			return res, nil, true
		}
		return nil, nil, false
	})
	var logins sync.Map
	return r, interceptRequests(func(req request) error {
		if at, _ := logins.LoadOrStore(req.socket, time.Now()); time.Since(at.(time.Time)) > tokenLife/2 {
			return errInjected
		}
		return req.forward()
	})
}

func TestOAuthLoginsAreRenewedInTime(t *testing.T) {
	t.Parallel()
	var issued atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
		id, secret, _ := req.BasicAuth()
		if id != "ballast" || secret != "client-secret" || req.FormValue("grant_type") != "client_credentials" || req.FormValue("scope") != "kafka" {
			http.Error(w, "unknown secret "+secret, http.StatusUnauthorized)
			return
		}
		issued.Add(1)
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"access_token":%q,"token_type":"Bearer","expires_in":%d}`, newToken(tokenLife), int(tokenLife.Seconds()))
	}))
	defer server.Close()
	r, expireLogins := oauthDeployment(t)
	r.cfg.Kafka.SASL = config.SASL{Mechanism: "oauthbearer", TokenURL: server.URL, ClientID: "ballast", ClientSecret: "client-secret", Scope: "kafka"}
	rows := kafkatest.Telemetry(58, 2, 200)
	r.send(between(rows, 0, 100), roundRobin(2))
	in := r.start(expireLogins)
	r.awaitCaughtUp(in)
	outage, tokens := in.idleClock.lastOutage.Load(), issued.Load()
	in.await("its first logins had expired", func() bool { return issued.Load() >= tokens+3 })
	r.send(between(rows, 100, 200), roundRobin(2))
	r.expect(in, rows)
	if in.idleClock.lastOutage.Load() != outage {
		t.Error("an expired login counted as an outage")
	}
	in.stop()

	r.cfg.Kafka.SASL.ClientSecret = "wrong-secret"
	if got := diagnose(t, r.cfg); !strings.Contains(got, "status 401") || strings.Contains(got, "wrong-secret") {
		t.Errorf("check says %q", got)
	}
}

func TestTokenFile(t *testing.T) {
	t.Parallel()
	r, _ := oauthDeployment(t)
	path := filepath.Join(t.TempDir(), "token")
	r.cfg.Kafka.SASL = config.SASL{Mechanism: "OAUTHBEARER", TokenFile: path}
	contains(t, diagnose(t, r.cfg), "token_file: cannot read")
	must(t, os.WriteFile(path, []byte("nonsense\n"), 0o600))
	contains(t, diagnose(t, r.cfg), "refused the token")
	must(t, os.WriteFile(path, []byte(newToken(time.Hour)+"\n"), 0o600))
	rows := kafkatest.Telemetry(59, 2, 100)
	r.produce(rows)
	r.expect(r.start(), rows)
}

func TestEveryCodecIsWrittenAsAsked(t *testing.T) {
	t.Parallel()
	for number, codec := range []string{"none", "gzip", "snappy", "lz4", "zstd"} {
		t.Run(codec, func(t *testing.T) {
			t.Parallel()
			r := newDeployment(t, kafkatest.Start(t), 1)
			r.cfg.Kafka.Compression = codec
			rows := kafkatest.Telemetry(60, 4, 100)
			r.produce(rows)
			// The shuffle is read before the fitters can finish its messages and delete them.
			g := newGate()
			defer g.open()
			in := r.start(interceptRequests(func(req request) error {
				if req.is(kmsg.DeleteRecords, "") {
					<-g.opened
				}
				return req.forward()
			}))
			in.await("it had routed the rows", func() bool { return r.CaughtUp(r.cfg.Kafka.Group, r.cfg.Input.Topic) })
			var used []int
			for _, record := range r.Read(internalName(r.cfg, "shuffle")) {
				if len(record.Value) > 0 {
					used = append(used, int(record.Attrs.CompressionType()))
				}
			}
			if !slices.Equal(slices.Compact(used), []int{number}) {
				t.Errorf("the rows were written with codecs %v", used)
			}
			g.open()
			r.expect(in, rows)
		})
	}
}

func TestRefusedTopicSettingsAreDoneWithout(t *testing.T) {
	t.Parallel()
	refusing := func(names ...string) *deployment {
		r := newDeployment(t, kafkatest.Embedded(t), 1)
		r.Fake.ControlKey(kmsg.CreateTopics.Int16(), func(req kmsg.Request) (kmsg.Response, error, bool) {
			r.Fake.KeepControl()
			topic := req.(*kmsg.CreateTopicsRequest).Topics[0]
			res := &kmsg.CreateTopicsResponse{Version: req.GetVersion(), Topics: []kmsg.CreateTopicsResponseTopic{{Topic: topic.Topic, ErrorCode: kerr.PolicyViolation.Code}}}
			return res, nil, slices.ContainsFunc(topic.Configs, func(c kmsg.CreateTopicsRequestTopicConfig) bool { return slices.Contains(names, c.Name) })
		})
		return r
	}
	r := refusing("segment.bytes", "min.compaction.lag.ms")
	const notice = "refuses to set min.compaction.lag.ms and segment.bytes"
	contains(t, diagnose(t, r.cfg), notice)
	rows := kafkatest.Telemetry(61, 2, 100)
	r.produce(rows)
	in := r.start()
	r.expect(in, rows)
	contains(t, in.logs, notice)

	contains(t, refusing("cleanup.policy").start().failure(), ".state", "create the topic yourself")
}
