package paillier

import (
	"math"
	"slices"
)

// comb is Lim and Lee's. It cuts α into count·teeth runs of steps bits each. Entry e of
// table t is the product of the bases t·teeth + i, over the bits i of e.
type comb struct{ teeth, count, steps int }

const maxTableBytes = 2 << 20

// chooseComb minimizes the products spent on the tables, and on the workload, when lanes are done at once.
func chooseComb(keyBits, workload, lanes int) (best comb) {
	exponentBits, least := keyBits/2, math.Inf(1)
	for teeth := 2; teeth <= 8; teeth++ {
		for count := 1; count<<teeth*keyBits/4 <= maxTableBytes && count*teeth <= exponentBits; count++ {
			steps := (exponentBits + teeth*count - 1) / (teeth * count)
			// Reading a whole table to hide the index costs a share of one product.
			lookup := float64(int(1)<<teeth) * 8 / float64(keyBits*min(lanes, 3))
			each := float64(steps*count)*(1+lookup) + float64(steps-1)
			// An entry costs its memory too, and a base the way into the table.
			if cost := 1.5*float64(count<<teeth/lanes+count*teeth) + float64(max(workload, 1))*each; cost < least {
				best, least = comb{teeth, count, steps}, cost
			}
		}
	}
	return best
}

// bases returns hs^(2^(i·steps)) for each run i, in Montgomery form.
func (c comb) bases(key *PublicKey) []residue {
	a := key.arith
	bases, scratch := make([]residue, c.count*c.teeth), a.scratch()
	bases[0] = a.montgomery(key.base)
	for i := 1; i < len(bases); i++ {
		bases[i] = slices.Clone(bases[i-1])
		for range c.steps {
			a.mul(bases[i], bases[i], bases[i], scratch)
		}
	}
	return bases
}

// index gathers the bits of a little-endian α that one table serves in one step.
func (c comb) index(alpha []byte, table, step int) (index uint) {
	for i := range c.teeth {
		if bit := (table*c.teeth+i)*c.steps + step; bit < 8*len(alpha) {
			index |= uint(alpha[bit/8]>>(bit%8)&1) << i
		}
	}
	return index
}
