package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// lanes is the number of float64 in a register.
const lanes = 4

// masks holds four lanes of ones and then four of zeros, so that any tail's mask is a load from it.
var masks operand.Mem

func declareMasks() {
	masks = build.GLOBL("masks", attr.RODATA|attr.NOPTR)
	for i := range 2 * lanes {
		build.DATA(8*i, operand.U64(math.MaxUint64*uint64(1-i/lanes)))
	}
}

func scalar(param string) reg.VecVirtual {
	v := build.YMM()
	address, err := build.Param(param).Resolve()
	if err != nil {
		panic(err)
	}
	build.VBROADCASTSD(address.Addr, v)
	return v
}

// A block is four lanes of a loop. In the tail a mask keeps it within the slices.
type block struct {
	index  reg.Register
	number int
	mask   reg.VecVirtual
}

func (b block) at(base reg.Register) operand.Mem {
	return operand.Mem{Base: base, Index: b.index, Scale: 8, Disp: 8 * lanes * b.number}
}

func (b block) load(base reg.Register) reg.VecVirtual {
	v := build.YMM()
	if b.mask == nil {
		build.VMOVUPD(b.at(base), v)
	} else {
		build.VMASKMOVPD(b.at(base), b.mask, v)
	}
	return v
}

func (b block) store(v reg.VecVirtual, base reg.Register) {
	if b.mask == nil {
		build.VMOVUPD(v, b.at(base))
	} else {
		build.VMASKMOVPD(v, b.mask, b.at(base))
	}
}

// loop emits body over n elements: unroll blocks at a time, then single blocks, then the tail.
func loop(n reg.Register, unroll int, body func(block)) {
	loopTogether(n, unroll, func(blocks []block) {
		for _, b := range blocks {
			body(b)
		}
	})
}

// loopTogether is loop for a body that interleaves its blocks.
func loopTogether(n reg.Register, unroll int, body func([]block)) {
	index := build.GP64()
	build.XORQ(index, index)
	for _, blocks := range []int{unroll, 1} {
		top, end := fmt.Sprint("blocks", blocks), fmt.Sprint("after", blocks)
		build.Label(top)
		build.CMPQ(n, operand.U8(lanes*blocks))
		build.JL(operand.LabelRef(end))
		together := make([]block, blocks)
		for number := range together {
			together[number] = block{index: index, number: number}
		}
		body(together)
		build.ADDQ(operand.U8(lanes*blocks), index)
		build.SUBQ(operand.U8(lanes*blocks), n)
		build.JMP(operand.LabelRef(top))
		build.Label(end)
	}
	build.NEGQ(n)
	build.JZ(operand.LabelRef("done"))
	table, mask := build.GP64(), build.YMM()
	build.LEAQ(masks, table)
	build.VMOVUPD(operand.Mem{Base: table, Index: n, Scale: 8, Disp: 8 * lanes}, mask)
	body([]block{{index: index, mask: mask}})
	build.Label("done")
}

// finish returns, with the sum of the lanes of sum if there is one.
func finish(sum reg.VecVirtual) {
	if sum != nil {
		high := build.XMM()
		build.VEXTRACTF128(operand.U8(1), sum, high)
		build.VADDPD(sum.AsX(), high, high)
		build.VHADDPD(high, high, high)
		build.VZEROUPPER()
		build.Store(high, build.ReturnIndex(0))
	} else {
		build.VZEROUPPER()
	}
	build.RET()
}

// exp returns 2^k·exp(r), where x = k·ln 2 + r and a Taylor series gives exp(r) to 1e-14. NaN stays NaN.
func exp(x reg.VecVirtual) reg.VecVirtual {
	// At highest the power of two is 2^1024, whose bits are those of +Inf.
	lowest, highest, log2e := double(-600), double(709.9), double(math.Log2E)
	ln2High, ln2Low := double(math.Ln2), double(math.Ln2-0x1.62e42fefa39efp-1)
	// Adding this rounds to a whole number, and leaves it in the low bits with the exponent's bias added.
	rounder := double(0x1.8p52 + 1023)
	taylor := func(degree int) operand.Mem { return double(1 / factorial(degree)) }
	keep, k, power, y := build.YMM(), build.YMM(), build.YMM(), build.YMM()
	const notLess = 0x15
	build.VCMPPD(operand.U8(notLess), lowest, x, keep)
	build.VANDPD(keep, x, x)
	build.VMOVUPD(highest, y)
	build.VMINPD(x, y, x)
	build.VMOVUPD(rounder, k)
	build.VFMADD231PD(log2e, x, k)
	build.VPSLLQ(operand.U8(52), k, power)
	build.VANDPD(keep, power, power)
	build.VSUBPD(rounder, k, k)
	build.VFNMADD231PD(ln2High, k, x)
	build.VFNMADD231PD(ln2Low, k, x)
	// Even and odd terms apart, so that the two chains overlap.
	square, odd := k, keep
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

func exponential(name string, weighted bool) {
	n := begin(name, "dst")
	dst, x, a := base("dst"), base("x"), scalar("a")
	var w reg.Register
	var sum reg.VecVirtual
	if weighted {
		w, sum = base("w"), zero()
	}
	loop(n, 2, func(b block) {
		v := b.load(x)
		build.VMULPD(a, v, v)
		if v = exp(v); weighted {
			build.VMULPD(b.load(w), v, v)
			build.VADDPD(v, sum, sum)
		}
		b.store(v, dst)
	})
	finish(sum)
}

// total returns the sum of what add adds for each of n elements.
func total(n reg.Register, add func(b block, sum reg.VecVirtual)) {
	sums := []reg.VecVirtual{zero(), zero(), zero(), zero()}
	loop(n, len(sums), func(b block) { add(b, sums[b.number]) })
	finish(fresh(build.VADDPD, fresh(build.VADDPD, sums[3], sums[2]), fresh(build.VADDPD, sums[1], sums[0])))
}

func sum() {
	n := begin("sumAVX2", "x")
	x := base("x")
	total(n, func(b block, sum reg.VecVirtual) { build.VADDPD(b.load(x), sum, sum) })
}

func dot() {
	n := begin("dotAVX2", "x")
	x, y := base("x"), base("y")
	total(n, func(b block, sum reg.VecVirtual) { build.VFMADD231PD(b.load(x), b.load(y), sum) })
}

func addScaled() {
	n := begin("addScaledAVX2", "dst")
	dst, x, a := base("dst"), base("x"), scalar("a")
	loop(n, 4, func(b block) {
		v := b.load(dst)
		build.VFMADD231PD(b.load(x), a, v)
		b.store(v, dst)
	})
	finish(nil)
}

func combine() {
	n := begin("combineAVX2", "dst")
	dst, a, width := base("dst"), scalar("a"), build.GP64()
	build.MOVQ(n, width)
	loopTogether(n, 4, func(blocks []block) {
		var sums run
		for range blocks {
			sums = append(sums, zero())
		}
		factor, row := base("factors"), base("matrix")
		rows := build.Load(build.Param("factors").Len(), build.GP64())
		repeat(fmt.Sprintf("rows%d%t", len(blocks), blocks[0].mask == nil), rows, func() {
			by := fresh(build.VBROADCASTSD, operand.Mem{Base: factor})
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

func rescale() {
	n := begin("rescaleAVX2", "dst")
	dst, x := base("dst"), base("x")
	shift, factor, least, most := scalar("shift"), scalar("factor"), scalar("least"), scalar("most")
	loop(n, 4, func(b block) {
		v := fresh(build.VMULPD, factor, fresh(build.VSUBPD, shift, b.load(x)))
		// With the operands in this order a NaN stays NaN.
		b.store(fresh(build.VMINPD, fresh(build.VMAXPD, v, least), most), dst)
	})
	finish(nil)
}

func product() {
	n := begin("productAVX2", "dst")
	dst, x, y, a, constant := base("dst"), base("x"), base("y"), scalar("a"), scalar("b")
	loop(n, 4, func(b block) {
		v := fresh(build.VMULPD, a, b.load(x))
		build.VFMADD213PD(constant, b.load(y), v)
		b.store(v, dst)
	})
	finish(nil)
}
