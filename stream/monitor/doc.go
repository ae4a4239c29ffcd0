// Package monitor is Ballast's engine: batches of rows go in, and a snapshot comes out for each window that
// closes. It does no I/O and reads no clock, and its state can be saved as records of a compacted topic.
//
// The same rows give the same snapshots, whatever the batch sizes, the number of workers or the restarts.
//
// # How a row becomes a snapshot
//
// The engine keeps separate state for each series of each monitor. Two clocks appear throughout. Event time is
// the time in a row, and decides which windows hold it. Wall time is what the caller passes as now, and serves
// only to tell that a series has stopped sending.
//
// Intake. [Engine.Add] gives each row of a batch to each monitor. The monitor counts the row as filtered,
// missing or rejected, or else finds the row's series and stores the row in that series' windows. Rows are taken
// in the batch's order, so when a limit is reached, the same rows are refused however the input was cut into
// batches.
//
// Closing. Package window decides when a window closes, which is usually when a later row of its series
// arrives. A series that has stopped sends no such row, so [Engine.CloseIdle] closes its windows by wall time,
// raises its silence and in the end forgets it. [Engine.Flush] and [Engine.Drain] close what is left at the end
// of a file.
//
// Queue. A closed window is not fitted at once. It becomes a job, with its own copy of the rows, and waits in a
// queue so that the windows of many series can be fitted in parallel. The jobs of one series run in order on one
// goroutine, because each starts from the fit before it. Every call empties the queue before it returns, and
// gives the snapshots in the order in which their windows closed.
//
// Fit. A job first prepares its rows, for example by turning a counter's readings into rates. It then scores
// the rows that no earlier window had against the forecast of the previous window, which gives the surprises and
// most alerts. Only then does it fit the window, so that no row is judged by a fit that has seen it. Last, it
// evaluates the rules on the new posterior, and keeps that posterior as the next window's starting point and
// forecast. Random numbers are seeded from the series and the window, never from the order of the work.
//
// Save. The engine notes which series have changed. Between calls, [Engine.Changes] turns those into records,
// which the caller stores together with the snapshots and its position in the input. [Restore] builds an engine
// from the latest record of each key. The file format.go describes the records.
package monitor
