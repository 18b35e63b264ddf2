package executor

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

// relative returns the largest relative error. A zero must be met exactly.
func relative(got, want []float64) (worst float64) {
	if len(got) != len(want) {
		return math.Inf(1)
	}
	for i := range want {
		if got[i] != want[i] {
			worst = max(worst, math.Abs(got[i]/want[i]-1))
		}
	}
	return worst
}

func sameFit(t *testing.T, result *Result, want plain.Fit) {
	t.Helper()
	rows := plain.ReadCSV(t, filepath.Join(result.Dir, "coefficients.csv"), ',')
	if !slices.Equal(rows[0], []string{"column", "coefficient", "standard_error", "p_value", "low", "high"}) || rows[1][0] != "(intercept)" {
		t.Fatalf("the file begins with %q", rows[:2])
	}
	got := plain.Numbers(t, rows[1:], 1, 3)
	coefficients, standardErrors := relative(mat.Col(nil, 0, got), want.Coefficients), relative(mat.Col(nil, 1, got), want.StandardErrors)
	t.Logf("coefficients within %.1e, standard errors within %.1e", coefficients, standardErrors)
	if !(coefficients <= 1e-12 && standardErrors <= 1e-10 && math.Abs(result.Figures["r_squared"]-want.RSquared) <= 1e-14) {
		t.Errorf("got %v and %v, want %+v", mat.Formatted(got), result.Figures, want)
	}
}

// polynomial has x to x⁶ as its first columns, and a noisy polynomial of x as its last.
func polynomial(r *rand.Rand) plain.Table {
	table := plain.Random(r, 120, 7, 0, 1<<47, 14)
	for _, row := range table.Rows {
		x := 0.7 + 0.135*r.Float64()
		for j := range 6 {
			row[j] = int64(1e14 * math.Pow(x, float64(j+1)))
		}
		row[6] = int64(1e14 * (0.5 + 0.3*math.Sin(9*x) + 1e-3*r.NormFloat64()))
	}
	return table
}

func TestCoefficientsMatchRationalArithmetic(t *testing.T) {
	r := rand.New(rand.NewPCG(4, 4))
	ordinary := each(plain.Random(r, 60, 5, -1e7, 1e7, 3), func(_, j int, row []int64) int64 {
		return map[bool]int64{false: row[j] / 100, true: 3*row[0] - row[1] + 70_000 + r.Int64N(9000)}[j == 2]
	})
	exact := each(plain.Random(r, 30, 4, -1e5, 1e5, 2), func(_, j int, row []int64) int64 {
		return map[bool]int64{false: row[j] / 10, true: 7*row[0] - row[2]}[j == 3]
	})
	powers := polynomial(r)
	design := mat.NewDense(len(powers.Rows), 7, nil)
	design.Apply(func(i, j int, _ float64) float64 { return float64(append([]int64{1e14}, powers.Rows[i]...)[j]) }, design)
	if condition := mat.Cond(design, 2); condition < 1e10 {
		t.Fatalf("the polynomial design has a condition of only %.2g", condition)
	} else {
		t.Logf("the polynomial design has a condition of %.2g", condition)
	}
	for name, c := range map[string]struct {
		table  plain.Table
		target int
	}{"ordinary": {ordinary, 2}, "no residual, and zeros": {exact, 3}, "polynomial": {powers, 6}} {
		t.Run(name, func(t *testing.T) {
			want, n := c.table.LeastSquares(c.target, nil), len(c.table.Rows)/3
			eachProtocol(t, func(t *testing.T, protocol string) {
				sameFit(t, dryRun(t, c.table.Job(t, fmt.Sprintf("%sapp = \"regress\"\ntarget = \"x%d\"", protocolSettings(protocol), c.target), n, n, n)), want)
			})
		})
	}
}

func TestRidgePenalizesTheNormalizedColumns(t *testing.T) {
	t.Parallel()
	// The ridge also mends the column that comes twice.
	table := each(plain.Random(rand.New(rand.NewPCG(4, 5)), 30, 4, -999, 999, 1), func(_, j int, row []int64) int64 { return row[j%3] })
	for _, normalize := range []string{"none", "zscore"} {
		penalties := make([]*big.Rat, 4)
		for j := range penalties {
			penalties[j] = big.NewRat(5, 2)
			if normalize == "zscore" {
				penalties[j].SetFloat64(2.5 * stat.Variance(mat.Col(nil, j, table.Normalized("none")), nil))
			}
		}
		settings := fmt.Sprintf("protocol = \"sealed\"\napp = \"regress\"\ntarget = \"x1\"\nridge = 2.5\nnormalize = %q", normalize)
		sameFit(t, dryRun(t, table.Job(t, settings, 10, 10, 10)), table.LeastSquares(1, penalties))
	}
}

func TestCollinearColumnsAreNamed(t *testing.T) {
	t.Parallel()
	r := rand.New(rand.NewPCG(4, 6))
	for words, last := range map[string]func(row []int64) int64{
		`the columns "x1", "x3" and "x5" are collinear`: func(row []int64) int64 { return 3*row[1] - 7*row[3] + 11 },
		`the columns "x4" and "x5" are collinear`:       func(row []int64) int64 { return row[4] },
		`the column "x5" never varies`:                  func([]int64) int64 { return 5 },
	} {
		table := each(plain.Random(r, 30, 6, -1e12, 1e12, 2), func(_, j int, row []int64) int64 {
			return map[bool]int64{false: row[j] / 16, true: last(row)}[j == 5]
		})
		_, err := DryRun(t.Context(), load(t, table.Job(t, "protocol = \"sealed\"\napp = \"regress\"\ntarget = \"x0\"", 10, 10, 10)), Options{})
		if err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}

func TestALiveFitOutlastsAStuckSensor(t *testing.T) {
	t.Parallel()
	table := plain.Random(rand.New(rand.NewPCG(4, 7)), 144, 3, -999, 999, 1)
	for _, row := range table.Rows[:48] {
		row[1] = 7
	}
	l := newLab(t, table, &host.Network{})
	l.goLive("protocol = \"sealed\"\napp = \"regress\"\ntarget = \"x2\"")
	l.pane(0, 1, 2)
	if first := l.window(1); !strings.Contains(strings.Join(first.Warnings, ""), `"x1" never varies`) || first.Figures != nil {
		t.Errorf("the first window has %v and %q", first.Figures, first.Warnings)
	}
	for number := 2; number <= 3; number++ {
		l.pane(0, 1, 2)
		sameFit(t, l.window(int64(number)), l.panes(number-1, number).LeastSquares(2, nil))
	}
}
