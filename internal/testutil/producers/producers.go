// Package producers gives tests the same rows as the serialisers of real producers write them, and a Schema Registry
// for those in Avro. The script in testdata makes them.
package producers

import (
	"bytes"
	"compress/gzip"
	_ "embed"
	"encoding/json"
	"net/http"
	"strings"
	"sync"
)

// CSV holds the rows, in the columns time, host and value.
//
//go:embed testdata/rows.csv
var CSV string

//go:embed testdata/messages.json.gz
var compressed []byte

type fixtures struct {
	Schemas  map[string]string
	Messages map[string][][]byte
}

//go:embed testdata/captured.json.gz
var captured []byte

func unpack[T any](data []byte) (v T) {
	r, err := gzip.NewReader(bytes.NewReader(data))
	if err == nil {
		err = json.NewDecoder(r).Decode(&v)
	}
	if err != nil {
		panic(err)
	}
	return v
}

var load = sync.OnceValue(func() fixtures { return unpack[fixtures](compressed) })

// Captured returns other rows: messages that Telegraf 1.37.2 and the OpenTelemetry Collector 0.166.0 wrote to Kafka with
// the configurations in examples, under names such as "influx/Telegraf". The Collector's came from a simulated shop.
func Captured() map[string][][]byte { return unpack[map[string][][]byte](captured) }

// Messages returns the rows as messages, under names such as "json/lines/37": the format, the way of writing it, and
// the rows in a message. Spans have the value as duration_ms.
func Messages() map[string][][]byte { return load().Messages }

// Format returns the input.format of the messages with a name.
func Format(name string) string {
	format, _, _ := strings.Cut(name, "/")
	return format
}

// Registry answers as a Schema Registry that has the schemas of the messages.
func Registry(w http.ResponseWriter, r *http.Request) {
	var reply any = map[string]any{"error_code": 40403, "message": "Schema not found"}
	if schema, ok := load().Schemas[strings.TrimPrefix(r.URL.Path, "/schemas/ids/")]; ok {
		reply = map[string]string{"schema": schema}
	} else {
		w.WriteHeader(http.StatusNotFound)
	}
	_ = json.NewEncoder(w).Encode(reply) // The test sees any failure as the client.
}
