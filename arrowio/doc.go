// Package arrowio holds what is on the wire: batches of input rows, snapshots, and their codecs.
//
// Input is not trusted. Arrow's own IPC reader believes the sizes that a message claims, so that one
// damaged byte can exhaust memory where recover does not help, and it fails a whole message for one
// column of a type that it lacks. This package therefore walks the frames itself. It checks and
// decompresses the buffers of the wanted columns alone, within [Limits], and only then hands them to
// the library's arrays.
//
// Every function may be called concurrently. A [Reader] is for one goroutine at a time.
package arrowio
