package apps

import (
	"math/big"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
)

// averageMargin keeps records that are to be averaged this far inside Q. Rounding their means
// then makes no uploaded entry negative, and stays within the sensitivities.
const averageMargin = 1 << 11

// Average returns what a device uploads as its one record, given the Gram matrix of its usable ones.
//
// It holds the means of q and of q·qᵀ, rounded towards zero. The first has a norm of at most Q. The second
// is positive semidefinite with a trace of at most Q², so two of them are within √2·Q², as those of two records are.
func (p *Privacy) Average(records int64, gram *sharing.Gram) *sharing.Gram {
	moments := p.Moments(records, gram)
	mean := func(total *big.Int) int64 { return new(big.Int).Quo(total, big.NewInt(max(records, 1))).Int64() }
	average := sharing.NewGram(len(p.Centers))
	means := make([]int64, len(p.Centers))
	for j := range means {
		means[j] = mean(moments.total(j))
		average.Sums.Set(j, 0, ring.Element{Lo: uint64(means[j] + gridRadius)})
		for i := range j + 1 {
			product := mean(moments.shifted(i, j)) + gridRadius*(means[i]+means[j]+gridRadius)
			average.Products.Set(ring.Triangle(j)+i, 0, ring.Element{Lo: uint64(product)})
		}
	}
	return average
}
