package model

import (
	"encoding/json"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/spec"
)

// A device knows the terms alone, and the operator has the job's file.
func TestADevicesModelIsTheOperatorsButForTheCount(t *testing.T) {
	const columns = "columns {\nnames = [\"a\", \"b\"]\nmin = -1\nmax = 5\ndecimals = 1\n}\n"
	const csv, ratings = `source "csv" { path = "x.csv" }`, `source "ratings" { path = "x.csv" }`
	for settings, source := range map[string]string{
		`on_missing = "mean"`:                           csv,
		"lags = 2\nnormalize = \"zscore\"":              csv,
		"app = \"compress\"\nrank = 1":                  csv,
		"app = \"recommend\"\nrank = 1\ntop = 2":        ratings,
		"window {\nrecords = 100\npanes = 2\n}":         "source \"csv\" {\npath = \"x.csv\"\nfollow = true\n}",
		"columns {\nnames = [\"c\"]\nlevels = [1,2]\n}": csv,
	} {
		file := "device \"d\" {\n" + source + "\n}\njob \"j\" {\n" + columns + settings + "\n}\n"
		job, err := spec.Load(plain.Write(t, filepath.Join(t.TempDir(), "job.hcl"), file), spec.Inputs{})
		if err != nil {
			t.Fatal(err)
		}
		s := job.Encode()
		drawn, ones := terms.Draw(job.Name, s), slices.Repeat([]float64{1}, len(s.Names()))
		result := &wire.Result{Records: 50, Values: []float64{3}, Components: ones, Means: ones, Scales: ones, Rank: 1, Energy: 9}
		content, err := OfNotice(drawn, &wire.Notice{Result: result.Shared(s)})
		if err != nil {
			t.Fatalf("%s: %v", settings, err)
		}
		want := Of(job, s, result, terms.Digest(drawn))
		want.Records = 0
		want.Source = nil
		var got, wanted Model
		encoded, _ := json.Marshal(want)
		if json.Unmarshal(content, &got) != nil || json.Unmarshal(encoded, &wanted) != nil || !reflect.DeepEqual(got, wanted) {
			t.Errorf("%s: the device has\n%s\nwant\n%s", settings, content, encoded)
		}
	}
}
