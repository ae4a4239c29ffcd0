package kafkatest

import (
	"bytes"
	"encoding/binary"
	"io"
	"net"
	"sync"
	"testing"
)

// Link is a path through the network that can be cut. While it is, nothing passes in either direction, and neither end
// is told.
type Link struct {
	mu sync.Mutex
	// healed is nil unless the link is cut.
	healed  chan struct{}
	sockets map[net.Conn]bool
}

// Cut returns the function that heals the link. If that is told to reset, the link's connections are closed. Otherwise
// what they sent meanwhile arrives late.
func (l *Link) Cut() (heal func(reset bool)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.healed = make(chan struct{})
	return l.heal
}

func (l *Link) heal(reset bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if reset {
		for socket := range l.sockets {
			_ = socket.Close()
		}
	}
	if l.healed != nil {
		close(l.healed)
		l.healed = nil
	}
}

// pass copies one direction of a connection, until either end closes.
func (l *Link) pass(to net.Conn, from io.Reader) {
	l.mu.Lock()
	if l.sockets == nil {
		l.sockets = map[net.Conn]bool{}
	}
	l.sockets[to] = true
	l.mu.Unlock()
	buffer := make([]byte, 32<<10)
	for err := error(nil); err == nil; {
		var n int
		n, err = from.Read(buffer)
		l.awaitHealed()
		if _, writeErr := to.Write(buffer[:n]); writeErr != nil {
			break
		}
	}
	_ = to.Close()
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.sockets, to)
}

func (l *Link) awaitHealed() {
	l.mu.Lock()
	healed := l.healed
	l.mu.Unlock()
	if healed != nil {
		<-healed
	}
}

// relay passes the connections to one address on to another, until the test ends. Each goes over the link that linkOf
// gives for the client ID in its first request.
func relay(tb testing.TB, listen, target string, linkOf func(clientID string) *Link) {
	tb.Helper()
	listener, err := net.Listen("tcp", listen)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go relayConnection(client, target, linkOf)
		}
	}()
}

func relayConnection(client net.Conn, target string, linkOf func(clientID string) *Link) {
	// A request starts with its length, API, version and correlation ID, and the length of its client ID.
	const clientIDAt = 14
	head := make([]byte, clientIDAt)
	_, err := io.ReadFull(client, head)
	if err == nil {
		head = append(head, make([]byte, max(int16(binary.BigEndian.Uint16(head[clientIDAt-2:])), 0))...)
		_, err = io.ReadFull(client, head[clientIDAt:])
	}
	var server net.Conn
	if err == nil {
		server, err = net.Dial("tcp", target)
	}
	if err != nil {
		_ = client.Close()
		return
	}
	link := linkOf(string(head[clientIDAt:]))
	go link.pass(client, server)
	link.pass(server, io.MultiReader(bytes.NewReader(head), client))
}
