package apps

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A wide table takes another way to its leading components, which must be as exact.
func TestLeadingComponentsOfWideTables(t *testing.T) {
	testenv.Arithmetic(t)
	const cols, kept = 133, 12
	seed := rand.NewPCG(13, 1)
	r := rand.New(seed)
	for name, c := range map[string]struct {
		rows  int
		value func(i, j int, row []int64) int64
	}{
		"uniform":          {300, func(int, int, []int64) int64 { return r.Int64N(4096) }},
		"few records":      {130, func(int, int, []int64) int64 { return r.Int64N(4096) }},
		"condition 1e12":   {200, func(_, j int, _ []int64) int64 { return r.Int64N(2 << max(0, 44-4*j)) }},
		"steps of two":     {200, func(_, j int, _ []int64) int64 { return r.Int64N(2 << max(0, 44-j)) }},
		"equal values":     {256, func(i, j int, _ []int64) int64 { return int64(bits.OnesCount(uint(i&(j+1))) % 2) }},
		"diagonal":         {133, func(i, j int, _ []int64) int64 { return int64(max(0, 1-(i-j)*(i-j)) * (1 + j/8)) }},
		"repeated columns": {200, func(_, j int, row []int64) int64 { return []int64{r.Int64N(99), row[0]}[j/130] }},
	} {
		seed.Seed(13, 1)
		table, moments := plain.Random(r, c.rows, cols, 0, 1<<45, 0), Moments{Records: int64(c.rows), Gram: sharing.NewGram(cols)}
		moments.Columns = slices.Repeat([]Column{{Max: 1 << 45}}, cols)
		squares := ring.NewSquares(moments.Gram.Sums, moments.Gram.Products, 46)
		for i, row := range table.Rows {
			record := make([]uint64, cols)
			for j := range row {
				row[j] = c.value(i, j, row)
				record[j] = uint64(row[j])
			}
			squares.Add(record)
		}
		squares.Flush()
		for _, normalize := range []string{"none", "center"} {
			model, err := Decompose(moments, Settings{Center: normalize == "center", Rank: kept, KeptAlone: true})
			if err != nil {
				t.Fatal(err)
			}
			a := table.Normalized(normalize)
			want, _ := plain.SVD(t, a)
			// Vectors of values that are nearly noise may fail their check, and are then found the long way.
			if _, found := model.vectors.Dims(); found != kept && name != "condition 1e12" || !model.HasVectors(model.Components) {
				t.Errorf("%s, %s: %d vectors were found, or they are wrong", name, normalize, found)
			}
			var images mat.Dense
			images.Mul(a, model.Components)
			for k, value := range want {
				if math.Abs(model.Values[k]-value) > 1e-14*want[0] || k < kept && math.Abs(floats.Norm(mat.Col(nil, k, &images), 2)-value) > 1e-14*want[0] {
					t.Errorf("%s, %s: value %d is %g, want %g", name, normalize, k, model.Values[k], value)
				}
			}
		}
	}
}
