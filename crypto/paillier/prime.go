package paillier

import (
	"io"
	"math"
	"math/big"
	"math/bits"
	"slices"
	"sync"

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

// prime returns a prime ≡ 3 mod 4 with its top two bits set. If other is given,
// gcd(p − 1, other − 1) = 2, so that the residues of Jacobi symbol 1 are cyclic.
func prime(random io.Reader, length int, other *big.Int) (*big.Int, error) {
	for b := make([]byte, length/8); ; {
		var candidates []*big.Int
		for len(candidates) < 8 {
			if _, err := io.ReadFull(random, b); err != nil {
				return nil, err
			}
			b[0] |= 0xc0
			b[len(b)-1] |= 3
			if p := new(big.Int).SetBytes(b); !hasSmallFactor(p) && (other == nil || new(big.Int).GCD(nil, nil, new(big.Int).Rsh(p, 1), new(big.Int).Rsh(other, 1)).Cmp(one) == 0) {
				candidates = append(candidates, p)
			}
		}
		found := make([]bool, len(candidates))
		// Baillie–PSW and five Miller–Rabin rounds: the candidate is random, not hostile.
		parallel.For(len(candidates), func(i int) { found[i] = candidates[i].ProbablyPrime(5) })
		if i := slices.Index(found, true); i >= 0 {
			return candidates[i], nil
		}
	}
}

// nthPower returns h^n mod n², by way of p² and q². A p-th power mod p² depends on its base mod p alone.
func nthPower(h, p, q *big.Int) *big.Int {
	half := func(p, q *big.Int) (power, square *big.Int) {
		power, square = new(big.Int).Exp(h, q, p), new(big.Int).Mul(p, p)
		return power.Exp(power, p, square), square
	}
	x, pSquare := half(p, q)
	y, qSquare := half(q, p)
	x.Sub(x, y).Mul(x, new(big.Int).ModInverse(qSquare, pSquare)).Mod(x, pSquare)
	return x.Mul(x, qSquare).Add(x, y)
}
