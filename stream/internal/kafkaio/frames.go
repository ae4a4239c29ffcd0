package kafkaio

import "sync"

// A backlog comes in responses of about fetchBytes. They are most of what reading it would allocate, so their memory
// is reused.
const pooledFrameBytes = fetchBytes + 4<<10

var framePool = sync.Pool{New: func() any { return new([pooledFrameBytes]byte) }}

// newFrame returns memory for a response, with any content. It takes at most a third more than is asked for.
func newFrame(size int) []byte {
	if size < pooledFrameBytes*3/4 || size > pooledFrameBytes {
		return make([]byte, size)
	}
	return framePool.Get().(*[pooledFrameBytes]byte)[:size]
}

// Recycle lets a later fetch overwrite the chunk's memory. Its records must not be used afterwards, and no more can be
// read. A chunk that is not recycled is left to the garbage collector.
func (c *Chunk) Recycle() {
	if cap(c.frame) == pooledFrameBytes {
		framePool.Put((*[pooledFrameBytes]byte)(c.frame[:pooledFrameBytes]))
	}
	c.frame, c.batches, c.afterGap = nil, nil, nil
	c.current = batch{}
	c.records = cursor{}
}
