//go:build unix

package main

import (
	"syscall"
	"time"
)

// clock returns the processor time that this process has used, which other work on the machine leaves alone.
func clock() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // It fails only for bad arguments.
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
