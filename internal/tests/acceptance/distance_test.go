package acceptance

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// The places of columns in scores.csv.
const flaggedCell, blameCell, distanceCell, excessCell = 6, 7, 8, 10

// machine is synthetic. Its column g climbs, its column h stands still, and each machine has levels and sizes of its own.
func machine(random *rand.Rand, number, rows int) plain.Rows {
	values := drifting(random, rows)
	values.Apply(func(i, j int, value float64) float64 {
		switch j {
		case 6:
			value += float64(i) / 20
		case 7:
			return 2
		}
		return math.Round(1000*(value*float64(1+number)+float64(3*number))) / 1000
	}, values)
	return plain.RowsOf(values)
}

// fleetOfMachines writes three machines' healthy files, and a later file of the first, with a fault in e and one step in h.
func fleetOfMachines(t *testing.T, u *user) (healthy []plain.Rows, today plain.Rows) {
	random := rand.New(rand.NewPCG(23, 1))
	for number := range 3 {
		healthy = append(healthy, machine(random, number, 202+number))
		writeRows(t, filepath.Join(u.dir, fmt.Sprintf("train%d.csv", number)), ",", eightColumns, healthy[number].Dense())
	}
	today = machine(random, 0, 100)
	for i := range 10 {
		today[30+i][4] += 8
		today[70+i][7] = 2.001
	}
	writeRows(t, filepath.Join(u.dir, "today.csv"), ",", eightColumns, today.Dense())
	return healthy, today
}

func cellsOf(t *testing.T, rows [][]string, cell int) []float64 {
	return plain.Numbers(t, rows, cell, cell+1).RawMatrix().Data
}

func TestDistanceAndHeldOutLimitsEqualThePlainMethod(t *testing.T) {
	testenv.Arithmetic(t)
	t.Parallel()
	// A device shares its z-scores to six decimals.
	for baseline, within := range map[string]float64{"pooled": 1e-9, "device": 1e-5} {
		u := newUser(t)
		healthy, today := fleetOfMachines(t, u)
		output := u.apply(driftJob(t, u, `score = "today.csv"`, fmt.Sprintf(
			"app = \"anomaly\"\nprotocol = \"sealed\"\nrank = 2\nverify = true\nsmooth = 3\nflag_on = [\"distance\"]\nlimits = \"held_out\"\nbaseline = %q", baseline)), "--dry-run")
		says(t, output, `The readings of "g"`, "sees faults there late", "the whole correlation matrix", "the names of the columns that drift")

		step, ridges := 0.001, healthy[0].Ridges()
		if baseline == "device" {
			today = today.ZScores(healthy[0], step)
			for number, own := range healthy {
				healthy[number] = own.ZScores(own, step)
			}
			step = 1
		}
		distances := func(scored, trained plain.Rows) []float64 { return scored.Distances(t, trained, ridges, step) }
		want := plain.Medians(distances(today, slices.Concat(healthy...)), 3)
		limit := plain.Quantile(plain.Medians(healthy[0].HeldOut(slices.Concat(healthy[1:]...), distances), 3), 0.99)

		own := plain.ReadCSV(t, filepath.Join(u.output, "scores.csv"), ',')[1:101]
		saved := stdoutRows(t, u.exits(0, "score", u.output, "today.csv", "--calibrate", "train0.csv"))
		excess := floats.ScaleTo(make([]float64, len(want)), 1/limit, want)
		for name, pair := range map[string][2][]float64{
			"the job's distances": {cellsOf(t, own, distanceCell), want}, "the saved model's": {cellsOf(t, saved, distanceCell-1), want},
			"the job's multiples of the limit": {cellsOf(t, own, excessCell), excess}, "the saved model's multiples": {cellsOf(t, saved, excessCell-1), excess},
		} {
			if !floats.EqualApprox(pair[0], pair[1], within) {
				t.Errorf("with the baseline %s, %s are\n%v\nwant\n%v", baseline, name, pair[0][:4], pair[1][:4])
			}
		}
		if own[35][blameCell] != "e" || own[75][blameCell] != "h" || own[75][flaggedCell] != "true" {
			t.Errorf("with the baseline %s, the faults give %q and %q", baseline, own[35], own[75])
		}
	}
}

func TestHeldOutLimitsOfTheOtherScoresEqualThePlainMethod(t *testing.T) {
	testenv.Arithmetic(t)
	t.Parallel()
	u, random := newUser(t), rand.New(rand.NewPCG(23, 2))
	all := plain.RowsOf(train(t, u, random, 0))
	u.apply(driftJob(t, u, "", "app = \"anomaly\"\nprotocol = \"sealed\"\nrank = 2\nlimits = \"held_out\""), "--dry-run")
	scores := plain.Scores(t, all.Dense(), all[:200].Dense(), 2, 0.1)
	want := make([]float64, 200)
	for score := range 3 {
		limit := plain.Quantile(all[:200].HeldOut(all[200:], func(block, trained plain.Rows) []float64 {
			return mat.Col(nil, score, plain.Scores(t, trained.Dense(), block.Dense(), 2, 0.1))
		}), 0.99)
		for i := range want {
			want[i] = max(want[i], scores.At(i, score)/limit)
		}
	}
	own := plain.ReadCSV(t, filepath.Join(u.output, "scores.csv"), ',')[1:201]
	saved := stdoutRows(t, u.exits(0, "score", u.output, "train0.csv", "--calibrate", "train0.csv"))
	if !floats.EqualApprox(cellsOf(t, own, excessCell), want, 1e-7) || !floats.EqualApprox(cellsOf(t, saved, excessCell-1), want, 1e-7) {
		t.Errorf("the job has %q and the saved model %q, want a multiple of %g", own[0], saved[0], want[0])
	}
}

func TestHeldOutBlocksTakeOutOnlyWhatWasShared(t *testing.T) {
	testenv.Arithmetic(t)
	t.Parallel()
	u, random := newUser(t), rand.New(rand.NewPCG(23, 3))
	all := plain.RowsOf(train(t, u, random, 1))
	u.apply(driftJob(t, u, "", "app = \"anomaly\"\nprotocol = \"sealed\"\nlags = 1\nprotect_records = true\nflag_on = [\"distance\"]\nlimits = \"held_out\""), "--dry-run")
	own := all[:199]
	// Each device shares every other record, from its first on.
	sharedBut := func(first, end int) (shared plain.Rows) {
		for i, record := range all {
			if i%199%2 == 0 && (i < first || i >= end) {
				shared = append(shared, record)
			}
		}
		return shared
	}
	var held []float64
	for block := range 4 {
		first, end := plain.Quarter(len(own), block)
		held = append(held, own[first:end].Distances(t, sharedBut(first, end), own.Ridges(), 0.001)...)
	}
	want := own.Distances(t, sharedBut(0, 0), own.Ridges(), 0.001)
	floats.Scale(1/plain.Quantile(held, 0.99), want)
	saved := stdoutRows(t, u.exits(0, "score", u.output, "train0.csv", "--calibrate", "train0.csv"))
	if got := cellsOf(t, saved, excessCell-1); !floats.EqualApprox(got, want, 1e-8) {
		t.Errorf("the multiples of the limit are %v, want %v", got[:4], want[:4])
	}
	for i, row := range plain.ReadCSV(t, filepath.Join(u.output, "scores.csv"), ',')[1:200] {
		if row[flaggedCell] != strconv.FormatBool(want[i] > 1) {
			t.Errorf("the job has %q for a multiple of %g", row, want[i])
		}
	}
}

func TestTheSavedModelGivesTheEigenvectorScoreOfAJobWithARank(t *testing.T) {
	testenv.Arithmetic(t)
	t.Parallel()
	u := newUser(t)
	all := plain.RowsOf(train(t, u, rand.New(rand.NewPCG(23, 4)), 0))
	output := u.apply(driftJob(t, u, "", "app = \"anomaly\"\nprotocol = \"sealed\"\nrank = 2\nlimits = \"empirical\""), "--dry-run")
	says(t, output, "The limits come from the model's own rows")
	saved := stdoutRows(t, u.exits(0, "score", u.output, "train0.csv", "--calibrate", "train0.csv"))
	closeTo(t, "the saved model's scores", plain.Numbers(t, saved, 2, 5), plain.Scores(t, all.Dense(), all[:200].Dense(), 2, 0.1))
}

func TestAReadingOutOfRangeIsScoredAndNotLearnt(t *testing.T) {
	testenv.Arithmetic(t)
	t.Parallel()
	for _, settings := range []string{`flag_on = ["distance"]`, "rank = 2\non_out_of_range = \"skip\""} {
		u := newUser(t)
		first := plain.RowsOf(train(t, u, rand.New(rand.NewPCG(23, 5)), 0))[:200]
		for i := 100; i < 110; i++ {
			first[i][2] = 400
		}
		writeRows(t, filepath.Join(u.dir, "train0.csv"), ",", eightColumns, first.Dense())
		u.apply(driftJob(t, u, "", "app = \"anomaly\"\nprotocol = \"sealed\"\n"+settings), "--dry-run")
		r := u.result()
		top := r.Anomalies.Episodes[0]
		if r.Records != 590 || r.Anomalies.Scored != 600 || top.FirstRow > 101 || top.LastRow < 110 || top.Blame != "c" {
			t.Errorf("with %s, %d records are learnt and %d scored, and the worst episode is %+v", settings, r.Records, r.Anomalies.Scored, top)
		}
	}
}
