package acceptance

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

func TestRoundingThatWipesOutAColumnIsReported(t *testing.T) {
	t.Parallel()
	table := plain.Random(rand.New(rand.NewPCG(4, 7)), 12, 2, 0, 900, 0)
	u, job := newUser(t), table.Job(t, `protocol = "sealed"`, 4, 4, 4)
	for _, name := range []string{"0.csv", "1.csv", "2.csv"} {
		plain.Write(t, filepath.Join(filepath.Dir(job), name), "x0,x1\n1,0.0041\n50,0.0047\n70,0.0052\n900,0.0038\n")
	}
	says(t, u.apply(job, "--dry-run"), `Rounding has wiped out all or most of the variation of "x1". Raise decimals.`, "12 values rounded")
}

func TestInitRunsOnPublicData(t *testing.T) {
	testenv.Arithmetic(t)
	for name, columns := range map[string][2]int{"occupancy/datatest.txt": {2, 8}, "wine-quality/winequality-white.csv": {0, 12}, "digits/digits.csv.gz": {0, 65}} {
		t.Run(name, func(t *testing.T) {
			data := testenv.Shared(t, "data/"+name)
			t.Parallel()
			u := newUser(t)
			u.exits(0, "init", "--from", data)
			job, _ := os.ReadFile(filepath.Join(u.dir, "job.hcl"))
			plain.Write(t, filepath.Join(u.dir, "job.hcl"), strings.Replace(string(job), "  app ", "protocol = \"sealed\"\napp ", 1))
			u.apply(".", "--dry-run")
			rows := plain.ReadCSV(t, data, map[bool]rune{true: ';', false: ','}[strings.Contains(name, "wine")])
			if !strings.Contains(name, "digits") {
				rows = rows[1:]
			}
			table := plain.Numbers(t, rows, columns[0], columns[1])
			if strings.Contains(name, "digits") { // init sets protect_records, which makes constants of the two thin pixels
				table.SetCol(24, make([]float64, len(rows)))
				table.SetCol(56, make([]float64, len(rows)))
			}
			want, _ := plain.SVD(t, plain.Normalize(table, "zscore"))
			// Some columns have more digits than 48 bits hold.
			if got := plain.Values(t, u.output); !floats.EqualApprox(got, want, 1e-8) {
				t.Errorf("got %v, want %v", got, want)
			}
		})
	}
}

func TestInitOnSharedCases(t *testing.T) {
	testenv.Arithmetic(t)
	cases := testenv.Shared(t, "cases/files")
	all := []float64{6.929339, 4.314236, 1.540011}
	for pattern, want := range map[string][]float64{
		"epoch-and-counter/data.*": all, "total-row/data.*": all, "long-home-assistant/data.*": all, "truncated-last-value/data.*": all, "truncated-last-line/data.*": all,
		"toa5/data.*": all, "repeated-header/data.*": all, "hobo-three-serials/*.csv": all, "nested-json/data.*": all, "folder/days": all, "xlsx/data.*": all, "sqlite/data.*": all,
		"sentinel/data.*": {6.477177, 3.989541, 1.459363}, "jsonl-nan/data.*": {6.802505, 4.170936, 1.526178},
	} {
		t.Run(filepath.Dir(pattern), func(t *testing.T) {
			t.Parallel()
			u, args := newUser(t), []string{"init", "--protocol", "sealed"}
			files, _ := filepath.Glob(filepath.Join(cases, pattern))
			for _, file := range files {
				args = append(args, "--from", file)
			}
			u.exits(0, args...)
			u.apply(".", "--dry-run")
			if got := plain.Values(t, u.output); !floats.EqualApprox(got, want, 1e-6) {
				t.Errorf("got %v, want %v", got, want)
			}
		})
	}
}

func TestAScoredFileIsNotRounded(t *testing.T) {
	t.Parallel()
	u, healthy := newUser(t), "a,b,leak\n"
	for i := range 40 {
		healthy += fmt.Sprintf("%d,%d,0\n", i*7%13, i*7%13+i%3)
	}
	plain.Write(t, filepath.Join(u.dir, "healthy.csv"), healthy)
	plain.Write(t, filepath.Join(u.dir, "today.csv"), "a,b,leak\n6,7,0\n6,7,0.45\n")
	u.exits(0, "init", "--from", "healthy.csv", "--score", "today.csv", "--protocol", "sealed")
	u.apply(".", "--dry-run")
	scores := plain.ReadCSV(t, filepath.Join(u.output, "scores.csv"), ',')
	if len(scores) != 3 || !slices.Contains(scores[1], "false") || !slices.Contains(scores[2], "true") {
		t.Errorf("got %v", scores)
	}
}

func TestFilesAfterScoreAreScoredAndNotLearnt(t *testing.T) {
	testenv.Arithmetic(t)
	t.Parallel()
	u, rows := newUser(t), "a,b\n"
	for i := range 40 {
		rows += fmt.Sprintf("%d,%d\n", i*7%13, i*7%13+i%3)
	}
	for _, name := range []string{"east.csv", "west.csv", "east-new.csv", "west-new.csv"} {
		plain.Write(t, filepath.Join(u.dir, name), rows)
	}
	said := u.exits(0, "init", "--from", "east.csv", "west.csv", "--score", "west-new.csv", "east-new.csv", "check")
	for _, want := range []string{"80 records", "east scores east-new.csv", "west scores west-new.csv"} {
		if !strings.Contains(said, want) {
			t.Errorf("%q is not in:\n%s", want, said)
		}
	}
}
