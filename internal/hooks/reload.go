package hooks

import (
	"context"

	"github.com/ballast-stream/ballast/config"
)

// Reload asks a running service to change its monitors.
type Reload struct {
	Monitors []config.Monitor
	// Done gets nil once the monitors are in force, or the reason why the old ones go on. It must have room for that.
	Done chan<- error
}

// A MonitorFollower is an Observer that needs to know the monitors.
type MonitorFollower interface {
	// SetMonitors is called at a reload, after the last commit of the old monitors and before the first of the new.
	SetMonitors([]config.Monitor)
}

// SetMonitors tells each observer that is a MonitorFollower.
func (all Observers) SetMonitors(monitors []config.Monitor) {
	for _, o := range all {
		if follower, ok := o.(MonitorFollower); ok {
			follower.SetMonitors(monitors)
		}
	}
}

type reloadsKey struct{}

// WithReloads returns a context in which the service takes reloads from a channel.
func WithReloads(ctx context.Context, reloads <-chan Reload) context.Context {
	return context.WithValue(ctx, reloadsKey{}, reloads)
}

// Reloads returns the channel of a context, or nil if it has none.
func Reloads(ctx context.Context) <-chan Reload {
	reloads, _ := ctx.Value(reloadsKey{}).(<-chan Reload)
	return reloads
}
