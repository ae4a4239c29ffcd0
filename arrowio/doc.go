// Package arrowio holds what is on the wire: batches of input rows, snapshots, and their codecs.
//
// Input is not trusted. Only the wanted columns are decompressed and checked, within [Limits], so damaged data gives an
// error and never exhausts memory, and other columns may be of any type.
//
// Every function may be called concurrently. A [Reader] is for one goroutine at a time.
package arrowio
