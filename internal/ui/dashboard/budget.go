package dashboard

import (
	"math/rand/v2"
	"time"
)

// Decoding a snapshot can cost as much as fitting it did. An instance that decoded all of the others' would gain nothing
// from their help, so quiet snapshots are decoded only within a budget.
const (
	decodesPerSecond = 500
	// freeDecodes can be saved up. They cover the recent part of the topic at a start, and a whole fleet's windows that
	// close together.
	freeDecodes = 50_000
	// Over the next sampledDecodes, the chance of a snapshot being decoded falls to 0. Stopping at once instead would
	// always leave out the same series: those whose windows close last.
	sampledDecodes = 5_000
)

// decodingBudget is a leaky bucket. Its zero value has nothing spent.
type decodingBudget struct {
	spent float64
	asOf  time.Time
}

// allows reports whether a snapshot may be decoded, and if so counts it.
func (b *decodingBudget) allows(now time.Time) bool {
	b.spent = max(b.spent-decodesPerSecond*now.Sub(b.asOf).Seconds(), 0)
	b.asOf = now
	if b.spent > freeDecodes+sampledDecodes*rand.Float64() {
		return false
	}
	b.spent++
	return true
}
