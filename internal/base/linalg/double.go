// Package linalg factors an exact Gram matrix without the loss that comes from
// squaring the condition number.
package linalg

import (
	"math"
	"math/big"
)

// Double is a double-double number, Hi + Lo, good to about 2^-104.
//
// The float64 conversions below stop the compiler from fusing a product into a
// sum, which it does on arm64 and which would break the error terms.
type Double struct{ Hi, Lo float64 }

// FromBig rounds x. It overwrites x.
func FromBig(x *big.Int) Double {
	hi, _ := x.Float64()
	if x.BitLen() <= 53 {
		return Double{Hi: hi}
	}
	fraction, exponent := math.Frexp(hi)
	top := big.NewInt(int64(math.Ldexp(fraction, 53)))
	lo, _ := x.Sub(x, top.Lsh(top, uint(exponent-53))).Float64()
	return Double{hi, lo}
}

func twoSum(a, b float64) (sum, rest float64) {
	sum = a + b
	shadow := sum - a
	return sum, (a - (sum - shadow)) + (b - shadow)
}

func normalize(hi, lo float64) Double {
	sum := hi + lo
	return Double{sum, lo - (sum - hi)}
}

// Sub returns a − b.
func (a Double) Sub(b Double) Double {
	hi, rest := twoSum(a.Hi, -b.Hi)
	lo, last := twoSum(a.Lo, -b.Lo)
	d := normalize(hi, rest+lo)
	return normalize(d.Hi, d.Lo+last)
}

// Mul returns a · b.
func (a Double) Mul(b Double) Double {
	hi := float64(a.Hi * b.Hi)
	return normalize(hi, math.FMA(a.Hi, b.Hi, -hi)+(a.Hi*b.Lo+a.Lo*b.Hi))
}

// Div returns a / b.
func (a Double) Div(b Double) Double {
	first := a.Hi / b.Hi
	rest := a.Sub(b.Mul(Double{Hi: first}))
	return normalize(first, rest.Hi/b.Hi)
}

func (a Double) sqrt() Double {
	root := Double{Hi: math.Sqrt(a.Hi)}
	return normalize(root.Hi, a.Sub(root.Mul(root)).Hi/(2*root.Hi))
}

// dot returns Σ x·y, with the rounding errors gathered in a second sum.
func dot(x, y []Double) Double {
	var sum, errors float64
	y = y[:len(x)]
	for k, a := range x {
		b := y[k]
		product := float64(a.Hi * b.Hi)
		var rest float64
		sum, rest = twoSum(sum, product)
		errors += rest + (math.FMA(a.Hi, b.Hi, -product) + (a.Hi*b.Lo + a.Lo*b.Hi))
	}
	sum, errors = twoSum(sum, errors)
	return Double{sum, errors}
}
