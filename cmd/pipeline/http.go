package main

import (
	"context"
	"fmt"
	"net/http"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/config"
	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/observe/metrics"
	"github.com/ballast-stream/ballast/internal/observe/web"
	"github.com/ballast-stream/ballast/internal/ui/dashboard"
	"github.com/ballast-stream/ballast/stream"
)

// runService runs the service with its HTTP endpoints.
func runService(ctx context.Context, cfg *config.Config, log zerolog.Logger) error {
	if err := cfg.RequireKafka(); err != nil {
		return err
	}
	if cfg.HTTP.Listen == "" {
		return stream.Run(ctx, cfg, log)
	}
	observedCtx, server, err := startHTTP(ctx, cfg, log)
	switch {
	case err == nil:
		defer server.Close()
		log.Info().Str("url", server.URL()).Msg("serving the dashboard, /metrics, /healthz and /readyz")
		ctx = observedCtx
	case cfg.HTTP.ListenIsSet:
		return fmt.Errorf(`cannot serve HTTP: %w; set http.listen to a free address, or to "" for none`, err)
	default:
		// A second instance on one machine should need no configuration of its own.
		log.Warn().Err(err).Msg("going on without the dashboard, metrics and probes; set http.listen to a free address")
	}
	return stream.Run(ctx, cfg, log)
}

// startHTTP starts the server of the metrics, probes and dashboard. A service that runs in the returned context
// reports to them.
func startHTTP(ctx context.Context, cfg *config.Config, log zerolog.Logger) (context.Context, *web.Server, error) {
	serviceMetrics := metrics.New(cfg, buildVersion())
	observers := hooks.Observers{serviceMetrics}
	var page http.Handler = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "the dashboard is off, as http.dashboard_series is 0", http.StatusNotFound)
	})
	if cfg.HTTP.DashboardSeries > 0 {
		board := dashboard.NewLive(cfg)
		page = board
		observers = append(observers, board)
	}
	server, err := web.Start(cfg.HTTP.Listen, serviceMetrics, page, log)
	if err != nil {
		return nil, nil, err
	}
	return hooks.With(ctx, append(observers, server)...), server, nil
}
