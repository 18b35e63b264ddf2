//go:build !purego

package paillier

import (
	"math/big"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/parallel"
)

// entry is the way from an [arithmetic] into quads. A product with it there changes one R for the other,
// and it is itself 1 in the quads' Montgomery form.
func (a *quadArithmetic) entry(single *arithmetic) residue {
	r, p := a.r(), single.modulus
	return single.split(r.Mod(r, new(big.Int).Mul(p, p)))
}

// pairPowers is [singlePairPowers], on up to two pairs at once.
func pairPowers(pair [2]*arithmetic, exponents [2][]byte) func(xs []residue) {
	if !hasQuads {
		return singlePairPowers(pair, exponents)
	}
	a := newQuadArithmetic(pair[0].modulus, pair[1].modulus)
	entries := []residue{a.entry(pair[0]), a.entry(pair[1])}
	unit := a.gather(a.zero(), entries...)
	return func(xs []residue) {
		scratch := pair[0].scratch()
		for i, x := range xs {
			pair[i%2].mul(x, x, entries[i%2], scratch)
		}
		a.withWork(func(w *quadWork) {
			w.gather(w.z, xs...)
			w.raise(unit, exponents[:], w.mul)
			w.leave(xs, w.z)
		})
	}
}

// combPowers is [singleCombPowers], on up to four exponents at once.
func combPowers(key *PublicKey, workload int) func(alphas [][]byte) []residue {
	if !hasQuads {
		return singleCombPowers(key, workload)
	}
	a, single := newQuadArithmetic(key.n), key.arith
	c, entry := chooseComb(key.Bits(), (workload+quad-1)/quad, quad), a.entry(single)
	bases, unit, tables := c.bases(key), a.gather(a.zero(), entry), make([][]limb, c.count)
	parallel.For(c.count, func(t int) {
		a.withWork(func(w *quadWork) { tables[t] = w.combTable(single, entry, bases[t*c.teeth:][:c.teeth]) })
	})
	return func(alphas [][]byte) (powers []residue) {
		for range alphas {
			powers = append(powers, make(residue, len(entry)))
		}
		a.withWork(func(w *quadWork) {
			copy(w.z, unit)
			for step := c.steps - 1; step >= 0; step-- {
				for t, table := range tables {
					var indexes [quad]uint
					for lane, alpha := range alphas {
						indexes[lane] = c.index(alpha, t, step)
					}
					chooseShared(&w.entry[margin], &table[0], len(unit.body()), 1<<c.teeth/quad, &indexes)
					w.mul(w.z, w.z, w.entry)
				}
				if step > 0 {
					w.mul(w.z, w.z, w.z)
				}
			}
			w.leave(powers, w.z)
		})
		return powers
	}
}

// combTable returns the products of every choice of the bases, four to an entry. It changes the bases.
func (w *quadWork) combTable(single *arithmetic, entry residue, bases []residue) []limb {
	scratch, both := single.scratch(), make(residue, len(entry))
	single.mul(both, bases[0], bases[1], scratch)
	for _, x := range append([]residue{both}, bases...) {
		single.mul(x, x, entry, scratch)
	}
	body := w.gather(w.z, entry, bases[0], bases[1], both).body()
	table := append(make([]limb, 0, len(body)<<len(bases)/quad), body...)
	for _, base := range bases[2:] {
		w.gather(w.entry, base)
		for earlier := range slices.Chunk(table, len(body)) {
			copy(body, earlier)
			w.mul(w.z, w.z, w.entry)
			table = append(table, body...)
		}
	}
	return table
}

// modularPowers is [singleModularPowers], on all at once.
func modularPowers(bases []*big.Int, exponents [][]byte, moduli []*big.Int) (powers []*big.Int) {
	if !hasQuads {
		return singleModularPowers(bases, exponents, moduli)
	}
	newQuadArithmetic(moduli...).withWork(func(w *quadWork) {
		r, unit, product := w.r(), w.zero(), new(big.Int)
		clear(w.z)
		for lane, p := range moduli {
			w.set(w.lo(unit), lane, wordsOf(product.Mod(r, p)))
			w.set(w.lo(w.z), lane, wordsOf(product.Mod(product.Mul(product, bases[lane]), p)))
		}
		w.raise(unit, exponents, w.mulDigit)
		w.mulDigit(w.z, w.z, w.one)
		for lane, p := range moduli {
			words := make([]uint, len(p.Bits()))
			w.get(words, w.lo(w.z), lane, 0)
			powers = append(powers, number(words))
		}
	})
	return powers
}
