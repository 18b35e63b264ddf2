package apps

import (
	"fmt"
	"math"
	"math/big"

	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
)

// countPercent is the share of ρ that the count of usable records takes. Replacing one record changes it by 1 at most.
const countPercent = 2

func (p *Privacy) countVariance() *big.Rat {
	return p.halfVariance(big.NewInt(CountUnit*CountUnit), countPercent)
}

// CountNoise is [Privacy.Noise] for the count of usable records, in units of [CountUnit].
func (p *Privacy) CountNoise(seed sharing.Seed, cohort int64) (int64, error) {
	if !(p.Rho > 0 && p.Rho < 100) {
		return 0, fmt.Errorf("there is no noise for ρ = %g", p.Rho)
	}
	gaussian, _ := noise.NewGaussian(p.countVariance()) // it is positive
	return gaussian.Sample(noise.NewSampler(seed, fmt.Sprint("count ", cohort))).Int64(), nil
}

// CountDeviation returns that of the noise in the count over that many openings, in records.
func (p *Privacy) CountDeviation(openings int) float64 {
	if !p.Counted {
		return 0
	}
	variance, _ := p.countVariance().Float64()
	return math.Sqrt(3*float64(openings)*variance) / CountUnit
}

// Usable estimates how many of the records were usable, from their noisy count. In most
// jobs all are, so it takes all unless the count is two deviations below that.
func (p *Privacy) Usable(records, noisyCount int64, openings int) int64 {
	count := float64(noisyCount) / CountUnit
	if !p.Counted || count > float64(records)-2*p.CountDeviation(openings) {
		return records
	}
	// A fit needs more records than coefficients, and the noise must not be what fails it.
	return min(records, max(int64(math.Round(count)), int64(len(p.Centers))+2))
}

// withoutVoids takes out what the other records have added to the Gram matrix, which is q = 0 for each.
func withoutVoids(m Moments, usable int64) Moments {
	voids := ring.Element{Lo: uint64(m.Records - usable)}
	ofSum := voids.Mul(ring.Element{Lo: gridRadius})
	ofProduct := ofSum.Mul(ring.Element{Lo: gridRadius})
	gram := sharing.NewGram(len(m.Columns))
	for j := range m.Columns {
		gram.Sums.Set(j, 0, m.Gram.Sums.At(j, 0).Sub(ofSum))
	}
	for k := range ring.Triangle(len(m.Columns)) {
		gram.Products.Set(k, 0, m.Gram.Products.At(k, 0).Sub(ofProduct))
	}
	return Moments{Columns: m.Columns, Records: usable, Gram: gram}
}
