package main

import "github.com/ballast-stream/ballast/internal/ui/display"

// Short names for what nearly every command uses.
var (
	printable, printableJSON = display.Printable, display.PrintableJSON
	number, interval         = display.Number, display.Interval
)
