package executor

import (
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

func TestABatchJobHasFrozenEpisodesOnlyUnderANewSetting(t *testing.T) {
	t.Parallel()
	table := plain.Random(rand.New(rand.NewPCG(23, 2)), 600, 3, -999, 999, 1)
	for row := 351; row < 390; row++ { // the second device's rows 152 to 190
		table.Rows[row] = table.Rows[350]
	}
	for settings, want := range map[string][]string{
		``:                       nil,
		`flag_on = ["distance"]`: {"d[1]", "152", "190", "39"},
		"limits = \"held_out\"\nrelease_scores = \"alerts\"": {"d[1]", "152", "190", "39"},
	} {
		result := dryRun(t, table.Job(t, "app = \"anomaly\"\nprotocol = \"sealed\"\nrank = 2\n"+settings, 200, 200, 200))
		var got []string
		for _, row := range plain.ReadCSV(t, filepath.Join(result.Dir, "episodes.csv"), ',') {
			if row[11] == "frozen" {
				got = append(got, row[:4]...)
			}
		}
		listed := slices.ContainsFunc(result.Anomalies.Episodes, func(e Episode) bool { return e.Kind == "frozen" })
		if !slices.Equal(got, want) || listed != (want != nil) {
			t.Errorf("with %q, the frozen episodes are %q, and the result has %+v", settings, got, result.Anomalies.Episodes)
		}
	}
}
