//go:build !purego

package order

import "golang.org/x/sys/cpu"

var vector = cpu.X86.HasAVX2

//go:noescape
func replaceAVX2(sorted *[16]float64, old, x float64)

//go:noescape
func medianAVX2(x *[64]float64) float64
