package acceptance

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/fogsvd/fogsvd/internal/cli/scaffold"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

func example(t testing.TB, name string) string {
	return filepath.Join(testenv.Root(t), "examples", name)
}

func checkQuickstart(t *testing.T, output string) {
	t.Helper()
	rows := plain.ReadCSV(t, example(t, "quickstart/synthetic-readings.csv"), ',')
	want, _ := plain.SVD(t, plain.Normalize(plain.Numbers(t, rows[1:], 1, 0), "zscore"))
	plain.SameValues(t, plain.Values(t, output), want)
}

func TestQuickstart(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	says(t, u.apply(example(t, "quickstart")), "432 records from 6 devices")
	checkQuickstart(t, u.output)
	if data, _ := os.ReadFile(example(t, "quickstart/synthetic-readings.csv")); string(data) != string(scaffold.Readings()) {
		t.Error("the quickstart's data is not what init writes")
	}
}

func TestEveryExampleIsTidyAndRunsDry(t *testing.T) {
	jobs, _ := filepath.Glob(example(t, "*/job.hcl"))
	if len(jobs) == 0 {
		t.Fatal("there are no examples")
	}
	for _, job := range jobs {
		t.Run(filepath.Base(filepath.Dir(job)), func(t *testing.T) {
			t.Parallel()
			u := newUser(t)
			u.exits(0, "fmt", "--check", job)
			if u.apply(job, "--dry-run"); u.result().Rank == 0 {
				t.Error("the result is empty")
			}
		})
	}
}
