// Generate writes the assembly of package kernel.
package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func main() {
	build.ConstraintExpr("!purego")
	declareConstants()
	exponential("weightedExpAVX2", "func(dst []float64, a float64, x, w []float64) float64", true)
	exponential("expAVX2", "func(dst []float64, a float64, x []float64)", false)
	dot()
	addScaled()
	build.Generate()
}

const lanes = 4

// masks holds four lanes of ones and then four of zeros, so that any tail's mask is a load from it.
var masks operand.Mem

// The constants of the exponential, each in every lane.
var (
	lowest, highest, log2e, ln2High, ln2Low, rounder operand.Mem
	taylor                                           [12]operand.Mem
)

func declareConstants() {
	masks = build.GLOBL("masks", attr.RODATA|attr.NOPTR)
	for i := range 2 * lanes {
		build.DATA(8*i, operand.U64(math.MaxUint64*uint64(1-i/lanes)))
	}
	table, offset := build.GLOBL("constants", attr.RODATA|attr.NOPTR), 0
	broadcast := func(v float64) operand.Mem {
		at := table.Offset(offset)
		for range lanes {
			build.DATA(offset, operand.U64(math.Float64bits(v)))
			offset += 8
		}
		return at
	}
	// At highest the power of two is 2^1024, whose bits are those of +Inf.
	lowest, highest, log2e = broadcast(-600), broadcast(709.9), broadcast(math.Log2E)
	ln2High, ln2Low = broadcast(math.Ln2), broadcast(math.Ln2-0x1.62e42fefa39efp-1)
	// Adding this rounds to a whole number, and leaves it in the low bits with the exponent's bias added.
	rounder = broadcast(0x1.8p52 + 1023)
	for k := range taylor {
		taylor[k] = broadcast(1 / math.Gamma(float64(k+1)))
	}
}

func begin(name, signature, first string) (n reg.Register) {
	build.TEXT(name, attr.NOSPLIT, signature)
	build.Pragma("noescape")
	return build.Load(build.Param(first).Len(), build.GP64())
}

func base(param string) reg.Register { return build.Load(build.Param(param).Base(), build.GP64()) }

func scalar(param string) reg.VecVirtual {
	v := build.YMM()
	address, err := build.Param(param).Resolve()
	if err != nil {
		panic(err)
	}
	build.VBROADCASTSD(address.Addr, v)
	return v
}

func zero() reg.VecVirtual {
	v := build.YMM()
	build.VXORPD(v, v, v)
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
	index := build.GP64()
	build.XORQ(index, index)
	for _, blocks := range []int{unroll, 1} {
		top, end := fmt.Sprint("blocks", blocks), fmt.Sprint("after", blocks)
		build.Label(top)
		build.CMPQ(n, operand.U8(lanes*blocks))
		build.JL(operand.LabelRef(end))
		for number := range blocks {
			body(block{index: index, number: number})
		}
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
	body(block{index: index, mask: mask})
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
	build.VMOVUPD(taylor[11], odd)
	build.VMOVUPD(taylor[10], y)
	for degree := 8; degree >= 0; degree -= 2 {
		build.VFMADD213PD(taylor[degree+1], square, odd)
		build.VFMADD213PD(taylor[degree], square, y)
	}
	build.VFMADD231PD(x, odd, y)
	build.VMULPD(power, y, y)
	return y
}

func exponential(name, signature string, weighted bool) {
	n := begin(name, signature, "dst")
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

func dot() {
	n := begin("dotAVX2", "func(x, y []float64) float64", "x")
	x, y, sums := base("x"), base("y"), []reg.VecVirtual{zero(), zero(), zero(), zero()}
	loop(n, len(sums), func(b block) { build.VFMADD231PD(b.load(x), b.load(y), sums[b.number]) })
	build.VADDPD(sums[1], sums[0], sums[0])
	build.VADDPD(sums[3], sums[2], sums[2])
	build.VADDPD(sums[2], sums[0], sums[0])
	finish(sums[0])
}

func addScaled() {
	n := begin("addScaledAVX2", "func(dst []float64, a float64, x []float64)", "dst")
	dst, x, a := base("dst"), base("x"), scalar("a")
	loop(n, 4, func(b block) {
		v := b.load(dst)
		build.VFMADD231PD(b.load(x), a, v)
		b.store(v, dst)
	})
	finish(nil)
}
