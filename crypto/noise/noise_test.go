package noise

import (
	"math"
	"math/big"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

func samples(t *testing.T, variance *big.Rat, n int) []float64 {
	g, err := NewGaussian(variance)
	if err != nil {
		t.Fatal(err)
	}
	s, drawn := NewSampler([32]byte{1}, variance.String()), make([]float64, n)
	for i := range drawn {
		drawn[i], _ = g.Sample(s).Float64()
	}
	return drawn
}

// fit returns the p-value of Pearson's test against exp(−x²/2σ²), with the thin tails in one bin.
func fit(drawn []float64, variance float64) float64 {
	counts, total, n := map[float64]float64{}, 0.0, float64(len(drawn))
	for _, x := range drawn {
		counts[x]++
	}
	weight := func(x float64) float64 { return math.Exp(-x * x / (2 * variance)) }
	for x := -1000.0; x <= 1000; x++ {
		total += weight(x)
	}
	var observed, expected []float64
	for x := -1000.0; x <= 1000; x++ {
		if n*weight(x)/total >= 20 {
			observed, expected = append(observed, counts[x]), append(expected, n*weight(x)/total)
		}
	}
	observed, expected = append(observed, n-floats.Sum(observed)), append(expected, n-floats.Sum(expected))
	return distuv.ChiSquared{K: float64(len(expected) - 1)}.Survival(stat.ChiSquare(observed, expected))
}

func TestSamplesHaveTheExactProbabilities(t *testing.T) {
	n := 200_000
	if testing.Short() {
		n = 20_000
	}
	for _, variance := range []*big.Rat{big.NewRat(1, 3), big.NewRat(1, 1), big.NewRat(37, 5), big.NewRat(900, 1)} {
		v, _ := variance.Float64()
		drawn := samples(t, variance, n)
		p := fit(drawn, v)
		t.Logf("σ² = %s: p = %.2f", variance.RatString(), p)
		if p < 0.001 || fit(drawn, 1.15*v) > 0.001 {
			t.Errorf("σ² = %s gives p = %.2g, and %.2g against a variance that is wrong", variance.RatString(), p, fit(drawn, 1.15*v))
		}
	}
}

// At the size that runs use, the shape is the normal one, and the low bits hide as well as the high.
func TestLargeSamplesAreNormalToTheLastBit(t *testing.T) {
	const n = 20_000
	drawn := samples(t, new(big.Rat).SetFloat64(0x1.8p84), n)
	normal, shape, low := distuv.Normal{Sigma: math.Sqrt(0x1.8p84)}, make([]float64, 64), make([]float64, 64)
	for _, x := range drawn {
		shape[int(64*normal.CDF(x))]++
		low[int64(x)&63]++
	}
	for _, counts := range [][]float64{shape, low} {
		if p := (distuv.ChiSquared{K: 63}).Survival(stat.ChiSquare(counts, slices.Repeat([]float64{n / 64.0}, 64))); p < 0.001 {
			t.Errorf("p = %.2g for the counts %v", p, counts)
		}
	}
}

// A node that is upgraded in mid-run must come to the noise that it has sent before.
func TestSamplesArePinned(t *testing.T) {
	if got := samples(t, big.NewRat(1e12, 1), 4); !slices.Equal(got, []float64{-1670159, -988636, -1457833, 3226246}) {
		t.Errorf("got %.0f", got)
	}
}

func TestConversion(t *testing.T) {
	for _, c := range [][3]float64{{1, 1e-6, 0.02436}, {0.5, 1e-6, 0.00664}, {4, 1e-9, 0.20631}} {
		if rho := Rho(c[0], c[1]); math.Abs(rho-c[2]) > 0.000005 {
			t.Errorf("(%g, %g) gives ρ = %.6f, want %g", c[0], c[1], rho, c[2])
		}
	}
	for _, epsilon := range []float64{0.001, 0.1, 1, 10, 100} {
		for _, delta := range []float64{1e-30, 1e-6, 0.01} {
			// The continuous Gaussian of that ρ has this δ exactly (Balle and Wang, 2018).
			rho := Rho(epsilon, delta)
			mu := math.Sqrt(2 * rho)
			exact := distuv.UnitNormal.CDF(mu/2-epsilon/mu) - math.Exp(epsilon)*distuv.UnitNormal.CDF(-mu/2-epsilon/mu)
			if back := Epsilon(rho, delta); math.Abs(back/epsilon-1) > 1e-6 || !(exact <= delta) {
				t.Errorf("(%g, %g) gives ρ = %g, which gives ε = %g and δ = %g", epsilon, delta, rho, back, exact)
			}
		}
	}
}
