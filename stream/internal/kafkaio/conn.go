package kafkaio

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/apiversions"
	"github.com/segmentio/kafka-go/protocol/saslauthenticate"
	"github.com/segmentio/kafka-go/protocol/saslhandshake"
	"github.com/segmentio/kafka-go/sasl"
)

const (
	clientID       = "ballast"
	connectTimeout = 8 * time.Second
	requestTimeout = 30 * time.Second
	// brokerTimeoutMs is how long a broker may wait for its replicas or the controller.
	brokerTimeoutMs = 15_000
	// maxResponseBytes is above the largest request that a broker accepts by default, 100 MiB.
	maxResponseBytes = 256 << 20
)

var (
	errNotKafka  = errors.New("the answer is not Kafka's protocol")
	errTLSAlert  = errors.New("the answer is a TLS alert")
	errOversized = fmt.Errorf("the answer is over %d MiB", maxResponseBytes>>20)
)

// conn carries one request at a time.
type conn struct {
	address     string
	socket      net.Conn // under the TLS layer, whose Close can block
	stream      net.Conn
	versions    map[protocol.ApiKey]int16
	correlation int32
	lastUsed    time.Time
}

func connect(ctx context.Context, address string, opts *Options) (*conn, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	socket, err := opts.Dial(ctx, "tcp", address)
	if err != nil {
		return nil, unreachableError(address, err)
	}
	cn := &conn{address: address, socket: socket, stream: socket}
	if opts.TLS != nil {
		config := opts.TLS.Clone()
		if config.ServerName == "" {
			config.ServerName, _, _ = net.SplitHostPort(address)
		}
		cn.stream = tls.Client(socket, config)
	}
	if err = cn.negotiate(ctx); err != nil {
		err = opts.explainConnError(address, protocol.ApiVersions, err)
	} else if opts.SASL != nil {
		if err = cn.authenticate(ctx, opts.SASL); err != nil && !IsPermanent(err) {
			err = opts.explainConnError(address, protocol.SaslAuthenticate, err)
		}
	}
	if err != nil {
		cn.close()
		return nil, err
	}
	return cn, nil
}

func (cn *conn) close() { _ = cn.socket.Close() }

func (cn *conn) negotiate(ctx context.Context) error {
	cn.versions = map[protocol.ApiKey]int16{protocol.ApiVersions: 0}
	res, err := roundTrip[*apiversions.Response](ctx, cn, &apiversions.Request{})
	if err != nil {
		return err
	}
	for _, api := range res.ApiKeys {
		key := protocol.ApiKey(api.ApiKey)
		if v := min(key.MaxVersion(), api.MaxVersion); v >= max(key.MinVersion(), api.MinVersion) {
			cn.versions[key] = v
		}
	}
	return nil
}

func (cn *conn) authenticate(ctx context.Context, mechanism sasl.Mechanism) error {
	handshake, err := roundTrip[*saslhandshake.Response](ctx, cn, &saslhandshake.Request{Mechanism: mechanism.Name()})
	switch {
	case err != nil:
		return err
	case kafka.Error(handshake.ErrorCode) == kafka.IllegalSASLState:
		return Permanentf("the Kafka broker at %s does not use SASL; remove kafka.sasl, or use the port of its SASL listener", cn.address)
	case handshake.ErrorCode != 0:
		return Permanentf("the Kafka broker at %s does not offer %s; set kafka.sasl.mechanism to one of %v", cn.address, mechanism.Name(), handshake.Mechanisms)
	}
	// Neither the broker's text nor the mechanism's is passed on, as it may quote a credential.
	badCredentials := Permanentf("the Kafka broker at %s refused the user name or password; check kafka.sasl, and that the user is set up for %s",
		cn.address, mechanism.Name())
	session, token, err := mechanism.Start(ctx)
	for done := false; err == nil && !done; {
		res, connErr := roundTrip[*saslauthenticate.Response](ctx, cn, &saslauthenticate.Request{AuthBytes: token})
		if connErr != nil {
			return connErr
		}
		if res.ErrorCode != 0 {
			return badCredentials
		}
		done, token, err = session.Next(ctx, res.AuthBytes)
	}
	if err != nil {
		return badCredentials
	}
	return nil
}

func roundTrip[Response protocol.Message](ctx context.Context, cn *conn, req protocol.Message) (res Response, err error) {
	frame, version, err := cn.exchange(ctx, req)
	if err != nil {
		return res, err
	}
	return decode[Response](frame, req.ApiKey(), version)
}

func decode[Response protocol.Message](frame []byte, key protocol.ApiKey, version int16) (res Response, err error) {
	_, msg, err := protocol.ReadResponse(bytes.NewReader(frame), key, version)
	if err != nil {
		return res, fmt.Errorf("reading the broker's answer to %s: %w", key, err)
	}
	return msg.(Response), nil
}

// frameHeaderBytes covers a response's length and correlation ID.
const frameHeaderBytes = 8

// exchange returns the whole response frame. After an error the connection is of no more use.
func (cn *conn) exchange(ctx context.Context, req protocol.Message) (frame []byte, version int16, err error) {
	version, ok := cn.versions[req.ApiKey()]
	if !ok {
		return nil, 0, kafka.UnsupportedVersion
	}
	_ = cn.stream.SetDeadline(time.Now().Add(requestTimeout))
	stop := context.AfterFunc(ctx, cn.close)
	defer func() {
		if !stop() {
			frame, err = nil, ctx.Err()
		}
	}()
	cn.correlation++
	if err := protocol.WriteRequest(cn.stream, version, cn.correlation, clientID, req); err != nil {
		return nil, 0, err
	}
	frame, err = readFrame(cn.stream, cn.correlation)
	return frame, version, err
}

// readFrame believes a length only once the correlation ID has shown that Kafka is speaking.
func readFrame(r io.Reader, correlation int32) ([]byte, error) {
	var header [frameHeaderBytes]byte
	n, err := io.ReadFull(r, header[:])
	size := binary.BigEndian.Uint32(header[:])
	switch {
	case n >= 2 && header[0] == 0x15 && header[1] == 0x03:
		return nil, errTLSAlert
	case err != nil:
		return nil, err
	case int32(binary.BigEndian.Uint32(header[4:])) != correlation || size < 4:
		return nil, errNotKafka
	case size > maxResponseBytes:
		return nil, errOversized
	}
	frame := make([]byte, 4+size)
	_, err = io.ReadFull(r, frame[copy(frame, header[:]):])
	return frame, err
}
