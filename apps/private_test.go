package apps

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
)

func TestNoRecordGetsPastTheClip(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 3000 {
		columns := 1 + r.IntN(9)
		p := &Privacy{Clip: math.Pow(10, 5*r.Float64()-2), Centers: make([]float64, columns), Scales: slices.Repeat([]float64{math.Pow(10, 60*r.Float64()-30)}, columns)}
		record, values, squares := make([]float64, columns), make([]uint64, columns), int64(0)
		for j := range record {
			record[j] = []float64{0, 1, r.NormFloat64(), 1e18, math.Inf(1)}[r.IntN(5)] * p.Clip * p.Scales[j]
		}
		p.Encode(record, values)
		shrink := max(1, floats.Norm(record, 2)/p.Scales[0]/p.Clip)
		for j, value := range values {
			q, want := int64(value)-gridRadius, record[j]/p.Scales[j]/p.Clip/shrink*gridRadius
			if squares += q * q; value>>PrivateBits != 0 || math.Abs(float64(q)-want) > 4 {
				t.Fatalf("%v becomes %v", record, values)
			}
		}
		if squares > gridRadius*gridRadius {
			t.Fatalf("%v becomes %v, which is too long", record, values)
		}
	}
}

// Over fresh records and fresh noise, the coefficients scatter as their standard errors say.
func TestStandardErrorsIncludeTheNoise(t *testing.T) {
	const rows, trials = 2000, 300
	if testing.Short() && runtime.GOARCH != "amd64" {
		t.Skip("it takes long under emulation")
	}
	r, truth := rand.New(rand.NewPCG(3, 4)), []float64{5, 2, -30}
	p := &Privacy{Rho: 2, Clip: 5, Centers: []float64{1, 0, 10}, Scales: []float64{2, 0.1, 5}}
	squares := make([]float64, 3)
	for trial := range trials {
		var values []uint64
		for range rows {
			x, y, encoded := 2+2*r.NormFloat64(), 0.1*r.NormFloat64(), make([]uint64, 3)
			p.Encode([]float64{x, y, truth[0] + truth[1]*x + truth[2]*y + 1.5*r.NormFloat64()}, encoded)
			values = append(values, encoded...)
		}
		a, gram := ring.FromRecords(values, 3), sharing.NewGram(3)
		ring.AddProducts(gram.Products, a, a)
		gram.Sums.Add(a.ColumnSums())
		for node := range byte(3) {
			noise, _ := p.Noise(sharing.Seed{node}, int64(trial))
			gram.Add(noise)
		}
		model, err := p.Decompose(p.Moments(rows, gram), 1, Settings{})
		if err != nil {
			t.Fatal(err)
		}
		fit, _ := model.Regress(2, 0)
		for i, want := range truth {
			off := (fit.Coefficients[i] - want) / fit.StandardErrors[i]
			squares[i] += off * off / trials
		}
	}
	if slices.Min(squares) < 0.75 || slices.Max(squares) > 1.3 {
		t.Errorf("in standard errors, the mean squared errors are %.2f", squares)
	}
}
