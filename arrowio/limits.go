package arrowio

// Limits bound what one message may cost. A zero field takes its default.
type Limits struct {
	MessageBytes, DecodedBytes, Rows, Depth int
}
