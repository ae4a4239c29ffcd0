package main

import (
	"math"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The layouts of kernel's Shape and Block.
const (
	shapeTerms, shapeRoot, rootDegree, shapeBytes = 0, 4, 5, 28
	blockBytes                                    = 2 * registerBytes
)

// sfc is four SFC64 generators.
type sfc struct {
	a, b, c, counter reg.VecVirtual
	// rotation shuffles each word's bytes three places to the left.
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

func (s sfc) next() reg.VecVirtual {
	out := fresh(build.VPADDQ, s.a, s.b)
	build.VPADDQ(s.counter, out, out)
	build.VPADDQ(constant(1), s.counter, s.counter)
	build.VPXOR(fresh(build.VPSRLQ, operand.U8(11), s.b), s.b, s.a)
	build.VPADDQ(fresh(build.VPSLLQ, operand.U8(3), s.c), s.c, s.b)
	build.VPSHUFB(s.rotation, s.c, s.c)
	build.VPADDQ(out, s.c, s.c)
	return out
}

// uniform is in (0, 1].
func (s sfc) uniform() reg.VecVirtual {
	u := fresh(build.VCVTDQ2PS, fresh(build.VPSRLD, operand.U8(1), s.next()))
	build.VFMADD132PS(single(0x1p-31), load(single(0x1p-32)), u)
	return u
}

// series returns the polynomial in x with the given coefficients, the lowest first.
func series(x reg.VecVirtual, coefficients ...float64) reg.VecVirtual {
	last := len(coefficients) - 1
	sum := load(single(coefficients[last]))
	for k := last - 1; k >= 0; k-- {
		build.VFMADD213PS(single(coefficients[k]), x, sum)
	}
	return sum
}

// scaledLog returns a·log x, as e·log 2 + 2·atanh((m-1)/(m+1)) for x = m·2^e.
func scaledLog(a float64, x reg.VecVirtual) reg.VecVirtual {
	e := fresh(build.VPSRAD, operand.U8(23), fresh(build.VPSUBD, single(math.Sqrt2/2), x))
	m := fresh(build.VPSUBD, fresh(build.VPSLLD, operand.U8(23), e), x)
	s := fresh(build.VDIVPS, fresh(build.VADDPS, single(1), m), fresh(build.VSUBPS, single(1), m))
	log := fresh(build.VMULPS, s, series(fresh(build.VMULPS, s, s), 2*a, 2*a/3, 2*a/5, 2*a/7))
	build.VFMADD231PS(single(a*math.Ln2), fresh(build.VCVTDQ2PS, e), log)
	return log
}

// normals returns two registers of normal variates, by Box and Muller's method.
func (s sfc) normals() [2]reg.VecVirtual {
	radius := fresh(build.VSQRTPS, scaledLog(-2, s.uniform()))
	bits := s.next()
	angle := fresh(build.VMULPS, single(math.Pi*0x1p-32), fresh(build.VCVTDQ2PS, bits))
	square := fresh(build.VMULPS, angle, angle)
	taylor := func(degree int) reg.VecVirtual {
		var coefficients []float64
		for sign := 1.0; degree <= 12; degree, sign = degree+2, -sign {
			coefficients = append(coefficients, sign/factorial(degree))
		}
		return series(square, coefficients...)
	}
	sin := fresh(build.VMULPS, angle, taylor(1))
	cos := fresh(build.VXORPS, fresh(build.VPSLLD, operand.U8(31), bits), taylor(0))
	return [2]reg.VecVirtual{fresh(build.VMULPS, radius, sin), fresh(build.VMULPS, radius, cos)}
}

func gammas() {
	n := begin("gammasAVX2", "dst")
	dst, shape, s := operand.Mem{Base: base("dst")}, operand.Mem{Base: base("shapes")}, loadSFC(pointer("state"))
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

// sums stores sums of so many unit exponentials.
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

// cubes stores the cubes of a polynomial in normal variates.
func (s sfc) cubes(dst, coefficients operand.Mem) {
	coefficient := func(k int) reg.VecVirtual { return fresh(build.VBROADCASTSS, coefficients.Offset(4*k)) }
	normals, roots := s.normals(), [2]reg.VecVirtual{coefficient(rootDegree), coefficient(rootDegree)}
	for k := rootDegree - 1; k >= 0; k-- {
		c := coefficient(k)
		for half, x := range normals {
			build.VFMADD213PS(c, x, roots[half])
		}
	}
	for half, root := range roots {
		build.VMOVUPS(fresh(build.VMULPS, root, fresh(build.VMULPS, root, root)), dst.Offset(half*registerBytes))
	}
}
