package dashboard

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"time"

	"github.com/ballast-stream/ballast/internal/hooks"
)

// seriesID names in URLs the series with a key. It is the same on every instance, and holds none of the user's text.
func seriesID(key string) string {
	sum := sha256.Sum256([]byte(key))
	return hex.EncodeToString(sum[:10])
}

// Link returns the address of a series at a moment, on the dashboard that is served at base.
func Link(base string, series hooks.Series, moment time.Time) string {
	return strings.TrimRight(base, "/") + "/?series=" + seriesID(series.Key()) + "&at=" + formatMoment(moment)
}

// formatMoment writes a time for an address, with no character that needs escaping.
func formatMoment(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.999Z") }
