package paillier

import (
	"math/big"
	"slices"

	"github.com/fogsvd/fogsvd/internal/base/parallel"
)

// Decrypting, encrypting and finding primes each spend their time in one of the functions here. They take
// numbers in fours, since the amd64 kernels that stand in for them work on four side by side.
const quad = 4

// singlePairPowers returns what raises residues of two moduli, in turns, each to its modulus's exponent.
// They come in Montgomery form, and are left out of it.
func singlePairPowers(pair [2]*arithmetic, exponents [2][]byte) func(xs []residue) {
	return func(xs []residue) {
		scratch := pair[0].scratch()
		for i, x := range xs {
			copy(x, pair[i%2].exp(x, exponents[i%2], scratch))
			pair[i%2].leave(x, scratch)
		}
	}
}

// singleCombPowers builds tables for about workload exponents, and returns what gives hs^α for each little-endian α.
func singleCombPowers(key *PublicKey, workload int) func(alphas [][]byte) []residue {
	a, c := key.arith, chooseComb(key.Bits(), workload, 1)
	bases, size, tables := c.bases(key), len(a.unit), make([][]uint, c.count)
	parallel.For(c.count, func(t int) {
		table, scratch := make([]uint, size<<c.teeth), a.scratch()
		copy(table, a.unit)
		for i := range c.teeth {
			for low := range 1 << i {
				a.mul(table[(1<<i+low)*size:][:size], table[low*size:][:size], bases[t*c.teeth+i], scratch)
			}
		}
		tables[t] = table
	})
	return func(alphas [][]byte) (powers []residue) {
		entry, scratch := make(residue, size), a.scratch()
		for _, alpha := range alphas {
			product := slices.Clone(a.unit)
			for step := c.steps - 1; step >= 0; step-- {
				for t, table := range tables {
					selectEntry(entry, table, c.index(alpha, t, step))
					a.mul(product, product, entry, scratch)
				}
				if step > 0 {
					a.mul(product, product, product, scratch)
				}
			}
			a.leave(product, scratch)
			powers = append(powers, product)
		}
		return powers
	}
}

// singleModularPowers raises each base to its exponent, mod its odd modulus. Moduli are of one length, and exponents too.
func singleModularPowers(bases []*big.Int, exponents [][]byte, moduli []*big.Int) (powers []*big.Int) {
	for i, p := range moduli {
		powers = append(powers, new(big.Int).Exp(bases[i], new(big.Int).SetBytes(exponents[i]), p))
	}
	return powers
}
