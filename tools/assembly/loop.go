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

// masks holds four lanes of ones and then four of zeros. Loading from k lanes before its middle gives the mask for
// the last k elements of a slice.
var masks operand.Mem

func declareMasks() {
	masks = build.GLOBL("masks", attr.RODATA|attr.NOPTR)
	for i := range 2 * lanes {
		build.DATA(8*i, operand.U64(math.MaxUint64*uint64(1-i/lanes)))
	}
}

// A block is the four elements of each slice that one copy of a loop's body works on.
type block struct {
	index  reg.Register   // The element at which this pass of the loop starts.
	number int            // The place of the block among those of an unrolled pass.
	mask   reg.VecVirtual // For the last few elements, the lanes that are within the slices. Otherwise nil.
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

// loop emits three loops that apply body to n elements between them. The first takes unroll blocks in each pass, the
// second takes one, and the third takes the last one to three elements under a mask.
func loop(n reg.Register, unroll int, body func(block)) {
	loopTogether(n, unroll, func(blocks []block) {
		for _, b := range blocks {
			body(b)
		}
	})
}

// loopTogether is like loop, but gives body all the blocks of a pass at once, so that it can interleave them.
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
