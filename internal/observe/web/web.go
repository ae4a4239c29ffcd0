// Package web is the service's read-only HTTP server: the probes, and the routes to metrics and the dashboard.
package web

import (
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/internal/hooks"
)

// Server answers HTTP until it is closed. As a hooks.Observer it learns when the service is ready.
type Server struct {
	address net.Addr
	http    http.Server
	done    chan struct{}
	ready   atomic.Bool
}

// Start listens on the address and serves in the background. The dashboard gets every path that the
// probes and the metrics do not take.
func Start(address string, metrics, dashboard http.Handler, logger zerolog.Logger) (*Server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	s := &Server{address: listener.Addr(), done: make(chan struct{})}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", s.serveReady)
	mux.Handle("GET /metrics", metrics)
	mux.Handle("GET /", dashboard)
	s.http = http.Server{
		Handler:           mux,
		ReadHeaderTimeout: 5 * time.Second,
		ReadTimeout:       10 * time.Second,
		WriteTimeout:      30 * time.Second,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          log.New(warningWriter{logger}, "", 0),
	}
	go func() {
		defer close(s.done)
		if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			logger.Error().Err(err).Msg("HTTP has stopped")
		}
	}()
	return s, nil
}

// warningWriter turns the lines that net/http logs into warnings.
type warningWriter struct{ logger zerolog.Logger }

func (w warningWriter) Write(line []byte) (int, error) {
	w.logger.Warn().Msg(strings.TrimSuffix(string(line), "\n"))
	return len(line), nil
}

func (s *Server) serveReady(w http.ResponseWriter, _ *http.Request) {
	if !s.ready.Load() {
		http.Error(w, "not ready: joining the group, or restoring state", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ready")
}

// URL returns the address of the dashboard.
func (s *Server) URL() string { return "http://" + s.address.String() + "/" }

// URLForOthers is URL with the machine's name in place of an address that means all of its interfaces.
func (s *Server) URLForOthers() string {
	address, isTCP := s.address.(*net.TCPAddr)
	name, err := os.Hostname()
	if !isTCP || !address.IP.IsUnspecified() || err != nil {
		return s.URL()
	}
	return "http://" + net.JoinHostPort(name, strconv.Itoa(address.Port)) + "/"
}

// Close drops the connections at once: nothing is lost by that, as requests only read.
func (s *Server) Close() {
	_ = s.http.Close()
	<-s.done
}

// Status implements hooks.Observer.
func (s *Server) Status(status hooks.Status) { s.ready.Store(status.Ready) }

// Commit implements hooks.Observer.
func (s *Server) Commit(*hooks.Work) {}
