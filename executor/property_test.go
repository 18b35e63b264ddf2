package executor

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/fogsvd/fogsvd/internal/daemon"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/spec"
)

func TestMain(m *testing.M) {
	if filepath.Base(os.Args[0]) == daemon.Name { // a test has started a local node
		os.Exit(daemon.Main(os.Args[1:]))
	}
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.checks", "40")
	_ = flag.Set("rapid.nofailfile", "true")
	var err error
	if scratch, err = os.MkdirTemp("", "fogsvd-executor"); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
	status := m.Run()
	_ = os.RemoveAll(scratch)
	os.Exit(status)
}

var protocols = []string{"paillier", "sealed", "paper"}

func protocolSettings(protocol string) string {
	if protocol == "paper" {
		return "protocol = \"paper\"\nallow_insecure = true\nkey_bits = 1024\n"
	}
	return fmt.Sprintf("protocol = %q\n", protocol)
}

func load(t testing.TB, path string) *spec.Job {
	t.Helper()
	job, err := spec.Load(path, spec.Inputs{})
	if err != nil {
		t.Fatal(err)
	}
	return job
}

func dryRun(t testing.TB, path string) *Result {
	t.Helper()
	result, err := DryRun(t.Context(), load(t, path), Options{OutputDir: filepath.Join(t.TempDir(), "out")})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// uneven deals rows to devices so that each has one at least.
func uneven(random *rand.Rand, rows, devices int) []int {
	sizes := slices.Repeat([]int{1}, devices)
	for range rows - devices {
		sizes[int(math.Pow(random.Float64(), 3)*float64(devices))]++
	}
	return sizes
}

func matchesGonum(t *testing.T, table plain.Table, protocol, normalize string, sizes []int) *Result {
	t.Helper()
	result := dryRun(t, table.Job(t, fmt.Sprintf("%snormalize = %q\nrelease_records = true\nmin_records = 3", protocolSettings(protocol), normalize), sizes...))
	want := table.Normalized(normalize)
	values, _ := plain.SVD(t, want)
	if len(result.SingularValues) != len(values) || result.Records != int64(len(table.Rows)) {
		t.Fatalf("%d values of %d records, want %d of %d", len(result.SingularValues), result.Records, len(values), len(table.Rows))
	}
	plain.SameValues(t, plain.Values(t, result.Dir), values)
	plain.SameTable(t, plain.Product(t, result.Dir, false), want)
	u := mat.NewDense(len(result.Components), len(values), slices.Concat(result.Components...))
	var square mat.Dense
	if square.Mul(u.T(), u); plain.Distance(&square, mat.NewDiagDense(len(values), slices.Repeat([]float64{1}, len(values)))) > 1e-12 {
		t.Fatal("the components are not orthonormal")
	}
	for k := range values {
		if column := mat.Col(nil, k, u); floats.Max(column) < -floats.Min(column) {
			t.Fatalf("the largest entry of component %d is negative", k+1)
		}
	}
	return result
}

// conditioned has singular values from 10^12 steps of the grid down to 10^3.
func conditioned(t *testing.T, r *rand.Rand) plain.Table {
	const rows, cols = 40, 4
	_, left := plain.SVD(t, plain.Random(r, cols, rows, -1000, 1000, 0).Normalized("none"))
	_, right := plain.SVD(t, plain.Random(r, cols, cols, -1000, 1000, 0).Normalized("none"))
	var a mat.Dense
	a.Product(left, mat.NewDiagDense(cols, []float64{1e12, 1e9, 1e6, 1e3}), right.T())
	return each(plain.Random(r, rows, cols, -1e12, 1e12, 9), func(i, j int, _ []int64) int64 { return int64(math.Round(a.At(i, j))) })
}

func each(table plain.Table, value func(i, j int, row []int64) int64) plain.Table {
	for i, row := range table.Rows {
		for j := range row {
			row[j] = value(i, j, row)
		}
	}
	return table
}

func TestHardTablesMatchGonum(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	cases := []struct {
		name, normalize string
		table           plain.Table
		devices, rank   int
	}{
		{"negative and decimal values", "none", plain.Random(r, 30, 4, -99999, 5000, 3), 3, 4},
		{"both ends of a 48-bit range", "none", each(plain.Random(r, 20, 3, -1<<47, 1<<47-1, 2), func(int, int, []int64) int64 { return r.Int64N(2)*(1<<48-1) - 1<<47 }), 4, 3},
		{"fewer records than columns", "none", plain.Random(r, 4, 9, 0, 255, 0), 3, 4},
		{"fewer records than columns, centred", "center", plain.Random(r, 4, 9, 0, 255, 1), 4, 3},
		{"one column", "zscore", plain.Random(r, 15, 1, -50, 50, 1), 5, 1},
		{"repeated singular values", "none", each(plain.Random(r, 16, 4, -7, 7, 0), func(i, j int, _ []int64) int64 { return 7 - 14*int64(i>>j&1) }), 3, 4},
		{"duplicate and constant columns", "zscore", each(plain.Random(r, 25, 5, 0, 1000, 1), func(_, j int, row []int64) int64 { return []int64{row[0], row[0], 77, row[3], row[0]}[j] }), 7, 2},
		{"nothing but zeros", "center", each(plain.Random(r, 6, 2, 0, 9, 0), func(int, int, []int64) int64 { return 4 }), 3, 0},
		{"condition 1e9", "none", conditioned(t, r), 6, 4},
		{"a large mean with a small spread", "center", each(plain.Random(r, 30, 3, 0, 2e13, 4), func(int, int, []int64) int64 { return 1e13 + r.Int64N(9) }), 3, 3},
		{"50 devices of uneven size", "zscore", plain.Random(r, 140, 3, -500, 500, 2), 50, 3},
	}
	for _, c := range cases {
		sizes := uneven(r, len(c.table.Rows), c.devices)
		for _, protocol := range protocols {
			t.Run(c.name+"/"+protocol, func(t *testing.T) {
				t.Parallel()
				result := matchesGonum(t, c.table, protocol, c.normalize, sizes)
				if result.Rank != c.rank {
					t.Errorf("the numerical rank is %d, want %d", result.Rank, c.rank)
				}
				if constant := c.name == "duplicate and constant columns"; constant != (len(result.Warnings) == 1) {
					t.Errorf("the warnings are %q", result.Warnings)
				}
			})
		}
	}
}

func TestRandomTablesMatchGonum(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(draw *rapid.T) {
		r := rand.New(rand.NewPCG(rapid.Uint64().Draw(draw, "seed"), 0))
		devices := rapid.IntRange(3, 12).Draw(draw, "devices")
		low := rapid.Int64Range(-1<<40, 1<<40).Draw(draw, "min")
		table := plain.Random(r, devices+rapid.IntRange(0, 25).Draw(draw, "more rows"), rapid.IntRange(1, 8).Draw(draw, "columns"),
			low, low+1<<rapid.IntRange(1, 48).Draw(draw, "bits")-1, rapid.IntRange(0, 8).Draw(draw, "decimals"))
		matchesGonum(t, table, rapid.SampledFrom(protocols).Draw(draw, "protocol"),
			rapid.SampledFrom([]string{"none", "center", "zscore"}).Draw(draw, "normalize"), uneven(r, len(table.Rows), devices))
	})
}

func TestRankAndVarianceKeepTheBestApproximation(t *testing.T) {
	t.Parallel()
	table := conditioned(t, rand.New(rand.NewPCG(2, 2)))
	want := table.Normalized("none")
	values, _ := plain.SVD(t, want)
	for setting, kept := range map[string]int{"rank = 2": 2, "variance = 0.9": 1, "variance = 0.9999999": 2, "variance = 1": 4} {
		result := dryRun(t, table.Job(t, setting+"\nrelease_records = true", 10, 10, 20))
		optimum := floats.Norm(values[kept:], 2)
		if got := plain.Distance(plain.Product(t, result.Dir, false), want); len(result.SingularValues) != kept ||
			math.Abs(got-optimum) > 1e-12*values[0] || math.Abs(result.Error-optimum) > 1e-12*values[0] {
			t.Errorf("%s keeps %d components with error %g, reported as %g; want %d and %g", setting, len(result.SingularValues), got, result.Error, kept, optimum)
		}
	}
}
