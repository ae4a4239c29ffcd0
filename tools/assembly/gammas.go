package main

import (
	"math"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// This file writes the generator of gamma variates, from which the bootstrap's weights are made.

// These follow the layouts of kernel's Shape and Block, in bytes.
const (
	shapeTerms = 0 // The offset of the number of exponentials to sum.
	shapeRoot  = 4 // The offset of the coefficients of the cube root's polynomial.
	shapeBytes = 28
	blockBytes = 2 * registerBytes
)

// rootDegree is the degree of the polynomial in a Shape.
const rootDegree = 5

// sfc holds the states of four SFC64 random number generators, one in each lane.
type sfc struct {
	a, b, c, counter reg.VecVirtual
	// rotation is the byte shuffle that rotates each word left by 24 bits, for which AVX2 has no instruction.
	rotation operand.Mem
}

func loadSFC(state operand.Mem) sfc {
	rotation := build.GLOBL("rotation", attr.RODATA|attr.NOPTR)
	for word := range lanes {
		build.DATA(8*word, operand.U64(0x0403020100070605+0x0808080808080808*uint64(word%2)))
	}
	at := func(register int) reg.VecVirtual { return load(state.Offset(register * registerBytes)) }
	return sfc{at(0), at(1), at(2), at(3), rotation}
}

// next advances the generators, and returns 64 random bits from each.
func (s sfc) next() reg.VecVirtual {
	out := compute(build.VPADDQ, s.a, s.b)
	build.VPADDQ(s.counter, out, out)
	build.VPADDQ(constant(1), s.counter, s.counter)
	build.VPXOR(compute(build.VPSRLQ, operand.U8(11), s.b), s.b, s.a)
	build.VPADDQ(compute(build.VPSLLQ, operand.U8(3), s.c), s.c, s.b)
	build.VPSHUFB(s.rotation, s.c, s.c)
	build.VPADDQ(out, s.c, s.c)
	return out
}

// uniform returns eight random float32 in (0, 1].
func (s sfc) uniform() reg.VecVirtual {
	u := compute(build.VCVTDQ2PS, compute(build.VPSRLD, operand.U8(1), s.next()))
	build.VFMADD132PS(single(0x1p-31), load(single(0x1p-32)), u)
	return u
}

// polynomial returns the polynomial in x with the given coefficients, the lowest first.
func polynomial(x reg.VecVirtual, coefficients ...float64) reg.VecVirtual {
	last := len(coefficients) - 1
	sum := load(single(coefficients[last]))
	for k := last - 1; k >= 0; k-- {
		build.VFMADD213PS(single(coefficients[k]), x, sum)
	}
	return sum
}

// scaledLog returns a·log x. It splits x into m·2^e with m between √2/2 and √2, by integer arithmetic on its bits.
// Then log x is e·log 2 + 2·atanh(s) for s = (m-1)/(m+1), which is small enough for four terms of the series.
func scaledLog(a float64, x reg.VecVirtual) reg.VecVirtual {
	e := compute(build.VPSRAD, operand.U8(23), compute(build.VPSUBD, single(math.Sqrt2/2), x))
	m := compute(build.VPSUBD, compute(build.VPSLLD, operand.U8(23), e), x)
	s := compute(build.VDIVPS, compute(build.VADDPS, single(1), m), compute(build.VSUBPS, single(1), m))
	log := compute(build.VMULPS, s, polynomial(compute(build.VMULPS, s, s), 2*a, 2*a/3, 2*a/5, 2*a/7))
	build.VFMADD231PS(single(a*math.Ln2), compute(build.VCVTDQ2PS, e), log)
	return log
}

// normals returns two registers of normal variates, by Box and Muller's method. The angle is within a quarter turn
// of 0, where short Taylor series are exact enough, and one more random bit gives the cosine its sign.
func (s sfc) normals() [2]reg.VecVirtual {
	radius := compute(build.VSQRTPS, scaledLog(-2, s.uniform()))
	bits := s.next()
	angle := compute(build.VMULPS, single(math.Pi*0x1p-32), compute(build.VCVTDQ2PS, bits))
	square := compute(build.VMULPS, angle, angle)
	taylor := func(degree int) reg.VecVirtual {
		var coefficients []float64
		for sign := 1.0; degree <= 12; degree, sign = degree+2, -sign {
			coefficients = append(coefficients, sign/factorial(degree))
		}
		return polynomial(square, coefficients...)
	}
	sin := compute(build.VMULPS, angle, taylor(1))
	cos := compute(build.VXORPS, compute(build.VPSLLD, operand.U8(31), bits), taylor(0))
	return [2]reg.VecVirtual{compute(build.VMULPS, radius, sin), compute(build.VMULPS, radius, cos)}
}

// gammas writes the function that fills a block of variates for each shape.
func gammas() {
	n := begin("gammasAVX2", "dst")
	dst := operand.Mem{Base: sliceBase("dst")}
	shape := operand.Mem{Base: sliceBase("shapes")}
	s := loadSFC(pointer("state"))
	repeat("shape", n, func() {
		terms := build.GP64()
		build.MOVLQZX(shape.Offset(shapeTerms), terms)
		build.TESTQ(terms, terms)
		build.JZ(operand.LabelRef("cubes"))
		s.sums(dst, terms)
		build.JMP(operand.LabelRef("next"))
		build.Label("cubes")
		s.cubes(dst, shape.Offset(shapeRoot))
		build.Label("next")
		build.ADDQ(operand.U8(shapeBytes), shape.Base)
		build.ADDQ(operand.U8(blockBytes), dst.Base)
	})
	finish(nil)
}

// sums stores a block of sums of unit exponentials. Each is minus the logarithm of a product of that many uniforms.
func (s sfc) sums(dst operand.Mem, terms reg.Register) {
	products := [2]reg.VecVirtual{load(single(1)), load(single(1))}
	repeat("term", terms, func() {
		for _, product := range products {
			build.VMULPS(s.uniform(), product, product)
		}
	})
	for half, product := range products {
		build.VMOVUPS(scaledLog(-1, product), dst.Offset(half*registerBytes))
	}
}

// cubes stores a block of variates that are each the cube of a polynomial in a normal variate.
func (s sfc) cubes(dst, coefficients operand.Mem) {
	coefficient := func(k int) reg.VecVirtual { return compute(build.VBROADCASTSS, coefficients.Offset(4*k)) }
	normals := s.normals()
	roots := [2]reg.VecVirtual{coefficient(rootDegree), coefficient(rootDegree)}
	for k := rootDegree - 1; k >= 0; k-- {
		c := coefficient(k)
		for half, x := range normals {
			build.VFMADD213PS(c, x, roots[half])
		}
	}
	for half, root := range roots {
		build.VMOVUPS(compute(build.VMULPS, root, compute(build.VMULPS, root, root)), dst.Offset(half*registerBytes))
	}
}
