package main

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// This file writes the function that minimises a weighted sum of quartics in x and y, for a block of 16 draws. A block
// fills two registers of float32, which are called its halves.

// These follow kernel's Quartic, which holds a polynomial as its derivatives at 0.
const (
	degree      = 4
	derivatives = 14
	newtonSteps = 4
)

// term is the place in a Quartic of the derivative that is taken i times in x and j times in y.
func term(i, j int) int { return (i+j)*(i+j+1)/2 + j - 1 }

// These are the fields of kernel's Minima, each of which is a block.
const (
	fieldX = iota
	fieldY
	fieldLastStep
	fieldCurvature
)

func minimise() {
	build.Implement("minimiseAVX2")
	dst := pointer("dst")
	frame := build.AllocLocal(2 * derivatives * registerBytes)
	var sums [2]quartic
	for half := range sums {
		sums[half] = quartic{frame.Offset(half * derivatives * registerBytes)}
		sums[half].accumulate(half)
	}
	// A step is a long chain of instructions that wait for one another. The halves take turns, so that the processor
	// can work on one while the other waits.
	result := func(field, half int) operand.Mem { return dst.Offset(field*blockBytes + half*registerBytes) }
	for half := range sums {
		build.VMOVUPS(zero(), result(fieldX, half))
		build.VMOVUPS(zero(), result(fieldY, half))
	}
	steps := build.GP64()
	build.MOVQ(operand.U32(newtonSteps), steps)
	repeat("step", steps, func() {
		for half, q := range sums {
			q.step(result(fieldX, half), result(fieldY, half), result(fieldLastStep, half), result(fieldCurvature, half))
		}
	})
	build.VZEROUPPER()
	build.RET()
}

// A quartic is the stack memory that holds one polynomial in each lane, with a register for each derivative.
type quartic struct{ frame operand.Mem }

func (q quartic) at(term int) operand.Mem { return q.frame.Offset(term * registerBytes) }

// accumulate sets q to the sum of the quartics under half of a block's weights.
func (q quartic) accumulate(half int) {
	n := build.Load(build.Param("quartics").Len(), build.GP64())
	from, weights := operand.Mem{Base: sliceBase("quartics")}, operand.Mem{Base: sliceBase("weights")}
	var sums [derivatives]reg.VecVirtual
	for k := range sums {
		sums[k] = zero()
	}
	repeat(fmt.Sprint("sum", half), n, func() {
		weight := load(weights.Offset(half * registerBytes))
		for k, sum := range sums {
			build.VFMADD231PS(compute(build.VBROADCASTSS, from.Offset(4*k)), weight, sum)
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
	var xs, ys [degree]reg.VecVirtual // xs[k] is x/k, which gives each term its factorial.
	xs[1], ys[1] = x, y
	for k := 2; k < degree; k++ {
		xs[k], ys[k] = compute(build.VMULPS, single(1/float64(k)), x), compute(build.VMULPS, single(1/float64(k)), y)
	}
	// derivative returns the derivative at (x, y) that is taken i times in x and j times in y. It sums a Taylor series in
	// x by Horner's rule, and each coefficient of that is a series in y.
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
	// cross returns a·b - c·d.
	cross := func(a, b, c, d reg.VecVirtual) reg.VecVirtual {
		v := compute(build.VMULPS, a, b)
		build.VFNMADD231PS(c, d, v)
		return v
	}
	determinant := cross(xx, yy, xy, xy)
	inverse := compute(build.VDIVPS, determinant, load(single(1)))
	dx, dy := compute(build.VMULPS, inverse, cross(yy, gx, xy, gy)), compute(build.VMULPS, inverse, cross(xx, gy, xy, gx))
	build.VMOVUPS(compute(build.VSUBPS, dx, x), atX)
	build.VMOVUPS(compute(build.VSUBPS, dy, y), atY)
	square := compute(build.VMULPS, dx, dx)
	build.VFMADD231PS(dy, dy, square)
	build.VMOVUPS(square, lastStep)
	// At a maximum the determinant is positive too, so it is made negative wherever the curvature in x is.
	build.VMOVUPS(compute(build.VORPS, compute(build.VANDPS, dword(1<<31), xx), determinant), curvature)
}
