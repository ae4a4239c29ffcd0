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
	"github.com/segmentio/kafka-go/protocol/joingroup"
)

const (
	clientID       = "ballast"
	connectTimeout = 8 * time.Second
	requestTimeout = 30 * time.Second
	// brokerTimeoutMs is how long a broker may wait for its replicas or the controller.
	brokerTimeoutMs = 15_000
	// maxResponseBytes bounds the answers to all requests but fetches, which have their own bound.
	maxResponseBytes = 256 << 20
)

var (
	errNotKafka = errors.New("the answer is not Kafka's protocol")
	errTLSAlert = errors.New("the answer is a TLS alert")
)

// maxVersions stops short of versions that kafka-go gets wrong. It swaps the fields of later answers to Heartbeat and
// LeaveGroup, and so reads every error as a success.
var maxVersions = map[protocol.ApiKey]int16{protocol.JoinGroup: 5, protocol.SyncGroup: 3, protocol.Heartbeat: 0, protocol.LeaveGroup: 0}

// conn is a connection to one broker. It carries one request at a time.
type conn struct {
	address string
	// stream is socket, or the TLS layer over it. Only socket is ever closed, as closing a TLS connection can block.
	socket, stream net.Conn
	// versions holds, for each API, the highest version that both sides know.
	versions    map[protocol.ApiKey]int16
	correlation int32
	lastUsed    time.Time
	// renewLoginAt is when to replace the connection, before the broker ends its login. It is zero for never.
	renewLoginAt time.Time
	// mutedUntil is when the broker will read from the connection again, after a quota was passed.
	mutedUntil time.Time
}

// connect returns a connection that is ready for requests.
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
	if err := cn.handshake(ctx, opts); err != nil {
		cn.close()
		return nil, err
	}
	return cn, nil
}

// handshake agrees on versions and, if SASL is configured, logs in.
func (cn *conn) handshake(ctx context.Context, opts *Options) error {
	if err := cn.negotiate(ctx); err != nil {
		return opts.explainConnError(cn.address, protocol.ApiVersions, err)
	}
	if opts.SASL == nil {
		return nil
	}
	err := cn.authenticate(ctx, opts.SASL)
	if err != nil && !IsPermanent(err) && !errors.As(err, new(outageError)) {
		return opts.explainConnError(cn.address, protocol.SaslAuthenticate, err)
	}
	return err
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
		version := min(key.MaxVersion(), api.MaxVersion)
		if limit, ok := maxVersions[key]; ok {
			version = min(version, limit)
		}
		if version >= max(key.MinVersion(), api.MinVersion) {
			cn.versions[key] = version
		}
	}
	return nil
}

func roundTrip[Response protocol.Message](ctx context.Context, cn *conn, req protocol.Message) (res Response, err error) {
	frame, version, err := cn.exchange(ctx, req, maxResponseBytes)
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

const (
	// A response starts with its length and its correlation ID, of four bytes each. The length does not count itself.
	frameLengthBytes = 4
	frameHeaderBytes = 8
	// tlsAlertPrefix is the record type and major version with which a TLS server refuses plain text.
	tlsAlertPrefix = "\x15\x03"
)

// exchange returns the response frame, up to maxBytes. After an error, or a frame that is cut off, the connection is
// of no more use.
func (cn *conn) exchange(ctx context.Context, req protocol.Message, maxBytes int) (frame []byte, version int16, err error) {
	version, ok := cn.versions[req.ApiKey()]
	if !ok {
		return nil, 0, kafka.UnsupportedVersion
	}
	_ = cn.stream.SetDeadline(time.Now().Add(timeoutOf(req)))
	// Closing the socket is what interrupts a read or write when ctx ends.
	stop := context.AfterFunc(ctx, cn.close)
	defer func() {
		if !stop() {
			frame = nil
			err = ctx.Err()
		}
	}()
	cn.correlation++
	if err := protocol.WriteRequest(cn.stream, version, cn.correlation, clientID, req); err != nil {
		return nil, 0, err
	}
	frame, err = readFrame(cn.stream, cn.correlation, maxBytes)
	return frame, version, err
}

// timeoutOf returns how long to wait for the answer to a request. Those that a broker answers from memory get less,
// so that a cut link is noticed sooner.
func timeoutOf(req protocol.Message) time.Duration {
	if join, ok := req.(*joingroup.Request); ok {
		return connectTimeout + time.Duration(join.RebalanceTimeoutMS)*time.Millisecond
	}
	switch req.ApiKey() {
	case protocol.Metadata, protocol.FindCoordinator, protocol.Heartbeat, protocol.ListOffsets:
		return connectTimeout
	default:
		return requestTimeout
	}
}

// isCutOff reports whether a frame is shorter than the length that it states.
func isCutOff(frame []byte) bool {
	return int64(binary.BigEndian.Uint32(frame)) > int64(len(frame)-frameLengthBytes)
}

// readFrame reads one response. It allocates for the stated length only after the correlation ID has matched,
// because another protocol's first bytes would read as a huge length.
func readFrame(r io.Reader, correlation int32, maxBytes int) ([]byte, error) {
	var header [frameHeaderBytes]byte
	n, err := io.ReadFull(r, header[:])
	size := binary.BigEndian.Uint32(header[:])
	switch {
	case bytes.HasPrefix(header[:n], []byte(tlsAlertPrefix)):
		return nil, errTLSAlert
	case err != nil:
		return nil, err
	case int32(binary.BigEndian.Uint32(header[frameLengthBytes:])) != correlation || size < frameHeaderBytes-frameLengthBytes:
		return nil, errNotKafka
	}
	frame := newFrame(int(min(frameLengthBytes+int64(size), int64(maxBytes))))
	copy(frame, header[:])
	_, err = io.ReadFull(r, frame[frameHeaderBytes:])
	return frame, err
}
