package main

import (
	"math"
	"slices"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func orderPairs() {
	n := begin("orderPairsAVX2", "x")
	x := base("x")
	loop(n, 4, func(b block) { b.store(orderedPairs(b.load(x)), x) })
	finish(nil)
}

func swapped(v operand.Op) reg.VecVirtual { return fresh(build.VPERMILPD, operand.U8(0b0101), v) }

// orderedPairs orders lanes 0 and 1, and 2 and 3. Of equal values each instruction takes the same side, so a 0 and
// a -0 both survive.
func orderedPairs(v reg.VecVirtual) reg.VecVirtual {
	other := swapped(v)
	return blend(0b1010, fresh(build.VMAXPD, v, other), fresh(build.VMINPD, v, other))
}

// blend takes the lanes that have a bit in mask from a, and the rest from b.
func blend(mask uint8, a, b operand.Op) reg.VecVirtual {
	v := build.YMM()
	build.VBLENDPD(operand.U8(mask), a, b, v)
	return v
}

// A run is values in memory order, four to a register.
type run []reg.VecVirtual

func (r run) turned(order uint8) (out run) {
	for _, v := range r {
		out = append(out, fresh(build.VPERMPD, operand.U8(order), v))
	}
	return out
}

func replace() {
	build.Implement("replaceAVX2")
	sorted, old, x := pointer("sorted"), scalar("old"), scalar("x")
	const notLess = 0x15
	s := loadAll(sorted, 4)
	// The values from old on move down a place, and +Inf comes in at the top.
	next := append(s.turned(0b00_11_10_01), load(double(math.Inf(1))))
	for i, v := range s {
		moves := fresh(build.VCMPPD, operand.U8(notLess), old, v)
		build.VBLENDVPD(moves, blend(0b1000, next[i+1], next[i]), v, v)
	}
	// Each place then gets the middle one of its value, the value before it and x.
	previous := append(run{load(double(math.Inf(-1)))}, s.turned(0b10_01_00_11)...)
	for i, v := range s {
		build.VMOVUPD(fresh(build.VMAXPD, blend(0b0001, previous[i], previous[i+1]), fresh(build.VMINPD, x, v)), sorted.Offset(i*registerBytes))
	}
	finish(nil)
}

func loadAll(from operand.Mem, n int) (r run) {
	for i := range n {
		r = append(r, load(from.Offset(i*registerBytes)))
	}
	return r
}

func (r run) store(to operand.Mem) {
	for i, v := range r {
		build.VMOVUPD(v, to.Offset(i*registerBytes))
	}
}

// The rest is Batcher's bitonic sort, in which each lane of a run is a sequence of its own.

func (r run) exchange(i, j int) {
	r[i], r[j] = fresh(build.VMINPD, r[i], r[j]), fresh(build.VMAXPD, r[i], r[j])
}

// merge sorts sequences that rise and then fall, or would if turned round.
func (r run) merge() {
	if half := len(r) / 2; half > 0 {
		for i := range half {
			r.exchange(i, i+half)
		}
		r[:half].merge()
		r[half:].merge()
	}
}

func (r run) sort() {
	if half := len(r) / 2; half > 0 {
		r[:half].sort()
		r[half:].sort()
		slices.Reverse(r[half:])
		r.merge()
	}
}

func median() {
	build.Implement("medianAVX2")
	// Half of the values fit in registers, and the other half waits here.
	const half = 8
	x, waiting := pointer("x"), build.AllocLocal(half*registerBytes)
	waits := func(i int) operand.Mem { return waiting.Offset(i * registerBytes) }
	r := loadAll(x, half)
	r.sort()
	r.store(waiting)
	r = loadAll(x.Offset(half*registerBytes), half)
	r.sort()

	// Eight sequences of 8 become four of 16, and then two of 32, in neighbouring lanes.
	for _, acrossLanes := range []bool{false, true} {
		slices.Reverse(r)
		for i, v := range r {
			other := load(waits(i))
			if acrossLanes {
				other = swapped(other)
			}
			r[i] = fresh(build.VMINPD, v, other)
			build.VMOVUPD(fresh(build.VMAXPD, v, other), waits(i))
		}
		for range 2 {
			for i := 0; acrossLanes && i < half/2; i++ { // The odd lanes run backwards.
				a, b := r[i], r[half-1-i]
				r[i], r[half-1-i] = orderedPairs(blend(0b1010, b, a)), orderedPairs(blend(0b1010, a, b))
			}
			r.merge()
			for i, v := range r {
				r[i] = load(waits(i))
				build.VMOVUPD(v, waits(i))
			}
		}
	}

	// Pair each value of one sequence with its opposite in the other. The larger of each pair make the upper half.
	least := load(double(math.Inf(1)))
	for i, v := range r {
		opposite := fresh(build.VPERMPD, operand.U8(0b00_01_10_11), waits(half-1-i))
		build.VMINPD(fresh(build.VMAXPD, v, opposite), least, least)
	}
	build.VMINPD(fresh(build.VPERMPD, operand.U8(0b00_01_10_11), least), least, least)
	build.VMINPD(swapped(least), least, least)
	build.VZEROUPPER()
	build.Store(least.AsX(), build.ReturnIndex(0))
	build.RET()
}
