package apps

import (
	"fmt"
	"math"
	"math/big"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/base/parallel"
)

// Privacy is the Gaussian mechanism on the sums and the Gram matrix (Dwork, Talwar,
// Thakurta and Zhang, 2014), with its noise in three parts.
//
// A device takes z = (x − center)/scale, shrinks it to a norm of at most Clip, and
// uploads q + Q, where q is z·Q/Clip rounded towards zero. So ‖q‖ ≤ Q, and replacing
// one record changes the sums by at most 2·Q, and the products by √2·Q².
type Privacy struct {
	// Rho is what one opening spends, in zero-concentrated differential privacy.
	Rho, Clip       float64
	Centers, Scales []float64
	// Counted says that the count of usable records is one more noisy sum. A record that is not usable has q = 0.
	Counted bool
	// Averaged says that each device uploads [Privacy.Average], and counts as one record.
	Averaged bool
	// Targets are the columns that the others are to explain. A record is then shrunk by its other columns first.
	Targets []int
}

const (
	// PrivateBits is the width of what a device uploads.
	PrivateBits = 21
	// gridRadius is Q.
	gridRadius = 1<<(PrivateBits-1) - 1
	// CountUnit is what one record adds to the noisy count. It makes that noise as wide as the sums'.
	CountUnit = 1 << 20
)

// Encode fills values with what is uploaded for a record, which is in its original units.
func (p *Privacy) Encode(record []float64, values []uint64) {
	z := make([]float64, len(record))
	floats.Div(floats.SubTo(z, record, p.Centers), p.Scales)
	p.weighByPredictors(z)
	factor := gridRadius / max(floats.Norm(z, 2), p.Clip)
	radius := int64(gridRadius)
	if p.Averaged {
		radius -= averageMargin
		factor = min(factor, float64(radius)/floats.Norm(z, 2))
	}
	// The norm is checked in integers, so that it rests on no float.
	for ; ; factor *= 1 - 0x1p-20 {
		squares := int64(0)
		for j := range z {
			q := int64(0)
			if scaled := z[j] * factor; math.Abs(scaled) <= gridRadius+1 { // which NaN is not
				q = int64(scaled)
			}
			values[j] = uint64(q + gridRadius)
			squares += q * q
		}
		if squares <= radius*radius {
			return
		}
	}
}

// EncodeVoid fills values with what is uploaded for a record that cannot be used: q = 0.
func (p *Privacy) EncodeVoid(values []uint64) {
	for j := range values {
		values[j] = gridRadius
	}
}

// variances returns σ²/2 for the sums and the products, which take 10% and 90% of ρ = Δ²/2σ².
// A noisy count takes 2% from the products.
//
// A sum of discrete Gaussians is only close to one. By Kairouz, Liu and Steinke (2021),
// the slack falls as exp(−π²σ²/2), and σ is above 2^18 here. The spare millionth covers it.
func (p *Privacy) variances() (sums, products *big.Rat) {
	percent := int64(90)
	if p.Counted {
		percent -= countPercent
	}
	square := big.NewInt(gridRadius * gridRadius)
	fourth := new(big.Int).Mul(square, square)
	return p.halfVariance(square.Lsh(square, 2), 10), p.halfVariance(fourth.Lsh(fourth, 1), percent)
}

// halfVariance returns σ²/2 for a sum that takes that share of ρ.
func (p *Privacy) halfVariance(sensitivitySquared *big.Int, percent int64) *big.Rat {
	v := new(big.Rat).SetFrac(sensitivitySquared, big.NewInt(4*percent))
	v.Mul(v, big.NewRat(100_000_100, 1_000_000)).Quo(v, new(big.Rat).SetFloat64(p.Rho))
	whole := new(big.Int).Quo(v.Num(), v.Denom())
	return v.SetInt(whole.Add(whole, big.NewInt(1)))
}

// Noise returns what one layer-2 node adds to its term of a cohort. Whichever of the
// three knows its own, σ² remains. The same seed and cohort give the same noise.
func (p *Privacy) Noise(seed sharing.Seed, cohort int64) (*sharing.Gram, error) {
	if !(p.Rho > 0 && p.Rho < 100) {
		return nil, fmt.Errorf("there is no noise for ρ = %g", p.Rho)
	}
	sumVariance, productVariance := p.variances()
	ofSums, _ := noise.NewGaussian(sumVariance) // both are positive
	ofProducts, _ := noise.NewGaussian(productVariance)
	columns := len(p.Centers)
	gram, sampler := sharing.NewGram(columns), noise.NewSampler(seed, fmt.Sprint("sums ", cohort))
	for j := range columns {
		gram.Sums.Set(j, 0, ring.FromBig(ofSums.Sample(sampler)))
	}
	parallel.For(columns, func(j int) {
		sampler := noise.NewSampler(seed, fmt.Sprint("products ", cohort, " ", j))
		for i := range j + 1 {
			// The terms are of q + Q, whose products hold Q times the sums. So they get that noise too.
			shift := gram.Sums.At(i, 0).Add(gram.Sums.At(j, 0)).Mul(ring.Element{Lo: gridRadius})
			gram.Products.Set(ring.Triangle(j)+i, 0, ring.FromBig(ofProducts.Sample(sampler)).Add(shift))
		}
	})
	return gram, nil
}

// deviations returns those of the noise in the sums and products of q, over that many openings.
func (p *Privacy) deviations(openings int) (sums, products float64) {
	sumVariance, productVariance := p.variances()
	total := func(variance *big.Rat) float64 {
		v, _ := variance.Float64()
		return math.Sqrt(3 * float64(openings) * v)
	}
	return total(sumVariance), total(productVariance)
}

// NoiseFloor returns the largest eigenvalue that the noise of that many openings is
// likely to have. It is in the units of Σzzᵀ, in which a column of z-scores has N.
func (p *Privacy) NoiseFloor(openings int) float64 {
	_, deviation := p.deviations(openings)
	unit := p.Clip / gridRadius
	return (2*math.Sqrt(float64(len(p.Centers))) + 1) * deviation * unit * unit
}

// Moments returns those of that many records, given their noisy Gram matrix.
func (p *Privacy) Moments(records int64, gram *sharing.Gram) Moments {
	return Moments{Columns: slices.Repeat([]Column{{Min: -gridRadius, Max: gridRadius}}, len(p.Centers)), Records: records, Gram: gram}
}

// Check is [Moments.Check] with room for the noise.
func (p *Privacy) Check(m Moments, openings int) error {
	sums, products := p.deviations(openings)
	n := float64(m.Records)
	within := func(x *big.Int, most float64) bool {
		f, _ := x.Float64()
		return math.Abs(f) <= most
	}
	for j := range m.Columns {
		ok := m.Records > 0 && within(m.total(j), n*gridRadius+40*sums)
		for i := 0; ok && i <= j; i++ {
			ok = within(m.shifted(i, j), n*gridRadius*gridRadius+40*products)
		}
		if !ok {
			return outsideRange(j)
		}
	}
	return nil
}
