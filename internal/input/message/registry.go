package message

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/twmb/avro"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/credentials"
)

const (
	requestTimeout = 10 * time.Second
	// The wait between tries doubles from the first to the longest.
	firstRetryWait   = 100 * time.Millisecond
	longestRetryWait = 5 * time.Second
	// A replica of the registry may not have a schema that was just registered, so it is asked again after replicaLag.
	// Its answer then stands for refusalLife, so that a flood of bad messages makes neither requests nor waits.
	replicaLag  = 500 * time.Millisecond
	refusalLife = time.Minute

	maxSchemas     = 1000
	maxSchemaBytes = 16 << 20
	maxReferences  = 1000
)

type waitKey struct{}

// OnWait returns a context under which a parser calls report each time that it must wait to try again, with the reason.
func OnWait(ctx context.Context, report func(error)) context.Context {
	return context.WithValue(ctx, waitKey{}, report)
}

// A registry fetches schemas from a Schema Registry, and keeps them.
//
// Only an impossible ID, or the registry's own word that it has no such Avro schema, refuses a record. Any other failure,
// a wrong password included, says nothing of the record, so the registry is asked again until it answers.
type registry struct {
	settings config.SchemaRegistry
	client   *http.Client
	schemas  map[uint32]*avroSchema
	// refusals holds the reasons for the schemas that have been refused since refusedSince.
	refusals     map[uint32]error
	refusedSince time.Time
}

func newRegistry(settings config.SchemaRegistry) (*registry, error) {
	encryption, err := credentials.TLS("input.schema_registry.tls", settings.TLS)
	if err != nil {
		return nil, err
	}
	// Requests are rare, and a decoder is never closed, so it keeps no connection.
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: encryption, DisableKeepAlives: true}
	r := &registry{
		settings: settings, client: &http.Client{Transport: transport, Timeout: requestTimeout},
		schemas: map[uint32]*avroSchema{}, refusals: map[uint32]error{},
	}
	_, err = r.password()
	return r, err
}

// password is read for each request, so that a renewed one needs no restart.
func (r *registry) password() (string, error) {
	return credentials.Secret(r.settings.Password, "input.schema_registry.password_file", r.settings.PasswordFile)
}

func (r *registry) schema(ctx context.Context, id uint32) (*avroSchema, error) {
	if schema := r.schemas[id]; schema != nil {
		return schema, nil
	}
	// IDs are signed. A registry answers a larger number as it does a wrong URL, which would be tried for ever.
	if id > math.MaxInt32 {
		return nil, fmt.Errorf("not Avro from a Schema Registry: no schema can have the ID %d; use the registry's serialiser", id)
	}
	if time.Since(r.refusedSince) > refusalLife || len(r.refusals) >= maxSchemas {
		clear(r.refusals)
	}
	if err := r.refusals[id]; err != nil {
		return nil, err
	}
	parsed, err := r.load(ctx, fmt.Sprintf("/schemas/ids/%d", id), new(avro.SchemaCache), map[string]bool{})
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	var schema *avroSchema
	if err == nil {
		schema, err = newAvroSchema(parsed)
	}
	if err != nil {
		if len(r.refusals) == 0 {
			r.refusedSince = time.Now()
		}
		r.refusals[id] = fmt.Errorf("schema %d %w", id, err)
		return nil, r.refusals[id]
	}
	if len(r.schemas) >= maxSchemas {
		clear(r.schemas)
	}
	r.schemas[id] = schema
	return schema, nil
}

// A registryReply is a schema, or else an error code.
type registryReply struct {
	Schema     string `json:"schema"`
	SchemaType string `json:"schemaType"`
	References []struct {
		Subject string `json:"subject"`
		Version int    `json:"version"`
	} `json:"references"`
	ErrorCode int `json:"error_code"`
}

// hasCodeFor reports whether the error code is one of the registry's own for an HTTP status, which add two digits to
// it. A bare status, even as an error code, may come from a wrong URL or a proxy.
func (r registryReply) hasCodeFor(status int) bool { return r.ErrorCode/100 == status }

func (r registryReply) isNotFound() bool { return r.hasCodeFor(http.StatusNotFound) }

func (r registryReply) isInvalid() bool { return r.hasCodeFor(http.StatusUnprocessableEntity) }

// load parses the schema at a path, after those that it refers to. Its error continues a sentence about the schema.
func (r *registry) load(ctx context.Context, path string, types *avro.SchemaCache, loaded map[string]bool) (*avro.Schema, error) {
	loaded[path] = true
	reply, err := r.ask(ctx, path)
	if err == nil && reply.isNotFound() && len(r.refusals) == 0 && sleep(ctx, replicaLag) {
		reply, err = r.ask(ctx, path)
	}
	switch {
	case err != nil:
		return nil, err
	case reply.isNotFound():
		return nil, fmt.Errorf("is not in the registry, which has no %s; check that input.schema_registry.url is the producer's", path)
	case reply.isInvalid():
		return nil, fmt.Errorf("is invalid, as the registry answers %s with error code %d; check the producer's schema", path, reply.ErrorCode)
	case reply.SchemaType != "" && reply.SchemaType != "AVRO":
		return nil, fmt.Errorf("is of type %.20q, and only Avro is read", reply.SchemaType)
	case len(loaded) > maxReferences:
		return nil, fmt.Errorf("refers to over %d others", maxReferences)
	}
	for _, reference := range reply.References {
		referred := fmt.Sprintf("/subjects/%s/versions/%d?deleted=true", url.PathEscape(reference.Subject), reference.Version)
		if loaded[referred] {
			continue
		}
		if _, err := r.load(ctx, referred, types, loaded); err != nil {
			return nil, err
		}
	}
	// Kafka Connect and Debezium write names that the specification forbids, such as ones with dashes.
	parsed, err := types.Parse(reply.Schema, avro.WithLaxNames(nil))
	if err != nil {
		return nil, fmt.Errorf("is not valid Avro: %.200s", err.Error())
	}
	return parsed, nil
}

// ask tries until the registry answers, and fails only if ctx ends.
func (r *registry) ask(ctx context.Context, path string) (registryReply, error) {
	for wait := firstRetryWait; ; wait = min(2*wait, longestRetryWait) {
		reply, err := r.request(ctx, path)
		if err == nil {
			return reply, nil
		}
		if report, ok := ctx.Value(waitKey{}).(func(error)); ok && ctx.Err() == nil {
			report(fmt.Errorf("cannot get a schema from the Schema Registry: %w", err))
		}
		if !sleep(ctx, wait) {
			return reply, context.Cause(ctx)
		}
	}
}

func (r *registry) request(ctx context.Context, path string) (reply registryReply, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.TrimRight(r.settings.URL, "/")+path, nil)
	if err != nil {
		return reply, errors.New("input.schema_registry.url is no URL") // The cause could quote a password.
	}
	request.Header.Set("Accept", "application/vnd.schemaregistry.v1+json, application/json")
	if r.settings.Username != "" {
		password, err := r.password()
		if err != nil {
			return reply, err
		}
		request.SetBasicAuth(r.settings.Username, password)
	}
	response, err := r.client.Do(request)
	if err != nil {
		return reply, fmt.Errorf("%w; check input.schema_registry.url and tls", errors.Unwrap(err))
	}
	defer func() { _ = response.Body.Close() }()
	err = json.NewDecoder(io.LimitReader(response.Body, maxSchemaBytes)).Decode(&reply)
	switch status := response.StatusCode; {
	case err == nil && status == http.StatusOK && reply.Schema != "":
		return reply, nil
	case err == nil && reply.hasCodeFor(status) && (reply.isNotFound() || reply.isInvalid()):
		return reply, nil
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return reply, fmt.Errorf("it answers %s; check input.schema_registry.username and password", response.Status)
	}
	return reply, fmt.Errorf("it answers %s, with no schema; check that it is up, and input.schema_registry.url", response.Status)
}

// sleep reports false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
