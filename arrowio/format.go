package arrowio

// The slots of the tables in Arrow's Message.fbs, Schema.fbs and File.fbs. The library's generated
// readers are internal to it.
const (
	messageVersion    = 0
	messageKind       = 1
	messageHeader     = 2
	messageBodyLength = 3

	batchLength      = 0
	batchNodes       = 1
	batchBuffers     = 2
	batchCompression = 3
	batchViewCounts  = 4
)
