package acceptance

import (
	"math/rand/v2"
	"os"
	"path/filepath"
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
			want, _ := plain.SVD(t, plain.Normalize(plain.Numbers(t, rows, columns[0], columns[1]), "zscore"))
			// Some columns have more digits than 48 bits hold.
			if got := plain.Values(t, u.output); !floats.EqualApprox(got, want, 1e-8) {
				t.Errorf("got %v, want %v", got, want)
			}
		})
	}
}
