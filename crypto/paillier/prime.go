package paillier

import (
	"io"
	"math"
	"math/big"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/fogsvd/fogsvd/internal/base/parallel"
)

// smallPrimes returns the odd primes below 2^13, in groups whose products fit a word.
var smallPrimes = sync.OnceValue(func() (groups [][]uint) {
	var composite [1 << 13]bool
	product := uint(math.MaxUint)
	for p := uint(3); p < uint(len(composite)); p += 2 {
		if composite[p] {
			continue
		}
		for multiple := p * p; multiple < uint(len(composite)); multiple += p {
			composite[multiple] = true
		}
		if product > math.MaxUint/p {
			product, groups = 1, append(groups, nil)
		}
		product *= p
		groups[len(groups)-1] = append(groups[len(groups)-1], p)
	}
	return groups
})

// hasSmallFactor spares seven of eight candidates an exponentiation.
func hasSmallFactor(x *big.Int) bool {
	for _, group := range smallPrimes() {
		product, rest := uint(1), uint(0)
		for _, p := range group {
			product *= p
		}
		for _, word := range slices.Backward(x.Bits()) {
			_, rest = bits.Div(rest, uint(word), product)
		}
		if slices.ContainsFunc(group, func(p uint) bool { return rest%p == 0 }) {
			return true
		}
	}
	return false
}

// witness is Miller and Rabin's test for up to four p ≡ 3 mod 4. It says of each whether its base shows it to be composite.
func witness(bases, candidates []*big.Int) (composite []bool) {
	var halves [][]byte
	for _, p := range candidates {
		halves = append(halves, new(big.Int).Rsh(p, 1).FillBytes(make([]byte, p.BitLen()/8)))
	}
	for i, x := range modularPowers(bases, halves, candidates) {
		composite = append(composite, x.Cmp(one) != 0 && x.Add(x, one).Cmp(candidates[i]) != 0)
	}
	return composite
}

// likelyPrime returns a p ≡ 3 mod 4 with its top two bits set, which the caller must still confirm. If other
// is given, gcd(p − 1, other − 1) = 2, so that the residues of Jacobi symbol 1 are cyclic.
func likelyPrime(random io.Reader, length int, other *big.Int) (*big.Int, error) {
	const together = 256 // about thirty of which need the test
	all, size, twos := make([]byte, together*length/8), length/8, slices.Repeat([]*big.Int{big.NewInt(2)}, quad)
	defer clear(all)
	for {
		if _, err := io.ReadFull(random, all); err != nil {
			return nil, err
		}
		candidates := make([]*big.Int, together)
		parallel.For(together, func(i int) {
			b := all[i*size:][:size]
			b[0] |= 0xc0
			b[size-1] |= 3
			if p := new(big.Int).SetBytes(b); !hasSmallFactor(p) && suits(p, other) {
				candidates[i] = p
			}
		})
		groups := slices.Collect(slices.Chunk(slices.DeleteFunc(candidates, func(p *big.Int) bool { return p == nil }), quad))
		// The first in order is taken, so that the key depends on random alone.
		found := make([]atomic.Pointer[big.Int], len(groups))
		first := func(end int) *big.Int {
			for i := range end {
				if p := found[i].Load(); p != nil {
					return p
				}
			}
			return nil
		}
		parallel.For(len(groups), func(i int) {
			if first(i) != nil {
				return
			}
			if at := slices.Index(witness(twos, groups[i]), false); at >= 0 {
				found[i].Store(groups[i][at])
			}
		})
		if p := first(len(groups)); p != nil {
			return p, nil
		}
	}
}

func suits(p, other *big.Int) bool {
	return other == nil || new(big.Int).GCD(nil, nil, new(big.Int).Rsh(p, 1), new(big.Int).Rsh(other, 1)).Cmp(one) == 0
}

// confirm is Baillie–PSW, and eight Miller–Rabin rounds whose bases come from seed.
func confirm(p *big.Int, seed []byte) bool {
	var bases []*big.Int
	for b := range slices.Chunk(seed, len(seed)/rounds) {
		bases = append(bases, new(big.Int).SetBytes(b))
	}
	for four := range slices.Chunk(bases, quad) {
		if slices.Contains(witness(four, slices.Repeat([]*big.Int{p}, quad)), true) {
			return false
		}
	}
	return p.ProbablyPrime(0)
}

// FIPS 186-5 asks five rounds of a random candidate of 1024 bits.
const rounds = 8

// primes returns a key's two.
func primes(random io.Reader, length int) (pair [2]*big.Int, err error) {
	seed := make([]byte, rounds*(length/8+16))
	for confirmed := [2]bool{}; !confirmed[0] || !confirmed[1]; {
		if pair[0], err = likelyPrime(random, length, nil); err != nil {
			return pair, err
		}
		if pair[1], err = likelyPrime(random, length, pair[0]); err != nil {
			return pair, err
		}
		if _, err := io.ReadFull(random, seed); err != nil {
			return pair, err
		}
		parallel.For(2, func(i int) { confirmed[i] = confirm(pair[i], seed) })
	}
	return pair, nil
}

// nthPower returns h^n mod n², by way of p² and q². A p-th power mod p² depends on its base mod p alone.
func nthPower(h *big.Int, pair [2]*big.Int) *big.Int {
	p, q := newArithmetic(pair[0]), newArithmetic(pair[1])
	bases := modularPowers([]*big.Int{h, h}, [][]byte{pair[1].Bytes(), pair[0].Bytes()}, pair[:])
	powers := []residue{p.montgomery(bases[0]), q.montgomery(bases[1])}
	pairPowers([2]*arithmetic{p, q}, [2][]byte{pair[0].Bytes(), pair[1].Bytes()})(powers)
	lift := func(a *arithmetic, x residue) (value, square *big.Int) {
		out := make([]byte, len(x)*wordBytes)
		a.join(out, x)
		return new(big.Int).SetBytes(out), new(big.Int).Mul(a.modulus, a.modulus)
	}
	x, pSquare := lift(p, powers[0])
	y, qSquare := lift(q, powers[1])
	x.Sub(x, y).Mul(x, new(big.Int).ModInverse(qSquare, pSquare)).Mod(x, pSquare)
	return x.Mul(x, qSquare).Add(x, y)
}
