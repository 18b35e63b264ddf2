//go:build !purego

package paillier

import (
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"
)

func valueOf(a *quadArithmetic, limbs []limb, lane int) *big.Int {
	x := new(big.Int)
	for i := len(limbs) - 1; i >= 0; i-- {
		x.Lsh(x, uint(a.bits)).Add(x, big.NewInt(int64(limbs[i][lane])))
	}
	return x
}

// Limbs at ±B/2 give the largest sums that a column can have, at every length that a key allows.
func TestQuadColumnsAreExact(t *testing.T) {
	if !hasQuads {
		t.Skip("this processor has no AVX2 or no FMA")
	}
	rng := rand.New(rand.NewPCG(3, 4))
	for length := 512; length <= 8192; length += 512 {
		w := newQuadArithmetic(new(big.Int).SetBit(one, length-1, 1)).work()
		if w.bits*w.limbs <= length+4 || w.limbs%4 != 2 {
			t.Fatalf("%d bits are in %d limbs of %d", length, w.limbs, w.bits)
		}
		half := int64(1) << (w.bits - 1)
		fill := func(limbs []limb, sign int64) {
			for i := range limbs {
				limbs[i] = limb{float64(half), float64(sign * (half - 1)), float64(half - rng.Int64N(1<<24)), float64(rng.Int64N(2*half) - half)}
			}
		}
		x, y, addend := w.zero(), w.zero(), w.zero()
		fill(w.lo(x), 1)
		fill(w.lo(y), -1)
		fill(addend[margin:][:2*w.limbs], -1)
		w.lowProduct(x, x)
		w.product(w.u, addend, w.twice, w.lo(y))
		settle(&w.q[margin], &w.u[margin], w.limbs, &w.constants)
		for _, l := range w.q {
			if most := max(slices.Max(l[:]), -slices.Min(l[:])); most > float64(half+1<<(53-w.bits)) {
				t.Fatalf("%d bits: a limb is %g", length, most)
			}
		}
		whole := new(big.Int).Mul(w.r(), w.r())
		for lane := range quad {
			ofX := valueOf(w.quadArithmetic, w.lo(x), lane)
			square, sum := new(big.Int).Mul(ofX, ofX), new(big.Int).Mul(ofX, valueOf(w.quadArithmetic, w.lo(y), lane))
			sum.Lsh(sum, 1).Add(sum, valueOf(w.quadArithmetic, addend[margin:], lane))
			if square.Sub(square, valueOf(w.quadArithmetic, w.t[margin:], lane)).Mod(square, whole).Sign() != 0 {
				t.Errorf("%d bits, lane %d: the square is wrong", length, lane)
			}
			if sum.Sub(sum, valueOf(w.quadArithmetic, w.u[margin:], lane)).Mod(sum, whole).Sign() != 0 {
				t.Errorf("%d bits, lane %d: the product is wrong", length, lane)
			}
			if sum.Sub(valueOf(w.quadArithmetic, w.q[margin:], lane), valueOf(w.quadArithmetic, w.u[margin:], lane)).Mod(sum, w.r()).Sign() != 0 {
				t.Errorf("%d bits, lane %d: the limbs are not those of the columns", length, lane)
			}
		}
	}
}
