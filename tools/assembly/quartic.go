package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// These follow kernel's Quartic.
const (
	degree, derivatives = 4, 14
	newtonSteps         = 4
)

// term is the place in a Quartic of the derivative that is taken i times in x and j times in y.
func term(i, j int) int { return (i+j)*(i+j+1)/2 + j - 1 }

func minimise() {
	build.Implement("minimiseAVX2")
	dst, frame := pointer("dst"), build.AllocLocal(2*derivatives*registerBytes)
	var sums [2]quartic
	for half := range sums {
		sums[half] = quartic{frame.Offset(half * derivatives * registerBytes)}
		sums[half].accumulate(half)
	}
	// The halves take turns, so that each one's long chain of dependent instructions hides the other's.
	result := func(field, half int) operand.Mem { return dst.Offset(field*blockBytes + half*registerBytes) }
	for half := range sums {
		build.VMOVUPS(zero(), result(0, half))
		build.VMOVUPS(zero(), result(1, half))
	}
	steps := build.GP64()
	build.MOVQ(operand.U32(newtonSteps), steps)
	repeat("step", steps, func() {
		for half, q := range sums {
			q.step(result(0, half), result(1, half), result(2, half), result(3, half))
		}
	})
	build.VZEROUPPER()
	build.RET()
}

// quartic is a Quartic in each lane, on the stack.
type quartic struct{ frame operand.Mem }

func (q quartic) at(term int) operand.Mem { return q.frame.Offset(term * registerBytes) }

// accumulate sets q to the sum of the quartics under half of a block's weights.
func (q quartic) accumulate(half int) {
	n := build.Load(build.Param("quartics").Len(), build.GP64())
	from, weights := operand.Mem{Base: base("quartics")}, operand.Mem{Base: base("weights")}
	var sums [derivatives]reg.VecVirtual
	for k := range sums {
		sums[k] = zero()
	}
	repeat(fmt.Sprint("sum", half), n, func() {
		weight := load(weights.Offset(half * registerBytes))
		for k, sum := range sums {
			build.VFMADD231PS(fresh(build.VBROADCASTSS, from.Offset(4*k)), weight, sum)
		}
		build.ADDQ(operand.U8(4*derivatives), from.Base)
		build.ADDQ(operand.U8(blockBytes), weights.Base)
	})
	for k, sum := range sums {
		build.VMOVUPS(sum, q.at(k))
	}
}

// step moves a point by one step of Newton's method.
func (q quartic) step(atX, atY, lastStep, curvature operand.Mem) {
	x, y := load(atX), load(atY)
	var xs, ys [degree]reg.VecVirtual // x/1, x/2 and x/3
	xs[1], ys[1] = x, y
	for k := 2; k < degree; k++ {
		xs[k], ys[k] = fresh(build.VMULPS, single(1/float64(k)), x), fresh(build.VMULPS, single(1/float64(k)), y)
	}
	// derivative sums a Taylor series by Horner's rule, in y within x.
	derivative := func(i, j int) (sum reg.VecVirtual) {
		for a := degree - i - j; a >= 0; a-- {
			top := degree - i - j - a
			inner := load(q.at(term(i+a, j+top)))
			for b := top - 1; b >= 0; b-- {
				build.VFMADD213PS(q.at(term(i+a, j+b)), ys[b+1], inner)
			}
			if sum != nil {
				build.VFMADD231PS(xs[a+1], sum, inner)
			}
			sum = inner
		}
		return sum
	}
	gx, gy := derivative(1, 0), derivative(0, 1)
	xx, xy, yy := derivative(2, 0), derivative(1, 1), derivative(0, 2)
	cross := func(a, b, c, d reg.VecVirtual) reg.VecVirtual {
		v := fresh(build.VMULPS, a, b)
		build.VFNMADD231PS(c, d, v)
		return v
	}
	determinant := cross(xx, yy, xy, xy)
	inverse := fresh(build.VDIVPS, determinant, load(single(1)))
	dx, dy := fresh(build.VMULPS, inverse, cross(yy, gx, xy, gy)), fresh(build.VMULPS, inverse, cross(xx, gy, xy, gx))
	build.VMOVUPS(fresh(build.VSUBPS, dx, x), atX)
	build.VMOVUPS(fresh(build.VSUBPS, dy, y), atY)
	square := fresh(build.VMULPS, dx, dx)
	build.VFMADD231PS(dy, dy, square)
	build.VMOVUPS(square, lastStep)
	// At a maximum the determinant is positive too, so it takes on the sign of a curvature.
	build.VMOVUPS(fresh(build.VORPS, fresh(build.VANDPS, dword(1<<31), xx), determinant), curvature)
}
