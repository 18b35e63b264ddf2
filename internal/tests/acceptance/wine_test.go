package acceptance

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// lapack returns the singular values that numpy gives for a public data set.
func lapack(t *testing.T, name, normalize string) []float64 {
	t.Helper()
	data, err := os.ReadFile(testenv.Shared(t, "data/expected.json"))
	if err != nil {
		t.Fatal(err)
	}
	var sets map[string]json.RawMessage
	var set map[string]json.RawMessage
	var values []float64
	if json.Unmarshal(data, &sets) != nil || json.Unmarshal(sets[name], &set) != nil || json.Unmarshal(set[normalize], &values) != nil {
		t.Fatalf("expected.json has no values for %s, %s", name, normalize)
	}
	return values
}

func TestWineMatchesLAPACK(t *testing.T) {
	testenv.Long(t)
	job := testenv.Shared(t, "jobs/wine.hcl")
	table := plain.Numbers(t, plain.ReadCSV(t, testenv.Shared(t, "data/wine-quality/winequality-red.csv"), ';')[1:], 0, 11)
	table.Apply(func(_, _ int, value float64) float64 { return math.RoundToEven(value*1e5) / 1e5 }, table)
	for _, way := range [][]string{{"--var=protocol=paillier"}, {"--dry-run"}, {"--var=protocol=sealed"}, {"--var=protocol=paper"}} {
		for _, normalize := range []string{"none", "center", "zscore"} {
			t.Run(way[0]+"/"+normalize, func(t *testing.T) {
				t.Parallel()
				u := newUser(t)
				u.apply(job, append(way, "--var", "normalize="+normalize)...)
				if values := plain.Values(t, u.output); len(values) != 11 {
					t.Fatalf("there are %d singular values", len(values))
				}
				t.Logf("values within %.1e·σ₁, table within %.1e", plain.SameValues(t, plain.Values(t, u.output), lapack(t, "wine-red", normalize)),
					plain.SameTable(t, plain.Product(t, u.output, true), plain.Normalize(table, normalize)))
				if left := agentsUnder(u.dir); len(left) > 0 {
					t.Errorf("the processes %v are left behind", left)
				}
				if left, _ := filepath.Glob(u.state + "/*/nodes/*/store/*"); len(left) > 0 {
					t.Errorf("keys or shares are left behind: %q", left)
				}
				if _, err := os.Stat(u.state); (err != nil) != (way[0] == "--dry-run") {
					t.Errorf("a run keeps state, and a dry run none: %v", err)
				}
			})
		}
	}
}
