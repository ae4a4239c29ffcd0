//go:build !unix

package main

import "time"

var began = time.Now()

// processorTime returns the time since the start, because processor time is not at hand on this system.
func processorTime() time.Duration { return time.Since(began) }
