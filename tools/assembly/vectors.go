package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// This file writes the loops over slices of float64 in posterior/internal/kernel.

// exp returns the exponential of x, and overwrites x. It splits x into k·ln 2 + r with a whole k, so that the result is
// 2^k·exp(r), and a short Taylor series gives exp(r) to 1e-14. Below -600 the result is 0. NaN stays NaN.
func exp(x reg.VecVirtual) reg.VecVirtual {
	// At highest the power of two is 2^1024, whose bits are those of +Inf.
	lowest, highest := double(-600), double(709.9)
	log2e := double(math.Log2E)
	// ln 2 is split into a float64 and what that leaves out, so that r keeps its precision when k is large.
	ln2High, ln2Low := double(math.Ln2), double(math.Ln2-0x1.62e42fefa39efp-1)
	// Adding this rounds to a whole number, and leaves it in the low bits with the exponent's bias added.
	rounder := double(0x1.8p52 + 1023)
	taylor := func(degree int) operand.Mem { return double(1 / factorial(degree)) }
	inRange, k, power, y := build.YMM(), build.YMM(), build.YMM(), build.YMM()
	build.VCMPPD(operand.U8(notLess), lowest, x, inRange)
	build.VANDPD(inRange, x, x)
	build.VMOVUPD(highest, y)
	build.VMINPD(x, y, x)
	build.VMOVUPD(rounder, k)
	build.VFMADD231PD(log2e, x, k)
	build.VPSLLQ(operand.U8(52), k, power)
	build.VANDPD(inRange, power, power)
	build.VSUBPD(rounder, k, k)
	build.VFNMADD231PD(ln2High, k, x)
	build.VFNMADD231PD(ln2Low, k, x)
	// The even and the odd terms are summed apart, so that the processor can work on both at once.
	// They reuse two registers that are no longer needed.
	square, odd := k, inRange
	build.VMULPD(x, x, square)
	build.VMOVUPD(taylor(11), odd)
	build.VMOVUPD(taylor(10), y)
	for degree := 8; degree >= 0; degree -= 2 {
		build.VFMADD213PD(taylor(degree+1), square, odd)
		build.VFMADD213PD(taylor(degree), square, y)
	}
	build.VFMADD231PD(x, odd, y)
	build.VMULPD(power, y, y)
	return y
}

// exponential writes dst[i] = exp(a·x[i]). The weighted form multiplies by w[i], and returns the sum.
func exponential(name string, weighted bool) {
	n := begin(name, "dst")
	dst, x := sliceBase("dst"), sliceBase("x")
	a := broadcastParam("a")
	var w reg.Register
	var sum reg.VecVirtual
	if weighted {
		w = sliceBase("w")
		sum = zero()
	}
	loop(n, 2, func(b block) {
		v := b.load(x)
		build.VMULPD(a, v, v)
		v = exp(v)
		if weighted {
			build.VMULPD(b.load(w), v, v)
			build.VADDPD(v, sum, sum)
		}
		b.store(v, dst)
	})
	finish(sum)
}

// normalDensities writes each x's distance from a normal component and its density there, and adds that to a total.
func normalDensities() {
	const maxDistance = 100
	n := begin("normalDensitiesAVX2", "densities")
	densities, distances, total, x := sliceBase("densities"), sliceBase("distances"), sliceBase("total"), sliceBase("x")
	mean, perSD, logPeak := broadcastParam("mean"), broadcastParam("perSD"), broadcastParam("logPeak")
	least, most := load(double(-maxDistance)), load(double(maxDistance))
	loop(n, 2, func(b block) {
		r := compute(build.VMULPD, perSD, compute(build.VSUBPD, mean, b.load(x)))
		r = compute(build.VMINPD, compute(build.VMAXPD, r, least), most)
		b.store(r, distances)
		exponent := compute(build.VMULPD, double(-0.5), r)
		build.VFMADD213PD(logPeak, r, exponent)
		density := exp(exponent)
		b.store(density, densities)
		b.store(compute(build.VADDPD, density, b.load(total)), total)
	})
	finish(nil)
}

// total emits a function that sums a term over n elements. add adds the terms of a block to one of four partial sums.
func total(n reg.Register, add func(b block, sum reg.VecVirtual)) {
	sums := []reg.VecVirtual{zero(), zero(), zero(), zero()}
	loop(n, len(sums), func(b block) { add(b, sums[b.number]) })
	finish(compute(build.VADDPD, compute(build.VADDPD, sums[3], sums[2]), compute(build.VADDPD, sums[1], sums[0])))
}

// sum writes the sum of x.
func sum() {
	n := begin("sumAVX2", "x")
	x := sliceBase("x")
	total(n, func(b block, sum reg.VecVirtual) { build.VADDPD(b.load(x), sum, sum) })
}

// dot writes the sum of x[i]·y[i].
func dot() {
	n := begin("dotAVX2", "x")
	x, y := sliceBase("x"), sliceBase("y")
	total(n, func(b block, sum reg.VecVirtual) { build.VFMADD231PD(b.load(x), b.load(y), sum) })
}

// laggedProducts writes the sum of (earlier[i] + earlier[i+4] + earlier[i+8])·(later[i] + ... + later[i+3]).
func laggedProducts() {
	n := begin("laggedProductsAVX2", "earlier")
	shifted := func(param string, offsets ...int) (bases []reg.Register) {
		for _, offset := range offsets {
			base := sliceBase(param)
			build.ADDQ(operand.U8(8*offset), base)
			bases = append(bases, base)
		}
		return bases
	}
	earlier, later := shifted("earlier", 0, 4, 8), shifted("later", 0, 1, 2, 3)
	total(n, func(b block, sum reg.VecVirtual) {
		added := func(bases []reg.Register) reg.VecVirtual {
			v := b.load(bases[0])
			for _, base := range bases[1:] {
				build.VADDPD(b.load(base), v, v)
			}
			return v
		}
		build.VFMADD231PD(added(earlier), added(later), sum)
	})
}

// above writes dst[i] = 1 if x[i] > limit, and otherwise 0.
func above() {
	const less = 0x11 // This predicate of VCMPPD holds where the second operand is below the first.
	n := begin("aboveAVX2", "dst")
	dst, x := sliceBase("dst"), sliceBase("x")
	limit, one := broadcastParam("limit"), load(double(1))
	loop(n, 4, func(b block) {
		b.store(compute(build.VANDPD, one, compute(build.VCMPPD, operand.U8(less), b.load(x), limit)), dst)
	})
	finish(nil)
}

// addScaled writes dst[i] += a·x[i].
func addScaled() {
	n := begin("addScaledAVX2", "dst")
	dst, x := sliceBase("dst"), sliceBase("x")
	a := broadcastParam("a")
	loop(n, 4, func(b block) {
		v := b.load(dst)
		build.VFMADD231PD(b.load(x), a, v)
		b.store(v, dst)
	})
	finish(nil)
}

// combine writes dst += a·factors[k] times row k of the matrix, summed over k.
func combine() {
	n := begin("combineAVX2", "dst")
	dst := sliceBase("dst")
	a := broadcastParam("a")
	width := build.GP64() // The length of a row of the matrix, kept apart because the loop counts n down.
	build.MOVQ(n, width)
	loopTogether(n, 4, func(blocks []block) {
		var sums []reg.VecVirtual
		for range blocks {
			sums = append(sums, zero())
		}
		factor, row := sliceBase("factors"), sliceBase("matrix")
		rows := build.Load(build.Param("factors").Len(), build.GP64())
		repeat(fmt.Sprintf("rows%d%t", len(blocks), blocks[0].mask == nil), rows, func() {
			by := compute(build.VBROADCASTSD, operand.Mem{Base: factor})
			for i, b := range blocks {
				build.VFMADD231PD(b.load(row), by, sums[i])
			}
			build.ADDQ(operand.U8(8), factor)
			build.LEAQ(operand.Mem{Base: row, Index: width, Scale: 8}, row)
		})
		for i, b := range blocks {
			build.VFMADD213PD(b.load(dst), a, sums[i])
			b.store(sums[i], dst)
		}
	})
	finish(nil)
}

// rescale writes dst[i] = (x[i] - shift)·factor, clamped between least and most.
func rescale() {
	n := begin("rescaleAVX2", "dst")
	dst, x := sliceBase("dst"), sliceBase("x")
	shift, factor, least, most := broadcastParam("shift"), broadcastParam("factor"), broadcastParam("least"), broadcastParam("most")
	loop(n, 4, func(b block) {
		v := compute(build.VMULPD, factor, compute(build.VSUBPD, shift, b.load(x)))
		// With the operands in this order a NaN stays NaN.
		b.store(compute(build.VMINPD, compute(build.VMAXPD, v, least), most), dst)
	})
	finish(nil)
}

// product writes dst[i] = a·x[i]·y[i] + b.
func product() {
	n := begin("productAVX2", "dst")
	dst, x, y := sliceBase("dst"), sliceBase("x"), sliceBase("y")
	a, offset := broadcastParam("a"), broadcastParam("b")
	loop(n, 4, func(b block) {
		v := compute(build.VMULPD, a, b.load(x))
		build.VFMADD213PD(offset, b.load(y), v)
		b.store(v, dst)
	})
	finish(nil)
}

// reciprocal writes dst[i] = 1/x[i].
func reciprocal() {
	n := begin("reciprocalAVX2", "dst")
	dst, x := sliceBase("dst"), sliceBase("x")
	one := load(double(1))
	loop(n, 2, func(b block) { b.store(compute(build.VDIVPD, b.load(x), one), dst) })
	finish(nil)
}

// logarithm writes dst[i] = log x[i]. With x = m·2^e and m between √½ and √2, that is e·log 2 + 2·atanh((m-1)/(m+1)),
// and nine terms of the series of atanh are exact to 1e-15.
func logarithm() {
	n := begin("logAVX2", "dst")
	dst, x := sliceBase("dst"), sliceBase("x")
	const sqrtHalfBits, oneBits, mantissa = 0x3fe6a09e667f3bcd, 0x3ff0000000000000, 1<<52 - 1
	loop(n, 2, func(b block) {
		shifted := compute(build.VPADDQ, constant(oneBits-sqrtHalfBits), b.load(x))
		// The biased exponent goes into the low bits of 2^52, which turns it into a float64.
		e := compute(build.VORPD, double(0x1p52), compute(build.VPSRLQ, operand.U8(52), shifted))
		build.VSUBPD(double(0x1p52+1023), e, e)
		m := compute(build.VPADDQ, constant(sqrtHalfBits), compute(build.VANDPD, constant(mantissa), shifted))
		s := compute(build.VDIVPD, compute(build.VADDPD, double(1), m), compute(build.VSUBPD, double(1), m))
		square, series := compute(build.VMULPD, s, s), load(double(2./17))
		for odd := 15.0; odd >= 1; odd -= 2 {
			build.VFMADD213PD(double(2/odd), square, series)
		}
		build.VMULPD(s, series, series)
		build.VFMADD231PD(double(math.Ln2), e, series)
		b.store(series, dst)
	})
	finish(nil)
}
