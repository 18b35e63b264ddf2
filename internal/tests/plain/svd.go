package plain

import (
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

// Normalize returns a copy of a, centred or z-scored.
func Normalize(a *mat.Dense, normalize string) *mat.Dense {
	a = mat.DenseCopyOf(a)
	for j := 0; j < a.RawMatrix().Cols && normalize != "none"; j++ {
		column := mat.Col(nil, j, a)
		mean, deviation := stat.MeanStdDev(column, nil)
		if floats.AddConst(-mean, column); normalize == "zscore" && deviation > 0 {
			floats.Scale(1/deviation, column)
		}
		a.SetCol(j, column)
	}
	return a
}

// SVD returns the singular values, and the components as columns.
func SVD(tb testing.TB, a mat.Matrix) ([]float64, *mat.Dense) {
	tb.Helper()
	var svd mat.SVD
	if !svd.Factorize(a, mat.SVDThin) {
		tb.Fatal("gonum's SVD failed")
	}
	var components mat.Dense
	svd.VTo(&components)
	return svd.Values(nil), &components
}

// SameValues fails unless got are the first of want, within 1e-12·σ₁. It returns
// the largest error over σ₁.
func SameValues(tb testing.TB, got, want []float64) float64 {
	tb.Helper()
	if len(got) == 0 || len(got) > len(want) {
		tb.Fatalf("there are %d singular values, and the table has %d", len(got), len(want))
	}
	worst := floats.Distance(got, want[:len(got)], math.Inf(1))
	if !(worst <= 1e-12*want[0]) {
		tb.Fatalf("the singular values are off by %.2g·σ₁\n got %v\nwant %v", worst/want[0], got, want)
	}
	return worst / want[0]
}

// Values reads singular_values.csv in dir.
func Values(tb testing.TB, dir string) []float64 {
	tb.Helper()
	return mat.Col(nil, 0, Numbers(tb, ReadCSV(tb, filepath.Join(dir, "singular_values.csv"), ',')[1:], 1, 2))
}

// ByRow sorts per-record results, header taken off, as the one file that all devices shared.
func ByRow(rows [][]string) [][]string {
	return slices.SortedFunc(slices.Values(rows), func(a, b []string) int {
		first, _ := strconv.Atoi(a[1])
		second, _ := strconv.Atoi(b[1])
		return first - second
	})
}

// Product multiplies the three factors in dir back to a table.
func Product(tb testing.TB, dir string, shared bool) *mat.Dense {
	tb.Helper()
	rows := ReadCSV(tb, filepath.Join(dir, "records.csv"), ',')[1:]
	if shared {
		rows = ByRow(rows)
	}
	values := Values(tb, dir)
	var product mat.Dense
	product.Product(Numbers(tb, rows, 3, 0), mat.NewDiagDense(len(values), values),
		Numbers(tb, ReadCSV(tb, filepath.Join(dir, "components.csv"), ',')[1:], 1, 0).T())
	return &product
}

// Distance returns the Frobenius norm of a − b.
func Distance(a, b mat.Matrix) float64 {
	var difference mat.Dense
	difference.Sub(a, b)
	return mat.Norm(&difference, 2)
}

// SameTable fails unless got is want within 1e-10, relative, and returns the error.
func SameTable(tb testing.TB, got, want mat.Matrix) float64 {
	tb.Helper()
	distance, norm := Distance(got, want), mat.Norm(want, 2)
	if !(distance <= 1e-10*norm) {
		tb.Fatalf("the factors multiply back to the table within %.2g only", distance/norm)
	}
	return distance / norm
}
