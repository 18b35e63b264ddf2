//go:build !purego

package paillier

import (
	"math/big"
	"math/rand/v2"
	"testing"
)

// A modulus of all ones, or nearly, gives the largest sums that a column can have.
func TestQuadsMatchBigIntegers(t *testing.T) {
	if !fast {
		t.Skip("this processor has no AVX2")
	}
	rng := rand.NewChaCha8([32]byte{9})
	for bits := 512; bits <= 4096; bits += 512 {
		top, least := new(big.Int).Lsh(one, uint(bits)), new(big.Int).SetBit(one, bits-1, 1)
		for _, p := range []*big.Int{new(big.Int).Sub(top, big.NewInt(3)), least, new(big.Int).Or(least, below(rng, top))} {
			a, square := newArithmetic(p), new(big.Int).Mul(p, p)
			values := []*big.Int{new(big.Int), one, p, new(big.Int).Sub(square, one), new(big.Int).Sub(p, one), new(big.Int).Add(p, one), below(rng, square)}
			for _, e := range [][]byte{{0}, {1}, {0xff, 0, 0x81, 0xfe}} {
				var xs []residue
				for _, value := range values {
					xs = append(xs, a.montgomery(value))
				}
				quadPowers(a)(xs[:quad], e)
				quadPowers(a)(xs[quad:], e)
				for i, x := range xs {
					got := make([]byte, bits/4)
					a.leave(x, a.scratch())
					if a.join(got, x); new(big.Int).SetBytes(got).Cmp(new(big.Int).Exp(values[i], new(big.Int).SetBytes(e), square)) != 0 {
						t.Fatalf("%d bits: value %d to the power %x is wrong", bits, i, e)
					}
				}
			}
		}
	}
}
