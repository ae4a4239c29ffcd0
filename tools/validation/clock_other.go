//go:build !unix

package main

import "time"

var began = time.Now()

// clock stands in for processor time with the time since the start.
func clock() time.Duration { return time.Since(began) }
