package paillier

import (
	"io"
	"math"
	"math/big"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/fogsvd/fogsvd/internal/shared/parallel"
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

// mayBePrime is Miller and Rabin's test to base 2, for p ≡ 3 mod 4. It needs squares alone, and so
// turns a composite away sooner than math/big does.
func mayBePrime(p *big.Int) bool {
	a := newArithmetic(p)
	unit, scratch := a.unit[:len(a.n)], a.scratch()
	x := slices.Clone(unit)
	for bit := p.BitLen() - 1; bit > 0; bit-- {
		if a.mulDigit(x, x, x, scratch); p.Bit(bit) == 1 {
			a.reduce(x, add(x, x), scratch)
		}
	}
	return slices.Equal(x, unit) || add(x, unit) == 0 && slices.Equal(x, a.n)
}

// likelyPrime returns a p ≡ 3 mod 4 with its top two bits set, which the caller must still confirm. If other
// is given, gcd(p − 1, other − 1) = 2, so that the residues of Jacobi symbol 1 are cyclic.
func likelyPrime(random io.Reader, length int, other *big.Int) (*big.Int, error) {
	const together = 96 // about twelve of which need the test
	for all, size := make([]byte, together*length/8), length/8; ; {
		if _, err := io.ReadFull(random, all); err != nil {
			return nil, err
		}
		// The first in order is taken, so that the key depends on random alone.
		var found [together]atomic.Pointer[big.Int]
		first := func(end int) *big.Int {
			for i := range end {
				if p := found[i].Load(); p != nil {
					return p
				}
			}
			return nil
		}
		parallel.For(together, func(i int) {
			b := all[i*size:][:size]
			b[0] |= 0xc0
			b[size-1] |= 3
			if p := new(big.Int).SetBytes(b); first(i) == nil && !hasSmallFactor(p) && suits(p, other) && mayBePrime(p) {
				found[i].Store(p)
			}
		})
		if p := first(together); p != nil {
			clear(all)
			return p, nil
		}
	}
}

func suits(p, other *big.Int) bool {
	return other == nil || new(big.Int).GCD(nil, nil, new(big.Int).Rsh(p, 1), new(big.Int).Rsh(other, 1)).Cmp(one) == 0
}

// primes returns a key's two.
func primes(random io.Reader, length int) (pair [2]*big.Int, err error) {
	for confirmed := [2]bool{}; !confirmed[0] || !confirmed[1]; {
		if pair[0], err = likelyPrime(random, length, nil); err != nil {
			return pair, err
		}
		if pair[1], err = likelyPrime(random, length, pair[0]); err != nil {
			return pair, err
		}
		// Baillie–PSW and five Miller–Rabin rounds: the candidate is random, not hostile.
		parallel.For(2, func(i int) { confirmed[i] = pair[i].ProbablyPrime(5) })
	}
	return pair, nil
}

// nthPower returns h^n mod n², by way of p² and q². A p-th power mod p² depends on its base mod p alone.
func nthPower(h *big.Int, pair [2]*big.Int) *big.Int {
	var powers, squares [2]*big.Int
	parallel.For(2, func(i int) {
		p, a := pair[i], newArithmetic(pair[i])
		scratch, out := a.scratch(), make([]byte, p.BitLen()/4)
		power := a.exp(a.montgomery(new(big.Int).Exp(h, pair[1-i], p)), p.Bytes(), scratch)
		a.leave(power, scratch)
		a.join(out, power)
		powers[i], squares[i] = new(big.Int).SetBytes(out), new(big.Int).Mul(p, p)
	})
	x, y := powers[0], powers[1]
	x.Sub(x, y).Mul(x, new(big.Int).ModInverse(squares[1], squares[0])).Mod(x, squares[0])
	return x.Mul(x, squares[1]).Add(x, y)
}
