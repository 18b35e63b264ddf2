package apps

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
)

func momentsOf(values []uint64, cols int) Moments {
	a := ring.FromRecords(values, cols)
	m := Moments{Records: int64(a.Rows()), Gram: sharing.NewGram(cols)}
	for range cols {
		m.Columns = append(m.Columns, Column{Max: 1 << 21})
	}
	ring.AddProducts(m.Gram.Products, a, a)
	m.Gram.Sums = a.ColumnSums()
	return m
}

func TestAWrongShareStopsTheJob(t *testing.T) {
	m := momentsOf([]uint64{1, 2, 3, 4, 5, 6}, 2)
	if err := m.Check(); err != nil {
		t.Fatal(err)
	}
	m.Gram.Add(sharing.GramPad(sharing.Seed{}, "a pad that nobody took off", 2))
	if _, err := Decompose(m, Settings{}); err == nil {
		t.Error("a random matrix passed for a Gram matrix")
	}
}

func TestLimitsHoldTheirConfidenceOnGaussianRecords(t *testing.T) {
	const cols, count = 6, 20_000
	random := rand.New(rand.NewPCG(1, 1))
	draw := func() (record []float64) {
		first, second := random.NormFloat64(), random.NormFloat64()
		for j := range cols {
			record = append(record, math.Round(1<<20+1e4*(first+math.Cos(float64(j))*second+0.3*random.NormFloat64())))
		}
		return record
	}
	var values []uint64
	for range count {
		for _, value := range draw() {
			values = append(values, uint64(value))
		}
	}
	model, err := Decompose(momentsOf(values, cols), Settings{Center: true, Scale: true, Rank: 2})
	if err != nil {
		t.Fatal(err)
	}
	d, over := model.Detector(0.99, 0.1), [3]int{}
	for range count {
		s := d.Score(draw())
		for i, ratio := range []float64{s.T2 / d.Limits.T2, s.Residual / d.Limits.Residual, s.Eigenvector / d.Limits.Eigenvector} {
			if ratio > 1 {
				over[i]++
			}
		}
	}
	for _, n := range over {
		if n < count*7/1000 || n > count*13/1000 {
			t.Errorf("of %d records, %v are over the three limits, and about 1%% should be", count, over)
		}
	}
}

func TestTheFirstEigenvectorStaysOrFlips(t *testing.T) {
	d := &Detector{Eigenvalues: []float64{2, 1}, Oversample: 1}
	for _, c := range []struct{ first, second, want float64 }{{0, 0, 0}, {9, 0, 0}, {0, 1, 0}, {0, 2, 1}, {1e-9, 1e9, 1}} {
		if got := d.turn([]float64{c.first, c.second}); !(math.Abs(got-c.want) < 1e-12) {
			t.Errorf("(%g, %g) turns it by %g, want %g", c.first, c.second, got, c.want)
		}
	}
}
