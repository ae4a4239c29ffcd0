package kafkatest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/sasl/plain"
)

// Secure describes the listeners of a cluster that need credentials. The user admin may do anything, and the user
// limited may do only what Allow grants. Their passwords are admin-secret and limited-secret.
type Secure struct {
	// MutualTLS and SASL are addresses. Both use TLS, with a certificate for 127.0.0.1.
	MutualTLS, SASL string
	// Dir holds ca.pem, and client.pem and client.key for MutualTLS.
	Dir string
	// Admin is the cluster behind SASL.
	Admin *Cluster
}

// StartSecure is Start for the listeners that need credentials.
func StartSecure(tb testing.TB) *Secure {
	tb.Helper()
	if dir := apacheDir(); dir != "" {
		c := Start(tb)
		host, port, _ := net.SplitHostPort(c.Brokers[0])
		n, _ := strconv.Atoi(port)
		// scripts/kafka.sh puts these listeners on the two ports after the plain one.
		return &Secure{
			MutualTLS: net.JoinHostPort(host, strconv.Itoa(n+1)), SASL: net.JoinHostPort(host, strconv.Itoa(n+2)), Dir: dir, Admin: c,
		}
	}
	s := &Secure{Dir: tb.TempDir()}
	certificate := SelfSigned(tb, s.Dir, "client")
	if err := os.Link(filepath.Join(s.Dir, "client.pem"), filepath.Join(s.Dir, "ca.pem")); err != nil {
		tb.Fatal(err)
	}
	pool := x509.NewCertPool()
	pool.AddCert(certificate.Leaf)
	s.MutualTLS = Embedded(tb, kfake.TLS(&tls.Config{
		Certificates: []tls.Certificate{certificate}, ClientCAs: pool, ClientAuth: tls.RequireAndVerifyClientCert,
	})).Brokers[0]
	s.Admin = Embedded(tb, kfake.TLS(&tls.Config{Certificates: []tls.Certificate{certificate}}), kfake.EnableSASL(), kfake.EnableACLs(),
		kfake.Superuser("PLAIN", "admin", "admin-secret"), kfake.Superuser("SCRAM-SHA-256", "admin", "admin-secret"),
		kfake.Superuser("SCRAM-SHA-512", "admin", "admin-secret"), kfake.User("PLAIN", "limited", "limited-secret"))
	s.Admin.login = []kgo.Opt{kgo.DialTLSConfig(&tls.Config{RootCAs: pool}), kgo.SASL(plain.Auth{User: "admin", Pass: "admin-secret"}.AsMechanism())}
	s.SASL = s.Admin.Brokers[0]
	return s
}

// Allow grants the user limited some operations on the resources whose names start with prefix.
func (s *Secure) Allow(kind kmsg.ACLResourceType, prefix string, operations ...kmsg.ACLOperation) {
	s.Admin.tb.Helper()
	req := &kmsg.CreateACLsRequest{}
	for _, op := range operations {
		req.Creations = append(req.Creations, kmsg.CreateACLsRequestCreation{
			ResourceType: kind, ResourceName: prefix, ResourcePatternType: kmsg.ACLResourcePatternTypePrefixed,
			Principal: "User:limited", Host: "*", Operation: op, PermissionType: kmsg.ACLPermissionTypeAllow,
		})
	}
	ask(s.Admin, req, func(res *kmsg.CreateACLsResponse) []int16 { return []int16{res.Results[0].ErrorCode} })
}

// SelfSigned writes NAME.pem and NAME.key: a certificate for 127.0.0.1 that is its own authority.
func SelfSigned(tb testing.TB, dir, name string) tls.Certificate {
	tb.Helper()
	must := func(err error) {
		if err != nil {
			tb.Fatal(err)
		}
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(err)
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true,
		KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature,
	}
	template.Subject.CommonName = name
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	must(err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	must(err)
	path := filepath.Join(dir, name)
	must(os.WriteFile(path+".pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), 0o600))
	must(os.WriteFile(path+".key", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), 0o600))
	pair, err := tls.LoadX509KeyPair(path+".pem", path+".key")
	must(err)
	return pair
}
