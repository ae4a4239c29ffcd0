package main

import (
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// This file writes the functions of kernel's powers.go.

const maxBlockExponent = 50

// limitedExp is exp for float32, with its argument cut off. It overwrites x.
func limitedExp(x reg.VecVirtual) reg.VecVirtual {
	build.VMAXPS(x, load(single(-maxBlockExponent)), x)
	build.VMINPS(x, load(single(maxBlockExponent)), x)
	// Adding this rounds to a whole number k, and leaves it in the low bits with the exponent's bias added.
	rounder := single(0x1.8p23 + 127)
	k := load(rounder)
	build.VFMADD231PS(single(math.Log2E), x, k)
	power := compute(build.VPSLLD, operand.U8(23), k)
	build.VSUBPS(rounder, k, k)
	build.VFNMADD231PS(single(math.Ln2), k, x)
	return compute(build.VMULPS, power, polynomial(x, 1, 1, 1./2, 1./6, 1./24, 1./120))
}

// eachHalf emits a loop that passes the halves of the blocks of x, and of one other slice, to body.
func eachHalf(n reg.Register, otherParam string, body func(x, other operand.Mem)) {
	x, other := operand.Mem{Base: sliceBase("x")}, operand.Mem{Base: sliceBase(otherParam)}
	repeat("block", n, func() {
		for half := range 2 {
			body(halfAt(x, half), halfAt(other, half))
		}
		build.ADDQ(operand.U8(blockBytes), x.Base)
		build.ADDQ(operand.U8(blockBytes), other.Base)
	})
	finish(nil)
}

func exponentials() {
	eachHalf(begin("exponentialsAVX2", "x"), "sum", func(x, sum operand.Mem) {
		v := limitedExp(load(x))
		build.VMOVUPS(v, x)
		build.VMOVUPS(compute(build.VADDPS, sum, v), sum)
	})
}

func powers() {
	n := begin("powersAVX2", "x")
	address, err := build.Param("a").Resolve()
	if err != nil {
		panic(err)
	}
	a := compute(build.VBROADCASTSS, address.Addr)
	eachHalf(n, "w", func(x, w operand.Mem) {
		power := limitedExp(compute(build.VMULPS, a, scaledLog(1, load(x))))
		build.VMOVUPS(compute(build.VMULPS, w, power), x)
	})
}

func scale() {
	eachHalf(begin("scaleAVX2", "x"), "factors", func(x, factors operand.Mem) {
		build.VMOVUPS(compute(build.VMULPS, factors, load(x)), x)
	})
}
