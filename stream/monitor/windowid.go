package monitor

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"math"

	"github.com/ballast-stream/ballast/stream/window"
)

// idBytes is the length of a snapshot's id, before it is written in hexadecimal.
const idBytes = 16

// snapshotID returns the id of the job's snapshot. Consumers find repeats by it, so it must not change between
// releases. It must be called before the rows are reordered.
func (j *job) snapshotID() string {
	m := j.series.monitor
	var e encoder
	e.text(m.Name)
	for _, column := range m.seriesColumns {
		e.text(column)
	}
	e.text(j.series.key)
	e.ints([]int64{j.Start, j.End, j.Index})
	if !m.hasTimeWindows() {
		// Two row windows may have the same times, and the same index too if the series was forgotten between them.
		// Their rows tell them apart.
		e.int(int64(hashRows(j.Rows.Slice(j.Lookback, j.Rows.Len()))))
	}
	sum := sha256.Sum256(e)
	return hex.EncodeToString(sum[:idBytes])
}

// hashRows is a quick hash of rows. It works like FNV, but takes 64 bits at a time.
func hashRows(rows window.Rows) (hash uint64) {
	const multiplier = 0x9e3779b97f4a7c15 // This is 2⁶⁴ divided by the golden ratio.
	mix := func(word uint64) {
		hash = (hash ^ word) * multiplier
		hash ^= hash >> 32
	}
	for _, t := range rows.Times {
		mix(uint64(t))
	}
	for _, x := range rows.Values {
		mix(math.Float64bits(x))
	}
	return hash
}

// seed returns the seed of the window's random numbers. It does not depend on the rows' values, so the same data in
// other units get the same random numbers, and the same posterior in those units.
func (j *job) seed() uint64 {
	var e encoder
	e.ints([]int64{int64(j.series.monitor.Seed), j.Index})
	e.text(j.series.key)
	sum := sha256.Sum256(e)
	return binary.LittleEndian.Uint64(sum[:])
}
