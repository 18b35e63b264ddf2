package plain

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// Rows is a table that is easy to cut and join.
type Rows [][]float64

// RowsOf copies a matrix.
func RowsOf(m mat.Matrix) (rows Rows) {
	n, _ := m.Dims()
	for i := range n {
		rows = append(rows, mat.Row(nil, i, m))
	}
	return rows
}

// Dense copies the rows.
func (r Rows) Dense() *mat.Dense { return mat.NewDense(len(r), len(r[0]), slices.Concat(r...)) }

// ZScores returns the rows by the means and deviations of those in by. A constant column has step as its deviation.
func (r Rows) ZScores(by Rows, step float64) Rows {
	z, trained := r.Dense(), by.Dense()
	for j := range r[0] {
		column := mat.Col(nil, j, trained)
		mean, deviation := stat.MeanStdDev(column, nil)
		if slices.Min(column) == slices.Max(column) {
			mean, deviation = column[0], step
		}
		for i := range r {
			z.Set(i, j, (r[i][j]-mean)/deviation)
		}
	}
	return RowsOf(z)
}

// Quarter returns where one of the four blocks of so many rows begins and ends.
func Quarter(rows, block int) (first, end int) { return (rows*block + 3) / 4, (rows*(block+1) + 3) / 4 }

// Ridges returns each column's Λ, from how much of its variance lies between four blocks of the rows.
func (r Rows) Ridges() (ridges []float64) {
	for j := range r[0] {
		column := mat.Col(nil, j, r.Dense())
		mean, variance := stat.PopMeanVariance(column, nil)
		between := 0.0
		for block := range 4 {
			first, end := Quarter(len(r), block)
			between += float64(end-first) * math.Pow(stat.Mean(column[first:end], nil)-mean, 2)
		}
		ridge, share := 0.01, min(between/float64(len(r))/variance, 0.99)
		if len(r) >= 40 && slices.Min(column) < slices.Max(column) && share > 0.25 {
			ridge += 100 * share / (1 - share)
		}
		ridges = append(ridges, ridge)
	}
	return ridges
}

// Distances returns zᵀ(C + Λ)⁻¹z for each of the rows, against the model of trained. It solves a system for every row.
func (r Rows) Distances(tb testing.TB, trained Rows, ridges []float64, step float64) (distances []float64) {
	tb.Helper()
	var system mat.SymDense
	stat.CovarianceMatrix(&system, trained.ZScores(trained, step).Dense(), nil)
	for j, ridge := range ridges {
		system.SetSym(j, j, system.At(j, j)+ridge)
	}
	for _, row := range r.ZScores(trained, step) {
		z := mat.NewVecDense(len(row), row)
		var solved mat.VecDense
		if err := solved.SolveVec(&system, z); err != nil {
			tb.Fatal(err)
		}
		distances = append(distances, mat.Dot(z, &solved))
	}
	return distances
}

// HeldOut scores each block of the rows against a model of the others and the rest of its own.
func (r Rows) HeldOut(others Rows, score func(block, trained Rows) []float64) (scores []float64) {
	for block := range 4 {
		first, end := Quarter(len(r), block)
		scores = append(scores, score(r[first:end], slices.Concat(others, r[:first], r[end:]))...)
	}
	return scores
}

// Medians returns that of each score and those before it, n in all.
func Medians(scores []float64, n int) (smoothed []float64) {
	for i := range scores {
		last := slices.Sorted(slices.Values(scores[max(0, i+1-n) : i+1]))
		smoothed = append(smoothed, (last[(len(last)-1)/2]+last[len(last)/2])/2)
	}
	return smoothed
}

// Quantile interpolates as numpy does.
func Quantile(values []float64, share float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	position, part := math.Modf(share * float64(len(sorted)-1))
	return sorted[int(position)]*(1-part) + sorted[int(position)+1]*part
}
