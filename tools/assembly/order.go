package main

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// orderPairs writes the function that orders each pair of neighbours in a slice.
func orderPairs() {
	n := begin("orderPairsAVX2", "x")
	x := sliceBase("x")
	loop(n, 4, func(b block) { b.store(orderedPairs(b.load(x)), x) })
	finish(nil)
}

// swapped exchanges lanes 0 and 1, and 2 and 3.
func swapped(v operand.Op) reg.VecVirtual { return compute(build.VPERMILPD, operand.U8(0b0101), v) }

// orderedPairs orders lanes 0 and 1, and 2 and 3. Given equal values, VMINPD and VMAXPD both return the same
// operand, so a pair of 0 and -0 is swapped and neither is lost.
func orderedPairs(v reg.VecVirtual) reg.VecVirtual {
	other := swapped(v)
	return blend(0b1010, compute(build.VMAXPD, v, other), compute(build.VMINPD, v, other))
}

// blend takes the lanes that have a bit in mask from a, and the rest from b.
func blend(mask uint8, a, b operand.Op) reg.VecVirtual {
	v := build.YMM()
	build.VBLENDPD(operand.U8(mask), a, b, v)
	return v
}
