package main

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/observe/alertmanager"
	"github.com/ballast-stream/ballast/internal/observe/metrics"
	"github.com/ballast-stream/ballast/internal/observe/web"
	"github.com/ballast-stream/ballast/internal/ui/dashboard"
)

// endpoints is what an instance serves over HTTP. It is nil if the instance serves nothing, and its methods allow that.
type endpoints struct {
	server  *web.Server
	metrics *metrics.Metrics
	// board is nil if the dashboard is off.
	board *dashboard.Board
}

// startHTTPIfPossible is startHTTP, but goes without HTTP if that is turned off or the default address is taken.
func startHTTPIfPossible(ctx context.Context, cfg *config.Config, log zerolog.Logger) (context.Context, *endpoints, error) {
	if cfg.HTTP.Listen == "" {
		return ctx, nil, nil
	}
	observedCtx, served, err := startHTTP(ctx, cfg, log)
	switch {
	case err == nil:
		log.Info().Str("url", served.URL()).Msg("serving the dashboard, /metrics, /healthz and /readyz")
		return observedCtx, served, nil
	case cfg.HTTP.ListenIsSet:
		return nil, nil, cannotServe(err)
	}
	// A second instance on one machine should need no configuration of its own.
	log.Warn().Err(err).Msg("going on without the dashboard, metrics and probes; set http.listen to a free address")
	return ctx, nil, nil
}

func cannotServe(err error) error {
	return fmt.Errorf(`cannot serve HTTP: %w; set http.listen to a free address, or to "" for none`, err)
}

// startHTTP starts the server of the metrics, probes and dashboard. A service that runs in the returned context
// reports to them.
func startHTTP(ctx context.Context, cfg *config.Config, log zerolog.Logger) (context.Context, *endpoints, error) {
	serviceMetrics := metrics.New(cfg, buildVersion())
	e := &endpoints{metrics: serviceMetrics}
	observers := hooks.Observers{serviceMetrics}
	var page http.Handler = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "the dashboard is off, as http.dashboard_series is 0", http.StatusNotFound)
	})
	if cfg.HTTP.DashboardSeries > 0 {
		e.board = dashboard.NewLive(cfg)
		page = e.board
		observers = append(observers, e.board)
	}
	server, err := web.Start(cfg.HTTP.Listen, serviceMetrics, page, log)
	if err != nil {
		return nil, nil, err
	}
	e.server = server
	return hooks.With(ctx, append(observers, server)...), e, nil
}

// URL returns the address at which the server listens.
func (e *endpoints) URL() string { return e.server.URL() }

// Close stops the server.
func (e *endpoints) Close() {
	if e != nil {
		e.server.Close()
	}
}

func (e *endpoints) register(c prometheus.Collector) {
	if e != nil {
		e.metrics.Registry.MustRegister(c)
	}
}

func (e *endpoints) countReload(err error) {
	if e != nil {
		e.metrics.CountReload(err)
	}
}

// linker returns the maker of the links in alerts. They lead to http.external_url, or else to this instance's dashboard.
func (e *endpoints) linker(cfg *config.Config) alertmanager.Linker {
	base := cfg.HTTP.ExternalURL
	if base == "" && e != nil && e.board != nil {
		base = e.server.URLForOthers()
	}
	return func(series hooks.Series, moment time.Time) string {
		if base == "" {
			return ""
		}
		return dashboard.Link(base, series, moment)
	}
}
