package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// This file writes the functions of kernel's blocks.go. A block fills two registers, which are called its halves.

// These follow kernel.
const (
	minPanelRows, maxPanelRows = 4, 6
	polynomialBytes            = 8 * 4
	maxArgument                = 4.5
)

func halfAt(block operand.Mem, half int) operand.Mem { return block.Offset(half * registerBytes) }

// multiply writes a loop for each height of panel.
func multiply() {
	rows := begin("multiplyAVX2", "dst")
	height := build.Load(build.Param("panelRows"), build.GP64())
	for panelRows := minPanelRows; panelRows <= maxPanelRows; panelRows++ {
		other := fmt.Sprint("not", panelRows)
		build.CMPQ(height, operand.U8(panelRows))
		build.JNE(operand.LabelRef(other))
		multiplyPanels(rows, panelRows)
		build.Label(other)
	}
	finish(nil)
}

func multiplyPanels(rows reg.Register, panelRows int) {
	dst, matrix := operand.Mem{Base: sliceBase("dst")}, operand.Mem{Base: sliceBase("panels")}
	repeat(fmt.Sprint("panel", panelRows), rows, func() {
		sums := make([]pair, panelRows)
		for row := range sums {
			sums[row] = pair{zero(), zero()}
		}
		x := operand.Mem{Base: sliceBase("x")}
		repeat(fmt.Sprint("column", panelRows), build.Load(build.Param("x").Len(), build.GP64()), func() {
			halves := pair{load(halfAt(x, 0)), load(halfAt(x, 1))}
			for row := range sums {
				entry := compute(build.VBROADCASTSS, matrix.Offset(4*row))
				for half, v := range halves {
					build.VFMADD231PS(entry, v, sums[row][half])
				}
			}
			build.ADDQ(operand.U8(4*panelRows), matrix.Base)
			build.ADDQ(operand.U8(blockBytes), x.Base)
		})
		for row := range sums {
			for half, sum := range sums[row] {
				build.VMOVUPS(sum, halfAt(dst.Offset(row*blockBytes), half))
			}
		}
		build.ADDQ(operand.U32(panelRows*blockBytes), dst.Base)
		build.SUBQ(operand.U8(panelRows-1), rows) // The loop itself counts one more.
	})
}

// A pair of registers is a whole block.
type pair [2]reg.VecVirtual

func dots() {
	n := begin("dotsAVX2", "x")
	x, y := operand.Mem{Base: sliceBase("x")}, operand.Mem{Base: sliceBase("y")}
	sums := pair{zero(), zero()}
	repeat("block", n, func() {
		for half, sum := range sums {
			build.VFMADD231PS(halfAt(x, half), load(halfAt(y, half)), sum)
		}
		build.ADDQ(operand.U8(blockBytes), x.Base)
		build.ADDQ(operand.U8(blockBytes), y.Base)
	})
	dst := pointer("sum")
	for half, sum := range sums {
		build.VMOVUPS(sum, halfAt(dst, half))
	}
	finish(nil)
}

func addMultiples() {
	n := begin("addMultiplesAVX2", "dst")
	dst, x, a := operand.Mem{Base: sliceBase("dst")}, operand.Mem{Base: sliceBase("x")}, pointer("a")
	factors := pair{load(halfAt(a, 0)), load(halfAt(a, 1))}
	repeat("block", n, func() {
		for half, factor := range factors {
			sum := load(halfAt(dst, half))
			build.VFMADD231PS(halfAt(x, half), factor, sum)
			build.VMOVUPS(sum, halfAt(dst, half))
		}
		build.ADDQ(operand.U8(blockBytes), dst.Base)
		build.ADDQ(operand.U8(blockBytes), x.Base)
	})
	finish(nil)
}

// horner returns the polynomial in x whose coefficients are those from first to last of a Polynomial.
func horner(x pair, polynomial operand.Mem, first, last int) (sum pair) {
	for half := range sum {
		sum[half] = compute(build.VBROADCASTSS, polynomial.Offset(4*last))
	}
	for k := last - 1; k >= first; k-- {
		coefficient := compute(build.VBROADCASTSS, polynomial.Offset(4*k))
		for half := range sum {
			build.VFMADD213PS(coefficient, x[half], sum[half])
		}
	}
	return sum
}

// eachRow emits the loop that both kinds of polynomial share. value returns what a row's weight multiplies.
func eachRow(n reg.Register, param string, polynomialsPerRow int, value func(u pair, polynomials, w operand.Mem) pair) {
	u, w := operand.Mem{Base: sliceBase("u")}, operand.Mem{Base: sliceBase("w")}
	polynomials := operand.Mem{Base: sliceBase(param)}
	largest := pair{zero(), zero()}
	repeat("row", n, func() {
		arguments := pair{load(halfAt(u, 0)), load(halfAt(u, 1))}
		for half, size := range largest {
			build.VPMAXSD(compute(build.VANDPS, dword(1<<31-1), arguments[half]), size, size)
		}
		for half, v := range value(arguments, polynomials, w) {
			build.VMULPS(halfAt(w, half), v, v)
			build.VMOVUPS(v, halfAt(u, half))
		}
		build.ADDQ(operand.U8(polynomialsPerRow*polynomialBytes), polynomials.Base)
		build.ADDQ(operand.U8(blockBytes), u.Base)
		build.ADDQ(operand.U8(blockBytes), w.Base)
	})
	dst := pointer("largest")
	for half, size := range largest {
		build.VMOVUPS(size, halfAt(dst, half))
	}
}

func polynomials() {
	n := begin("polynomialsAVX2", "u")
	least, most := load(single(-maxArgument)), load(single(maxArgument))
	eachRow(n, "polynomials", 1, func(u pair, polynomial, _ operand.Mem) pair {
		for _, v := range u { // With the operands in this order a NaN stays NaN.
			build.VMINPS(compute(build.VMAXPS, v, least), most, v)
		}
		return horner(u, polynomial, 0, 7)
	})
	finish(nil)
}

func polynomialPairs() {
	n := begin("polynomialPairsAVX2", "u")
	s := pointer("s")
	total := pair{zero(), zero()}
	eachRow(n, "pairs", 2, func(u pair, first, w operand.Mem) pair {
		second := first.Offset(polynomialBytes)
		timesS := horner(u, second, 4, 6)
		squared := compute(build.VBROADCASTSS, second.Offset(4*7))
		for half := range timesS {
			build.VFMADD231PS(halfAt(s, half), squared, timesS[half])
		}
		for half, v := range horner(u, second, 0, 3) {
			build.VFMADD231PS(halfAt(s, half), timesS[half], v)
			build.VFMADD231PS(halfAt(w, half), v, total[half])
		}
		timesS = horner(u, first, 6, 7)
		value := horner(u, first, 0, 5)
		for half, v := range value {
			build.VFMADD231PS(halfAt(s, half), timesS[half], v)
		}
		return value
	})
	for half, v := range total {
		build.VMOVUPS(v, halfAt(s, half))
	}
	finish(nil)
}
