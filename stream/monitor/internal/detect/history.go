package detect

import "slices"

// maxPastEvents bounds a history.
const maxPastEvents = 24

const (
	// Spikes of a size are a trickle once trickleCount of them have come within trickleRows.
	trickleCount = 5
	trickleRows  = 4000
	// trickleMargin is how much larger than those a spike may be, and still be one of them.
	trickleMargin = 1.2
	// likeRatio is the factor within which two events are alike, in size or in length.
	likeRatio = 2
)

// pastEvent is a spike or a shift that is over, whether it was announced or not.
type pastEvent struct {
	time, duration, row int64
	// size is negative for a fall.
	size float64
	// isStray says that it was a spike too short for a warning.
	isStray bool
}

// history holds the latest events, the oldest first.
type history []pastEvent

func (h *history) add(e pastEvent) {
	if len(*h) == maxPastEvents {
		*h = slices.Delete(*h, 0, 1)
	}
	*h = append(*h, e)
}

// isTrickle reports whether spikes of about a size, or larger, have lately been common. There must be a stray row among
// them, so that short outages which are all alike are no trickle.
func (d *Detector) isTrickle(size float64) bool {
	margin := trickleMargin
	if d.outliers.open {
		margin = likeRatio // The contamination alert already tells of such rows.
	}
	count, hasStray := 0, false
	for _, e := range d.pastSpikes {
		if e.row >= d.rows-trickleRows && e.size/size >= 1/margin {
			count++
			hasStray = hasStray || e.isStray
		}
	}
	return count >= trickleCount && hasStray
}
