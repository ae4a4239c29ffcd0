package main

import (
	"math"
	"slices"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// This file writes the functions that put values in order: one of kernel's, and the running medians of the detector.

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

// registers hold values in the order of memory, four to each.
type registers []reg.VecVirtual

// These are orders of lanes for VPERMPD. Each pair of bits, from the right, names the source of one lane.
const (
	rotateDown = 0b00_11_10_01
	rotateUp   = 0b10_01_00_11
	reverse    = 0b00_01_10_11
)

// permuted returns the registers with the lanes of each in a new order.
func (r registers) permuted(order uint8) (out registers) {
	for _, v := range r {
		out = append(out, compute(build.VPERMPD, operand.U8(order), v))
	}
	return out
}

// replace writes the function that swaps the value old for x among 16 sorted values, with no branch.
func replace() {
	build.Implement("replaceAVX2")
	sorted := pointer("sorted")
	old, x := broadcastParam("old"), broadcastParam("x")
	s := loadAll(sorted, 4)
	// The values from old on move down a place, and +Inf comes in at the top.
	next := append(s.permuted(rotateDown), load(double(math.Inf(1))))
	for i, v := range s {
		moves := compute(build.VCMPPD, operand.U8(notLess), old, v)
		build.VBLENDVPD(moves, blend(0b1000, next[i+1], next[i]), v, v)
	}
	// Each place then gets the middle one of its value, the value before it and x.
	previous := append(registers{load(double(math.Inf(-1)))}, s.permuted(rotateUp)...)
	for i, v := range s {
		build.VMOVUPD(compute(build.VMAXPD, blend(0b0001, previous[i], previous[i+1]), compute(build.VMINPD, x, v)), sorted.Offset(i*registerBytes))
	}
	finish(nil)
}

func loadAll(from operand.Mem, n int) (r registers) {
	for i := range n {
		r = append(r, load(from.Offset(i*registerBytes)))
	}
	return r
}

func (r registers) store(to operand.Mem) {
	for i, v := range r {
		build.VMOVUPD(v, to.Offset(i*registerBytes))
	}
}

// The methods below are Batcher's bitonic sort. They compare whole registers, so they sort four sequences at once:
// one in each lane.

// exchange puts the lesser values of two registers in the first, and the greater in the second.
func (r registers) exchange(i, j int) {
	r[i], r[j] = compute(build.VMINPD, r[i], r[j]), compute(build.VMAXPD, r[i], r[j])
}

// merge sorts bitonic sequences: those that rise and then fall, or are a rotation of one that does.
func (r registers) merge() {
	if half := len(r) / 2; half > 0 {
		for i := range half {
			r.exchange(i, i+half)
		}
		r[:half].merge()
		r[half:].merge()
	}
}

func (r registers) sort() {
	if half := len(r) / 2; half > 0 {
		r[:half].sort()
		r[half:].sort()
		slices.Reverse(r[half:])
		r.merge()
	}
}

// exchangeNeighbouringLanes is the first step of a merge whose sequences each span two lanes, of which the odd one
// runs backwards.
func (r registers) exchangeNeighbouringLanes() {
	for i := range len(r) / 2 {
		j := len(r) - 1 - i
		r[i], r[j] = orderedPairs(blend(0b1010, r[j], r[i])), orderedPairs(blend(0b1010, r[i], r[j]))
	}
}

// median writes the function that returns the upper median of 64 values. It sorts them into two sequences of 32, and
// needs only the first step of their merge to tell the upper half, whose least value is the median.
func median() {
	build.Implement("medianAVX2")
	// Half of the values fit in registers, and the other half is kept on the stack.
	const half = 8
	x := pointer("x")
	stack := build.AllocLocal(half * registerBytes)
	onStack := func(i int) operand.Mem { return stack.Offset(i * registerBytes) }
	r := loadAll(x, half)
	r.sort()
	r.store(stack)
	r = loadAll(x.Offset(half*registerBytes), half)
	r.sort()

	// Eight sequences of 8 become four of 16, and then two of 32, in neighbouring lanes.
	for _, acrossLanes := range []bool{false, true} {
		slices.Reverse(r)
		for i, v := range r {
			other := load(onStack(i))
			if acrossLanes {
				other = swapped(other)
			}
			r[i] = compute(build.VMINPD, v, other)
			build.VMOVUPD(compute(build.VMAXPD, v, other), onStack(i))
		}
		// The lower halves are merged, and then swapped with the upper halves on the stack, which are merged in turn.
		for range 2 {
			if acrossLanes {
				r.exchangeNeighbouringLanes()
			}
			r.merge()
			for i, v := range r {
				r[i] = load(onStack(i))
				build.VMOVUPD(v, onStack(i))
			}
		}
	}

	// Pair each value of one sequence with its opposite in the other. The larger of each pair make the upper half.
	least := load(double(math.Inf(1)))
	for i, v := range r {
		opposite := compute(build.VPERMPD, operand.U8(reverse), onStack(half-1-i))
		build.VMINPD(compute(build.VMAXPD, v, opposite), least, least)
	}
	build.VMINPD(compute(build.VPERMPD, operand.U8(reverse), least), least, least)
	build.VMINPD(swapped(least), least, least)
	build.VZEROUPPER()
	build.Store(least.AsX(), build.ReturnIndex(0))
	build.RET()
}
