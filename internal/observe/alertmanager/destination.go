package alertmanager

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/ballast-stream/ballast/internal/hooks"
	"github.com/ballast-stream/ballast/internal/observe/episodes"
)

// batchAlerts is the most alerts in one request.
const batchAlerts = 200

// destination delivers to one Alertmanager. Its maps are keyed by describer.identity.
type destination struct {
	describer
	url     string
	client  *Client
	open    *episodes.Set
	contact *kafkaContact
	metrics urlMetrics
	log     zerolog.Logger
	// changed has a value if an episode has begun or ended since the last round.
	changed chan struct{}

	mu sync.Mutex
	// ended holds the episodes whose end has not been delivered.
	ended map[string]endedEpisode

	// Only run uses the rest. delivered has the start of each open episode that was delivered since lastResend.
	delivered  map[string]time.Time
	lastResend time.Time
	// lastError is the text of the failure that was last logged, or "" while all is well.
	lastError string
}

type endedEpisode struct {
	hooks.OpenAlert
	// end is the wall time at which the end was committed.
	end time.Time
}

// update is something that Alertmanager has yet to be told of an episode. Its end is zero if the episode is open.
type update struct {
	identity string
	endedEpisode
}

func (d *destination) noteChange(ended []hooks.OpenAlert, now time.Time) {
	d.mu.Lock()
	for _, a := range ended {
		d.ended[d.identity(a)] = endedEpisode{a, now}
	}
	d.mu.Unlock()
	select {
	case d.changed <- struct{}{}:
	default:
	}
}

func (d *destination) run(ctx context.Context) {
	pause := minPause
	for ctx.Err() == nil {
		err := d.deliver(ctx, time.Now())
		if ctx.Err() != nil {
			break
		}
		d.logOutcome(err)
		if err != nil {
			pause = min(2*pause, maxPause)
			wait(ctx, pause, nil)
			continue
		}
		pause = minPause
		wait(ctx, pause, nil)
		wait(ctx, time.Until(d.lastResend.Add(resendInterval)), d.changed)
	}
	last, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTimeout)
	defer cancel()
	// All that is open is sent again, so that it has a whole lifetime in which to find its next owner.
	d.lastResend = time.Time{}
	d.logOutcome(d.deliver(last, time.Now()))
}

// wait returns after a time, or sooner if ctx ends or wake has a value.
func wait(ctx context.Context, longest time.Duration, wake <-chan struct{}) {
	select {
	case <-ctx.Done():
	case <-time.After(longest):
	case <-wake:
	}
}

// deliver makes one round of requests, and stops at the first that fails.
func (d *destination) deliver(ctx context.Context, now time.Time) error {
	resend := now.Sub(d.lastResend) >= resendInterval
	if resend {
		d.delivered = map[string]time.Time{}
		d.lastResend = now
	}
	updates := d.updates(now)
	unsent := len(updates)
	d.metrics.unsent.Set(float64(unsent))
	if unsent == 0 && (resend || d.lastError != "") {
		// An empty request shows a wrong address or password before there is anything to page about.
		return d.post(ctx, nil)
	}
	for batch := range slices.Chunk(updates, batchAlerts) {
		if err := d.post(ctx, batch); err != nil {
			return err
		}
		d.markDelivered(batch)
		unsent -= len(batch)
		d.metrics.unsent.Set(float64(unsent))
	}
	return nil
}

// updates lists the open episodes that are due to be sent, with the warnings first, and then the ended ones.
func (d *destination) updates(now time.Time) (updates []update) {
	// The ends are read before the open episodes. An episode that ends in between is then in neither list, and waits
	// for the next round.
	d.mu.Lock()
	maps.DeleteFunc(d.ended, func(_ string, e endedEpisode) bool { return now.Sub(e.end) > lifetime })
	ended := maps.Clone(d.ended)
	d.mu.Unlock()

	ownsTasks := !d.contact.isLost(now)
	isOpen := map[string]bool{}
	for _, a := range d.open.Open() {
		identity := d.identity(a)
		start, delivered := d.delivered[identity]
		isDue := !delivered || !start.Equal(a.Time)
		if ownsTasks && isDue && !isOpen[identity] {
			updates = append(updates, update{identity, endedEpisode{OpenAlert: a}})
		}
		isOpen[identity] = true
	}
	for identity, e := range ended {
		if isOpen[identity] {
			// A new episode has taken the place of this one, and the alert goes on.
			d.forgetEnd(update{identity, e})
		} else {
			updates = append(updates, update{identity, e})
		}
	}
	return updates
}

func (d *destination) markDelivered(batch []update) {
	for _, u := range batch {
		if u.end.IsZero() {
			d.delivered[u.identity] = u.Time
		} else {
			delete(d.delivered, u.identity)
			d.forgetEnd(u)
		}
	}
}

// forgetEnd takes an end off the list of those to deliver, unless a later one has replaced it there.
func (d *destination) forgetEnd(u update) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.ended[u.identity].end.Equal(u.end) {
		delete(d.ended, u.identity)
	}
}

func (d *destination) post(ctx context.Context, batch []update) error {
	now := time.Now()
	alerts := make([]alert, len(batch))
	for i, u := range batch {
		end := now
		if u.end.IsZero() {
			end = now.Add(lifetime)
		}
		alerts[i] = d.describe(u.OpenAlert, now, end)
	}
	err := d.client.post(ctx, d.url, alerts)
	d.metrics.countRequest(time.Since(now), err)
	return err
}

// logOutcome logs a failure once, and the recovery from it.
func (d *destination) logOutcome(err error) {
	switch {
	case err == nil && d.lastError != "":
		d.lastError = ""
		d.log.Info().Msg("Alertmanager takes alerts again")
	case err != nil && err.Error() != d.lastError:
		d.lastError = err.Error()
		d.log.Warn().Msg("alerts wait, as " + d.lastError)
	}
}
