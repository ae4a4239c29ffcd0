// Package ipc reads Arrow's IPC formats from input that is not trusted.
//
// Arrow's own reader believes the sizes that a message claims, so that one damaged byte can exhaust memory where
// recover does not help. It also fails a whole message for one column of a type that it lacks. This package therefore
// walks the data itself, in four steps.
//
// A [Source] cuts the bytes into frames, each a schema, a dictionary or a record batch (frames.go for the stream
// format, file.go for the file format). A frame's metadata is a flatbuffer, of which every offset is checked
// (flatbuffer.go).
//
// A [Scanner] parses each schema into a tree of [Field], and asks its caller which columns it wants. For each record
// batch it works out which buffers belong to which column (record.go). That takes only the number of buffers that each
// type has, so columns that are not wanted may be of any type, and are never touched.
//
// The buffers of a wanted column are decompressed and checked, so that every offset, index and run end is in range
// (column.go). Any memory whose size the input dictates is first taken from a [Budget]. Only then are the buffers
// wrapped in the library's arrays, as a [Column].
//
// A [Getter] reads the rows of a column as numbers, labels or times (values.go), through any nulls, dictionary or
// runs (getter.go). It needs no further checks.
package ipc
