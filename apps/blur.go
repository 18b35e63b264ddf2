package apps

import (
	"errors"
	"math"
	"math/big"
	"math/rand/v2"
	"strconv"

	"github.com/fogsvd/fogsvd/crypto/ring"
)

// blurEnergy is the blur's share of the dropped energy. It makes the error grow by 1%.
const blurEnergy = 1.01*1.01 - 1

// ErrNothingToHide is why coordinates cannot be blurred.
var ErrNothingToHide = errors.New("the kept components leave out so little, beside the steps of the columns' grid, that blurred coordinates would still be the records")

// Blur returns the deviation of the noise that each coordinate of a record is to get.
// Exact coordinates are precise functions of small integers, and give those away.
func (m *Model) Blur() (float64, error) {
	columns, kept, n := len(m.Values), m.Kept(), float64(m.Records)
	dropped := 0.0 // in steps of the grid, squared
	for k := kept; k < columns; k++ {
		for j, weight := range m.weights {
			steps := m.Values[k] * m.vectors.At(j, k) / weight
			dropped += steps * steps
		}
	}
	if kept == columns || dropped < n*float64(columns-kept) {
		return 0, ErrNothingToHide
	}
	blur := math.Sqrt(blurEnergy * m.Energy(kept) / (n * float64(kept)))
	if m.doubt(blur) < leastDoubt {
		return 0, ErrNothingToHide
	}
	return blur, nil
}

// leastDoubt leaves 64 records that are about as likely as the true one.
const leastDoubt = 6

// doubt estimates the bits of a record that its blurred coordinates leave open. With
// few dropped components the blur is small, and one point of the grid may fit alone.
func (m *Model) doubt(blur float64) float64 {
	logStep, varying := 0.0, 0.0
	for j, weight := range m.weights {
		if !m.Constant[j] {
			logStep += math.Log2(weight)
			varying++
		}
	}
	// This is the entropy of a normal distribution, on a grid of the mean step.
	bits := func(deviation float64) float64 {
		return math.Log2(deviation*math.Sqrt(2*math.Pi*math.E)) - logStep/varying
	}
	doubt := float64(m.Kept()) * bits(blur)
	for _, value := range m.Values[m.Kept():] {
		doubt += max(0, bits(value/math.Sqrt(float64(m.Records))))
	}
	return doubt
}

// BlurredRecordFactor is [Model.RecordFactor] with room for that blur, which [AddBlur] adds.
func (m *Model) BlurredRecordFactor(blur float64) *Projection {
	deviations := make([]float64, m.Kept())
	for k := range min(m.Rank, len(deviations)) {
		deviations[k] = blur / m.Values[k]
	}
	return m.project(m.recordFactor(), nil, deviations)
}

// No sample of the blur is further out than this many deviations.
const blurReach = 12

// AddBlur adds noise to the left node's term of a projected batch. deviations are [Projection.Blur].
//
// A float has 53 bits and a term 128, and the receiver sees the exact sum. So a
// normal sample only picks a cell, and uniform bits fill all below it.
func AddBlur(term *ring.Matrix, deviations []float64, source rand.Source) {
	random := rand.New(source)
	for k, deviation := range deviations {
		if deviation == 0 {
			continue
		}
		bits := max(0, math.Ilogb(deviation)-16)
		cell := ring.FromBig(new(big.Int).Lsh(big.NewInt(1), uint(bits)))
		mask := cell.Sub(ring.Element{Lo: 1})
		for i := range term.Rows() {
			cells := int64(math.Floor(max(-blurReach, min(random.NormFloat64(), blurReach)) * math.Ldexp(deviation, -bits)))
			noise := ring.Element{Lo: uint64(cells), Hi: uint64(cells >> 63)}.Mul(cell)
			term.Set(i, k, term.At(i, k).Add(noise).Add(ring.Element{Lo: random.Uint64() & mask.Lo, Hi: random.Uint64() & mask.Hi}))
		}
	}
}

// BlurredStep is [Step] for blurred coordinates. Rounding to it adds a quarter of what the blur does.
func BlurredStep(blur float64) float64 { return math.Sqrt(3) * blur }

// Rounded returns the scores to two significant digits.
func (s Scores) Rounded() Scores {
	round := func(x float64) float64 {
		rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'e', 1, 64), 64)
		return rounded
	}
	return Scores{round(s.T2), round(s.Residual), round(s.Eigenvector), round(s.Distance)}
}
