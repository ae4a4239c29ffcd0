package kafkaio

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"
)

const (
	firstBackoff = 2 * time.Millisecond
	maxBackoff   = 500 * time.Millisecond
	// quietRetryTime is how long retries go unreported. Elections and transaction markers take this long in a
	// healthy cluster.
	quietRetryTime = 2 * time.Second
)

// retry repeats attempt, with growing pauses, for as long as it returns transient errors and RetryTimeout allows.
func (c *Client) retry(ctx context.Context, attempt func() error) error {
	if c.OnCall != nil {
		defer c.OnCall()()
	}
	start := time.Now()
	backoff := firstBackoff
	for {
		err := attempt()
		timedOut := c.RetryTimeout > 0 && time.Since(start) > c.RetryTimeout
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		case !isTransient(err), timedOut:
			return err
		case c.OnRetry != nil && time.Since(start) > quietRetryTime:
			c.OnRetry(err)
		}
		// Most errors may mean that a leader or coordinator has moved. This one is routine between two transactions.
		if !errors.Is(err, errTransactionEnding) {
			c.forgetRoutes()
		}
		if err := Sleep(ctx, backoff+rand.N(backoff/2)); err != nil {
			return err
		}
		backoff = min(backoff*3/2, maxBackoff)
	}
}

// Sleep waits for d, or returns the error of ctx if that ends first.
func Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-timer.C:
		return nil
	}
}
