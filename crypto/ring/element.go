// Package ring is arithmetic in Z/2^128, where shares live. No operation on
// elements or matrices branches on a value, except the conversions to and from
// [big.Int] and float64, which are meant for opened results.
package ring

import (
	"encoding/binary"
	"math"
	"math/big"
	"math/bits"
)

// Element is a residue mod 2^128.
type Element struct{ Lo, Hi uint64 }

// Add returns a + b.
func (a Element) Add(b Element) Element {
	lo, carry := bits.Add64(a.Lo, b.Lo, 0)
	hi, _ := bits.Add64(a.Hi, b.Hi, carry)
	return Element{lo, hi}
}

// Sub returns a − b.
func (a Element) Sub(b Element) Element {
	lo, borrow := bits.Sub64(a.Lo, b.Lo, 0)
	hi, _ := bits.Sub64(a.Hi, b.Hi, borrow)
	return Element{lo, hi}
}

// Mul returns a · b.
func (a Element) Mul(b Element) Element {
	hi, lo := bits.Mul64(a.Lo, b.Lo)
	return Element{lo, hi + a.Lo*b.Hi + a.Hi*b.Lo}
}

// Big sets z to a, read as signed, and returns z.
func (a Element) Big(z *big.Int) *big.Int {
	if int64(a.Hi) < 0 {
		return z.Neg(Element{}.Sub(a).unsigned(z))
	}
	return a.unsigned(z)
}

func (a Element) unsigned(z *big.Int) *big.Int {
	var b [16]byte
	binary.BigEndian.PutUint64(b[:8], a.Hi)
	binary.BigEndian.PutUint64(b[8:], a.Lo)
	return z.SetBytes(b[:])
}

// Float returns a, read as signed, rounded to the nearest float64.
func (a Element) Float() float64 {
	sign := 1.0
	if int64(a.Hi) < 0 {
		sign, a = -1, Element{}.Sub(a)
	}
	shift := uint(bits.Len64(a.Hi))
	top := a.Hi<<(64-shift) | a.Lo>>shift
	if a.Lo<<(64-shift) != 0 {
		top |= 1 // a sticky bit, so that the one rounding below is correct
	}
	return sign * math.Ldexp(float64(top), int(shift))
}

var modulus = new(big.Int).Lsh(big.NewInt(1), 128)

// FromBig returns x mod 2^128.
func FromBig(x *big.Int) Element {
	var b [16]byte
	new(big.Int).Mod(x, modulus).FillBytes(b[:])
	return Element{Lo: binary.BigEndian.Uint64(b[8:]), Hi: binary.BigEndian.Uint64(b[:8])}
}

// FromInt returns x mod 2^128.
func FromInt(x int64) Element { return Element{uint64(x), uint64(x >> 63)} }

// FromFloat undoes [Element.Float] for a whole number.
func FromFloat(x float64) Element {
	if x < 0 {
		return Element{}.Sub(FromFloat(-x))
	}
	hi := math.Floor(x * 0x1p-64)
	return Element{uint64(x - hi*0x1p64), uint64(hi)}
}
