//go:build unix

package main

import (
	"syscall"
	"time"
)

// processorTime returns the processor time that this process has used, which does not grow with other work on the machine.
func processorTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // It fails only for bad arguments.
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
