//go:build !purego

package paillier

import (
	"math/big"
	"slices"
)

// quadArithmetic is [arithmetic] on four residues side by side, with AVX2. A digit is in short
// limbs, whose words have room for the carries of a whole product. R is so far above p that
// digits below 2p give digits below 2p, so nothing is subtracted on the way.
type quadArithmetic struct {
	single          *arithmetic
	limbBits, limbs int
	p, excess       []uint     // the latter is 1 − R mod p
	constants       [3][4]uint // −1/p, a limb's mask, and its bits
	// r is R as a single residue. unit and one are 1, in and out of Montgomery form.
	r, unit, one residue
}

//go:noescape
func addQuadProduct(t, x, y *uint, limbs int, twice bool)

//go:noescape
func addQuadSquare(t, x *uint, limbs int)

// reduceQuad sets z = (t + q·p)/R, and then t = (R − 1 − q) + excess, which is −q mod p.
//
//go:noescape
func reduceQuad(z, t, p, excess *uint, limbs int, constants *[3][4]uint)

// quadPowers returns what raises up to four residues to a power, or nil on a processor that has no such kernel.
func quadPowers(single *arithmetic) func(xs []residue, e []byte) {
	if !fast {
		return nil
	}
	return newQuadArithmetic(single).raise
}

func newQuadArithmetic(single *arithmetic) *quadArithmetic {
	a, p := &quadArithmetic{single: single}, single.modulus
	// The kernel takes limbs in fives, and a column sums three products for each limb.
	for a.limbBits = 28; ; a.limbBits-- {
		if a.limbs = 5 * ((p.BitLen()+3)/(5*a.limbBits) + 1); 3*a.limbs < 1<<(64-2*a.limbBits)-1 {
			break
		}
	}
	for i, c := range [3]uint{single.inverse, 1<<a.limbBits - 1, uint(a.limbBits)} {
		a.constants[i] = [4]uint{c, c, c, c}
	}
	r := new(big.Int).Lsh(one, uint(a.limbs*a.limbBits))
	excess := new(big.Int).Sub(one, r)
	all := func(x residue) residue { return a.gather(slices.Repeat([]residue{x}, quad)) }
	a.p = all(append(slices.Clone(single.n), single.n...))
	a.excess = all(single.split(excess.Mod(excess, p)))
	a.r = single.split(r.Mod(r, new(big.Int).Mul(p, p)))
	a.unit, a.one = all(a.r), all(single.split(one))
	return a
}

// gather lays single residues side by side. The length suits selectEntry.
func (a *quadArithmetic) gather(xs []residue) residue {
	z := make(residue, (2*a.limbs*quad+31)&^31)
	for lane, x := range xs {
		a.eachLimb(x, lane, func(limb int, words []uint, shift uint) {
			z[limb] = words[0] >> shift
			if len(words) > 1 {
				z[limb] |= words[1] << (64 - shift)
			}
			z[limb] &= 1<<a.limbBits - 1
		})
	}
	return z
}

// scatter undoes gather, for digits that fit.
func (a *quadArithmetic) scatter(xs []residue, z residue) {
	for lane, x := range xs {
		clear(x)
		a.eachLimb(x, lane, func(limb int, words []uint, shift uint) {
			words[0] |= z[limb] << shift
			if len(words) > 1 {
				words[1] |= z[limb] >> (64 - shift)
			}
		})
	}
}

// eachLimb pairs each limb of one lane with the place in x where it begins.
func (a *quadArithmetic) eachLimb(x residue, lane int, visit func(limb int, words []uint, shift uint)) {
	size := len(x) / 2
	for d := range 2 {
		for i, bit := 0, 0; bit < 64*size; i, bit = i+1, bit+a.limbBits {
			visit((d*a.limbs+i)*quad+lane, x[d*size+bit/64:(d+1)*size], uint(bit%64))
		}
	}
}

// mul sets z = x·y/R mod p². z may be x or y.
func (a *quadArithmetic) mul(z, x, y residue, scratch []uint) {
	size := a.limbs * quad
	_, _, _ = z[2*size-1], x[2*size-1], y[2*size-1]
	t, lo, square := scratch[:2*size], scratch[2*size:3*size], &x[0] == &y[0]
	if clear(t); square {
		addQuadSquare(&t[0], &x[0], a.limbs)
	} else {
		addQuadProduct(&t[0], &x[0], &y[0], a.limbs, false)
	}
	reduceQuad(&lo[0], &t[0], &a.p[0], &a.excess[0], a.limbs, &a.constants)
	if addQuadProduct(&t[0], &x[0], &y[size], a.limbs, square); !square {
		addQuadProduct(&t[0], &x[size], &y[0], a.limbs, false)
	}
	reduceQuad(&z[size], &t[0], &a.p[0], &a.excess[0], a.limbs, &a.constants)
	copy(z, lo)
}

// raise replaces each of up to four single residues by its power, in their Montgomery form.
func (a *quadArithmetic) raise(xs []residue, e []byte) {
	single, spare, scratch := a.single, a.single.scratch(), make([]uint, 3*a.limbs*quad)
	for _, x := range xs {
		single.mul(x, x, a.r, spare)
	}
	z := power(a.unit, a.gather(xs), e, func(z, x, y residue) { a.mul(z, x, y, scratch) })
	a.mul(z, z, a.one, scratch) // which leaves the low digit at most p, and the high one at most p + 1
	a.scatter(xs, z)
	for _, x := range xs {
		size := len(single.n)
		carry := make([]uint, size)
		_, carry[0] = single.reduce(x[:size], 0, spare)
		single.reduce(x[size:], add(x[size:], carry), spare)
		single.mul(x, x, single.timesR, spare)
	}
}
