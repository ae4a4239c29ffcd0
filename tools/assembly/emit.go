package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// registerBytes is the size of a YMM register.
const registerBytes = 32

// constants holds the data that has been declared, so that each word is declared once.
var constants = map[uint64]operand.Mem{}

// constant returns a register's worth of memory that repeats a word.
func constant(word uint64) operand.Mem {
	if _, ok := constants[word]; !ok {
		constants[word] = build.GLOBL(fmt.Sprintf("all%016x", word), attr.RODATA|attr.NOPTR)
		for at := 0; at < registerBytes; at += 8 {
			build.DATA(at, operand.U64(word))
		}
	}
	return constants[word]
}

// double, single and dword return memory that repeats a float64, a float32 or a uint32.
func double(v float64) operand.Mem { return constant(math.Float64bits(v)) }
func single(v float64) operand.Mem { return dword(math.Float32bits(float32(v))) }
func dword(v uint32) operand.Mem   { return constant(uint64(v)<<32 | uint64(v)) }

func factorial(n int) float64 { return math.Gamma(float64(n + 1)) }

// begin starts the function of the given name, and loads the length of its slice parameter first.
func begin(name, first string) (n reg.Register) {
	build.Implement(name)
	return build.Load(build.Param(first).Len(), build.GP64())
}

// sliceBase loads the address of the first element of a slice parameter.
func sliceBase(param string) reg.Register { return build.Load(build.Param(param).Base(), build.GP64()) }

// pointer loads a pointer parameter, and returns the memory that it points to.
func pointer(param string) operand.Mem {
	return operand.Mem{Base: build.Load(build.Param(param), build.GP64())}
}

// compute emits an instruction whose destination is a new register, and returns that register.
func compute(instruction func(...operand.Op), sources ...operand.Op) reg.VecVirtual {
	v := build.YMM()
	instruction(append(sources, v)...)
	return v
}

func load(from operand.Op) reg.VecVirtual { return compute(build.VMOVUPS, from) }

func zero() reg.VecVirtual {
	v := build.YMM()
	build.VXORPD(v, v, v)
	return v
}

// repeat emits a loop that runs body n times. It counts the register n down to 0.
func repeat(label string, n reg.Register, body func()) {
	build.TESTQ(n, n)
	build.JZ(operand.LabelRef(label + "Done"))
	build.Label(label)
	body()
	build.DECQ(n)
	build.JNZ(operand.LabelRef(label))
	build.Label(label + "Done")
}

// broadcastParam loads a float64 parameter into every lane of a register.
func broadcastParam(param string) reg.VecVirtual {
	v := build.YMM()
	address, err := build.Param(param).Resolve()
	if err != nil {
		panic(err)
	}
	build.VBROADCASTSD(address.Addr, v)
	return v
}

// finish ends a function. If sum is not nil, the function returns the total of its lanes.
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

// notLess is the predicate of VCMPPD that holds where the second operand is not below the first, and for NaN.
const notLess = 0x15
