package executor

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// Each test here works this test's own synthetic records out of one party's honest
// view, and must fail to once the job has protect_records.

const protected = "\nprotect_records = true"

func TestTheOperatorInvertsExactCoordinates(t *testing.T) {
	testenv.Arithmetic(t)
	t.Parallel()
	table := plain.Random(rand.New(rand.NewPCG(1, 11)), 30, 5, 0, 255, 0)
	recovered := func(settings string) int {
		result := dryRun(t, table.Job(t, "protocol = \"sealed\"\nnormalize = \"center\"\nrank = 1\nrelease_records = true"+settings, 10, 10, 10))
		weights := slices.Concat(result.Components...)
		var guesses [][]int64
		for _, factor := range mat.Col(nil, 0, plain.Numbers(t, plain.ReadCSV(t, filepath.Join(result.Dir, "records.csv"), ',')[1:], 3, 4)) {
			product := factor*result.SingularValues[0] + floats.Dot(weights, result.Means)
			guesses = append(guesses, plain.FromCoordinate(t, weights, product, 256, max(result.Blur, 1e-13))...)
		}
		return table.Found(guesses)
	}
	if without, with := recovered(""), recovered(protected); without != 30 || with != 0 {
		t.Errorf("of 30 records, the operator recovers %d, and %d with protect_records", without, with)
	}
}

// answers adds up the short terms that the left node got.
func (r *recording) answers(t *testing.T, columns int) *sharing.Gram {
	gram := sharing.NewShortGram(columns)
	answered := map[string]bool{}
	for _, call := range r.calls {
		if call.method == "OpenGram" && call.reply != nil && !answered[call.to] {
			answered[call.to] = true
			if err := gram.AddEncoded(call.reply.(*wire.Blob).GetData()); err != nil {
				t.Fatal(err)
			}
		}
	}
	return gram
}

// leftGram adds the left node's own term, from its stored seeds, to the answers that it got.
func (r *recording) leftGram(t *testing.T, columns, bits int) *sharing.Gram {
	gram := r.answers(t, columns)
	for _, part := range r.parts(t, wire.Left) {
		if part.GetHeader().GetSummary() { // the left node has no term in one
			continue
		}
		shape := sharing.Shape{Rows: int(part.GetHeader().GetRecords()), Cols: columns, ValueBits: bits}
		sharing.LeftShare{Shape: shape, Seed1: sharing.Seed(part.GetSeed1()), Seed2: sharing.Seed(part.GetSeed2())}.AddTo(gram)
	}
	opened, err := gram.Open()
	if err != nil {
		t.Fatal(err)
	}
	return opened
}

func square(columns int, entry func(i, j int) int64) [][]int64 {
	rows := make([][]int64, columns)
	for i := range rows {
		for j := range columns {
			rows[i] = append(rows[i], entry(i, j))
		}
	}
	return rows
}

func TestTheLeftNodeInvertsASmallCohort(t *testing.T) {
	testenv.Arithmetic(t)
	t.Parallel()
	const columns = 12
	all := plain.Random(rand.New(rand.NewPCG(2, 11)), 4*columns, columns, 0, 1023, 0)
	recovered := func(table plain.Table, settings string, sizes ...int) (int, error) {
		r, _, err := tryRecording(t, table.Job(t, `protocol = "sealed"`+settings, sizes...))
		if err != nil && slices.ContainsFunc(r.calls, func(call recordedCall) bool { return call.method == "OpenGram" }) {
			t.Errorf("a refused run has opened its cohort: %v", err)
		} else if err != nil {
			return 0, err
		}
		gram := r.leftGram(t, columns, 10)
		seen := square(columns, func(i, j int) int64 { return int64(gram.Products.At(ring.Triangle(max(i, j))+min(i, j), 0).Lo) })
		pooled := square(columns, func(i, j int) (sum int64) {
			for _, row := range table.Rows {
				sum += row[i] * row[j]
			}
			return sum
		})
		// Otherwise a failed recovery would prove nothing.
		if !slices.EqualFunc(seen, pooled, slices.Equal) {
			t.Fatal("the left node's view does not add up to the Gram matrix")
		}
		return table.Found(plain.FromGram(t, seen)), nil
	}
	few := all
	few.Rows = all.Rows[:10]
	n, err := recovered(few, "", 3, 3, 4)
	if t.Logf("of 10 records, the left node recovers %d", n); n < 8 {
		t.Errorf("the run gives %v", err)
	}
	if _, err := recovered(few, protected, 3, 3, 4); err == nil || !strings.Contains(err.Error(), "protect_records needs 48") {
		t.Errorf("with protect_records, the same job gives %v", err)
	}
	if n, err := recovered(all, protected, 16, 16, 16); n != 0 || err != nil {
		t.Errorf("of the smallest cohort that protect_records opens, the left node recovers %d: %v", n, err)
	}
}

func TestTheOperatorSubtractsWindows(t *testing.T) {
	testenv.Arithmetic(t)
	const columns = 12
	table := plain.Random(rand.New(rand.NewPCG(3, 11)), 96, columns, 0, 1023, 0)
	gramOf := func(result *Result) *mat.Dense {
		var scaled, gram mat.Dense
		scaled.Mul(mat.NewDense(columns, len(result.SingularValues), slices.Concat(result.Components...)), mat.NewDiagDense(len(result.SingularValues), result.SingularValues))
		gram.Mul(&scaled, scaled.T())
		return &gram
	}
	// The job asks for panes of six, and gets as many at a time as make a new window.
	for settings, c := range map[string]struct{ pane, want int }{"": {6, 6}, protected: {48, 0}} {
		t.Run(fmt.Sprint("panes of ", c.pane), func(t *testing.T) {
			t.Parallel()
			l := newLab(t, table, &host.Network{})
			l.paneRecords = 6
			l.goLive("protocol = \"sealed\"\nmin_records = 6" + settings)
			var windows []*Result
			for number := range int64(2) {
				l.deal([]int{0, 1, 2}, c.pane/3, c.pane/3, c.pane/3)
				windows = append(windows, l.window(number+1))
			}
			first, second := gramOf(windows[0]), gramOf(windows[1])
			got := table.Found(plain.FromGram(t, square(columns, func(i, j int) int64 { return int64(math.Round(second.At(i, j) - first.At(i, j))) })))
			warned := strings.Contains(strings.Join(windows[1].Warnings, " "), "The smallest pane so far had 6 records, and 12 columns need 48")
			if got != c.want || windows[1].Records != int64(2*c.pane) || warned != (c.want > 0) {
				t.Errorf("the operator recovers %d records from a window of %d, with the warnings %q", got, windows[1].Records, windows[1].Warnings)
			}
		})
	}
}

func TestTheOperatorSearchesForExactScores(t *testing.T) {
	testenv.Arithmetic(t)
	t.Parallel()
	const size, tried = 48, 12
	table := plain.Random(rand.New(rand.NewPCG(4, 11)), 60, 4, 0, size-1, 0)
	recovered := func(settings string) int {
		result := dryRun(t, table.Job(t, "protocol = \"sealed\"\napp = \"anomaly\"\nrank = 1"+settings, 20, 20, 20))
		scores := plain.Numbers(t, plain.ReadCSV(t, filepath.Join(result.Dir, "scores.csv"), ',')[1:tried+1], 3, 5).RawMatrix().Data
		best, guesses := slices.Repeat([]float64{math.Inf(1)}, tried), make([][]int64, tried)
		eigenvalue := result.SingularValues[0] * result.SingularValues[0] / 59
		for n := range int64(size * size * size * size) {
			guess, along, norm := [4]int64{n % size, n / size % size, n / size / size % size, n / size / size / size}, 0.0, 0.0
			for j, value := range guess {
				z := (float64(value) - result.Means[j]) / result.Scales[j]
				along += z * result.Components[j][0]
				norm += z * z
			}
			t2, residual := along*along/eigenvalue, norm-along*along
			for i := range tried {
				if off := math.Abs(t2-scores[2*i]) + math.Abs(residual-scores[2*i+1]); off < best[i] {
					best[i], guesses[i] = off, slices.Clone(guess[:])
				}
			}
		}
		return table.Found(guesses)
	}
	if without, with := recovered(""), recovered(protected); without != tried || with != 0 {
		t.Errorf("of %d records, the operator recovers %d, and %d with protect_records", tried, without, with)
	}
}
