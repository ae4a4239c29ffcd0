package message

import (
	"context"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ballast-stream/ballast/arrowio"
	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/testutil/producers"
)

// decodeOnce gives up where the service would wait, and says whether it did.
func decodeOnce(t *testing.T, input config.Input, wanted arrowio.Columns, value []byte) (b *arrowio.Batch, waited bool, err error) {
	t.Helper()
	d, err := NewDecoder(config.InputAvro, &config.Config{Input: input}, wanted)
	if err != nil {
		t.Fatal(err)
	}
	ctx, giveUp := context.WithCancelCause(t.Context())
	defer giveUp(nil)
	b, _, err = d.Decode(OnWait(ctx, giveUp), value)
	return b, ctx.Err() != nil, err
}

func TestOnlyTheRegistrysOwnWordRefusesARecord(t *testing.T) {
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		user, password, _ := r.BasicAuth()
		switch {
		case user != "ballast" || password != "secret":
			w.WriteHeader(http.StatusUnauthorized)
		case !strings.HasPrefix(r.URL.Path, "/schemas"):
			http.NotFound(w, r)
		case r.URL.Path == "/schemas/ids/98":
			fmt.Fprint(w, `{"schemaType": "PROTOBUF", "schema": "syntax"}`)
		case r.URL.Path == "/schemas/ids/97":
			fmt.Fprint(w, `{"schema": "{\"type\": \"array\", \"items\": {\"type\": \"array\", \"items\": \"null\"}}"}`)
		default:
			producers.Registry(w, r)
		}
	}))
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	authority := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(authority, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	good := producers.Messages()["avro/records/1"][0]
	for _, c := range []struct {
		change func(*config.SchemaRegistry)
		value  []byte
		waits  bool
		want   string
	}{
		{func(*config.SchemaRegistry) {}, good, false, "<nil>"},
		{func(r *config.SchemaRegistry) { r.Password = "wrong" }, good, true, "401"},
		{func(r *config.SchemaRegistry) { r.TLS = config.TLS{} }, good, true, "certificate"},
		{func(r *config.SchemaRegistry) { r.URL += "/wrong" }, good, true, "404"},
		{func(*config.SchemaRegistry) {}, []byte{0, 0, 0, 0, 99, 1}, false, "schema 99 is not in the registry"},
		{func(*config.SchemaRegistry) {}, []byte{0, 0, 0, 0, 98, 1}, false, "only Avro is read"},
		{func(*config.SchemaRegistry) {}, []byte{0, 0, 0, 0, 97, 0}, false, "take no bytes"},
	} {
		settings := config.SchemaRegistry{URL: server.URL, Username: "ballast", Password: "secret", TLS: config.TLS{CAFile: authority}}
		c.change(&settings)
		_, waited, err := decodeOnce(t, config.Input{SchemaRegistry: settings}, columns, c.value)
		if waited != c.waits || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("got %v, having waited: %v; want %q", err, waited, c.want)
		}
	}
}

func TestWhichAnswersMeanABadID(t *testing.T) {
	for _, c := range []struct {
		firstIDByte  byte
		status, code int
		waits        bool
	}{
		{0xFF, 404, 404, false}, {0x80, 500, 500, false}, {0x7F, 404, 40406, false}, {0x7F, 422, 42202, false},
		{0x7F, 404, 404, true}, {0x7F, 400, 400, true}, {0x7F, 403, 40301, true}, {0x7F, 429, 42901, true}, {0x7F, 500, 50001, true},
	} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(c.status)
			fmt.Fprintf(w, `{"error_code": %d}`, c.code)
		}))
		input := config.Input{SchemaRegistry: config.SchemaRegistry{URL: server.URL}}
		_, waited, err := decodeOnce(t, input, columns, []byte{0, c.firstIDByte, 0xFF, 0xFF, 0xFF})
		server.Close()
		if err == nil || waited != c.waits {
			t.Errorf("%+v: got %v, having waited: %v", c, err, waited)
		}
	}
}

func TestReferencesNestingAndLogicalTypes(t *testing.T) {
	replies := map[string]any{
		"/schemas/ids/1": map[string]any{
			"references": []any{map[string]any{"name": "Place", "subject": "a/place", "version": 2}},
			"schema": `{"type": "record", "name": "Row", "fields": [
				{"name": "time", "type": ["null", {"type": "long", "logicalType": "local-timestamp-millis"}]},
				{"name": "place", "aliases": ["site"], "type": "Place"},
				{"name": "price", "type": {"type": "bytes", "logicalType": "decimal", "precision": 4, "scale": 2}}]}`,
		},
		"/subjects/a%2Fplace/versions/2": map[string]any{
			"schema": `{"type": "record", "name": "Place", "fields": [{"name": "zone", "type": {"type": "enum", "name": "Z", "symbols": ["A", "B"]}}]}`,
		},
	}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_ = json.NewEncoder(w).Encode(replies[r.URL.EscapedPath()])
	}))
	defer server.Close()
	input := config.Input{SchemaRegistry: config.SchemaRegistry{URL: server.URL}, TimeZone: time.FixedZone("", -1)}
	wanted := arrowio.Columns{Time: "time", Numbers: []string{"price"}, Labels: []string{"place.zone", "site.zone"}}
	// By the specification, these are the second branch, 3 ms, the second symbol, and one byte for 125 hundredths.
	b, _, err := decodeOnce(t, input, wanted, []byte{0, 0, 0, 0, 1, 2, 6, 2, 2, 125})
	if err != nil || fmt.Sprint(b.Times, b.Numbers, b.Labels) != "[1003000000] map[price:[1.25]] map[place.zone:[B] site.zone:[B]]" {
		t.Errorf("got %+v, %v", b, err)
	}
}
