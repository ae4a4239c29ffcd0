package ipc

// continuation opens each frame of a stream, except in the framing from before Arrow 0.15.
const continuation = 0xffffffff

// EndOfStream ends a stream. It is the continuation marker and a length of zero, and must not be changed.
var EndOfStream = []byte{0xff, 0xff, 0xff, 0xff, 0, 0, 0, 0}

// alignment is the multiple of bytes to which metadata and buffers are padded.
const alignment = 8

// fileMagic opens and closes the file format.
const fileMagic = "ARROW1"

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

	compressionCodec = 0

	dictionaryID      = 0
	dictionaryData    = 1
	dictionaryIsDelta = 2

	schemaEndianness = 0
	schemaFields     = 1

	fieldName     = 0
	fieldTypeID   = 2
	fieldType     = 3
	fieldEncoding = 4
	fieldChildren = 5
	fieldMetadata = 6

	metadataKey   = 0
	metadataValue = 1

	intBitWidth = 0
	intIsSigned = 1

	floatPrecision = 0

	decimalScale    = 1
	decimalBitWidth = 2

	temporalUnit  = 0 // Date, Time, Timestamp and Duration all have their unit first.
	timestampZone = 1

	fixedBinaryWidth = 0

	unionMode = 0

	encodingID        = 0
	encodingIndexType = 1

	footerSchema       = 1
	footerDictionaries = 2
	footerBatches      = 3
)

// A typeID is a member of the Type union in Schema.fbs.
type typeID int

const (
	typeNull typeID = iota + 1
	typeInt
	typeFloat
	typeBinary
	typeUTF8
	typeBool
	typeDecimal
	typeDate
	typeTime
	typeTimestamp
	typeInterval
	typeList
	typeStruct
	typeUnion
	typeFixedBinary
	typeFixedList
	typeMap
	typeDuration
	typeLargeBinary
	typeLargeUTF8
	typeLargeList
	typeRunEnd
	typeBinaryView
	typeUTF8View
	typeListView
	typeLargeListView
)

// anyCount is the number of children of a type that may have any number of them.
const anyCount = -1

// layouts gives each type's name and how many buffers and children it has, which is all that it takes
// to pass over a column. Views and unions may have more buffers.
var layouts = [...]struct {
	name              string
	buffers, children int
}{
	typeNull:          {"null", 0, 0},
	typeInt:           {"integer", 2, 0},
	typeFloat:         {"float", 2, 0},
	typeBinary:        {"binary", 3, 0},
	typeUTF8:          {"text (utf8)", 3, 0},
	typeBool:          {"boolean", 2, 0},
	typeDecimal:       {"decimal", 2, 0},
	typeDate:          {"date", 2, 0},
	typeTime:          {"time of day", 2, 0},
	typeTimestamp:     {"timestamp", 2, 0},
	typeInterval:      {"interval", 2, 0},
	typeList:          {"list", 2, 1},
	typeStruct:        {"struct", 1, anyCount},
	typeUnion:         {"union", 1, anyCount},
	typeFixedBinary:   {"fixed_size_binary", 2, 0},
	typeFixedList:     {"fixed_size_list", 1, 1},
	typeMap:           {"map", 2, 1},
	typeDuration:      {"duration", 2, 0},
	typeLargeBinary:   {"large_binary", 3, 0},
	typeLargeUTF8:     {"text (large_utf8)", 3, 0},
	typeLargeList:     {"large_list", 2, 1},
	typeRunEnd:        {"run_end_encoded", 0, 2},
	typeBinaryView:    {"binary_view", 2, 0},
	typeUTF8View:      {"text (string_view)", 2, 0},
	typeListView:      {"list_view", 3, 1},
	typeLargeListView: {"large_list_view", 3, 1},
}
