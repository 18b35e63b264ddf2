package apps

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
)

// Detector is the model that goes to the devices, which score their own records.
type Detector struct {
	Means, Scales []float64
	// Eigenvalues are all those of the correlation matrix, largest first.
	// Eigenvectors has the matching vectors one after another.
	Eigenvalues, Eigenvectors []float64
	// Kept components count towards T², and the others towards the residual.
	Kept int
	// Oversample is the paper's r: the weight of a record, as a share of all records.
	Oversample float64
	Limits     Scores
}

// Scores say in four ways how far a record is from the others.
type Scores struct {
	// T2 is Hotelling's T² on the kept components.
	T2 float64 `json:"t2"`
	// Residual is the squared distance from their span.
	Residual float64 `json:"residual"`
	// Eigenvector is 1 − |cos| between the first eigenvector with and without the record.
	Eigenvector float64 `json:"eigenvector"`
	// Distance is that of [Distance.Of], or 0 where nobody has asked for it.
	Distance float64 `json:"distance,omitempty"`
}

// Excess is the largest ratio of a score to its limit. Above 1, a record is flagged.
func (s Scores) Excess(limits Scores) float64 {
	excess := max(s.T2/limits.T2, s.Residual/limits.Residual, s.Eigenvector/limits.Eigenvector)
	if limits.Distance > 0 {
		return max(excess, s.Distance/limits.Distance)
	}
	return excess
}

// Detector returns the model of a z-scored table. If records are Gaussian, each
// score stays within its limit with the given confidence.
func (m *Model) Detector(confidence, oversample float64) *Detector {
	d := &Detector{
		Means: m.Means, Scales: m.Scales, Kept: min(m.Kept(), m.Rank), Oversample: oversample,
		Eigenvectors: mat.DenseCopyOf(m.vectors.T()).RawMatrix().Data,
	}
	n, k := float64(m.Records), float64(max(d.Kept, 1))
	for _, value := range m.Values {
		d.Eigenvalues = append(d.Eigenvalues, value*value/max(n-1, 1))
	}
	free := max(n-k, 1)
	d.Limits.T2 = k * max(n*n-1, 1) / (n * free) * distuv.F{D1: k, D2: free}.Quantile(confidence)
	// Box's approximation: a multiple of χ² with the residual's mean and variance.
	if rest := d.Eigenvalues[d.Kept:]; floats.Dot(rest, rest) > 0 {
		mean, squares := floats.Sum(rest), floats.Dot(rest, rest)
		d.Limits.Residual = squares / mean * distuv.ChiSquared{K: mean * mean / squares}.Quantile(confidence)
	}
	// The floors keep rounding noise from being flagged.
	d.Limits.Residual, d.Limits.Eigenvector = max(d.Limits.Residual, 1e-12), max(d.simulate(confidence), 1e-12)
	return d
}

// simulate finds the limit of the eigenvector score, which has no closed form.
func (d *Detector) simulate(confidence float64) float64 {
	random, y := rand.New(rand.NewPCG(1, 1)), make([]float64, len(d.Eigenvalues))
	scores := make([]float64, int(max(10_000, min(20/(1-confidence), 4e6/float64(len(y))))))
	for i := range scores {
		for k, eigenvalue := range d.Eigenvalues {
			y[k] = random.NormFloat64() * math.Sqrt(eigenvalue)
		}
		scores[i] = d.turn(y)
	}
	slices.Sort(scores)
	return scores[min(int(confidence*float64(len(scores))), len(scores)-1)]
}

// normalized takes NaN for a gap, which the mean fills.
func (d *Detector) normalized(record []float64) []float64 {
	z := make([]float64, len(record))
	for j, value := range record {
		if !math.IsNaN(value) {
			z[j] = (value - d.Means[j]) / d.Scales[j]
		}
	}
	return z
}

// Score takes a record in its original units. A detector that has only its kept
// eigenvectors leaves the eigenvector score at 0.
func (d *Detector) Score(record []float64) (s Scores) {
	l := len(record)
	z, y := d.normalized(record), make([]float64, l)
	if len(d.Eigenvectors) < l*l {
		for k := range d.Kept {
			vector := d.Eigenvectors[k*l:][:l]
			along := floats.Dot(z, vector)
			s.T2 += along * along / d.Eigenvalues[k]
			floats.AddScaled(z, -along, vector)
		}
		s.Residual = floats.Dot(z, z)
		return s
	}
	for k := range y {
		if y[k] = floats.Dot(z, d.Eigenvectors[k*l:][:l]); k < d.Kept {
			s.T2 += y[k] * y[k] / d.Eigenvalues[k]
		} else {
			s.Residual += y[k] * y[k]
		}
	}
	s.Eigenvector = d.turn(y)
	return s
}

// turn takes a record in the basis of the eigenvectors.
//
// C/(1+r) + r·zzᵀ/(1+r)² is a multiple of C + ρ·zzᵀ with ρ = r/(1+r). Its largest
// eigenvalue is λ₁ + δ, where f(δ) = ρ·Σ y²/(δ + λ₁ − λ) = 1, and its vector is
// y/(δ + λ₁ − λ). 1/f is concave, so Newton's steps from the left cannot overshoot.
func (d *Detector) turn(y []float64) float64 {
	rho, first := d.Oversample/(1+d.Oversample), max(y[0]*y[0], 1e-100)
	delta, tangent := rho*first, 0.0 // tangent is that of the angle, squared
	for range 200 {
		f, slope := first/delta, 0.0
		for k := 1; k < len(y); k++ {
			v := y[k] / (delta + (d.Eigenvalues[0] - d.Eigenvalues[k]))
			f, slope = f+v*y[k], slope+v*v
		}
		own := first / delta / delta
		tangent = slope / own
		step := f * (rho*f - 1) / (slope + own)
		if delta += step; step <= 1e-15*delta {
			break
		}
	}
	secant := math.Sqrt(1 + tangent)
	return tangent / (secant * (1 + secant))
}
