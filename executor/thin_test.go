package executor

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// lone returns a table whose last column is 7 but in one row.
func lone(seed uint64, rows, columns, row int) plain.Table {
	table := plain.Random(rand.New(rand.NewPCG(seed, 21)), rows, columns, 0, 9999, 0)
	for i := range table.Rows {
		table.Rows[i][columns-1] = 7
	}
	table.Rows[row][columns-1] = 8
	return table
}

// flattened returns a copy of the table as the result is to see it.
func flattened(table plain.Table) plain.Table {
	table.Rows = slices.Clone(table.Rows)
	for i, row := range table.Rows {
		table.Rows[i] = append(slices.Clone(row[:len(row)-1]), 7)
	}
	return table
}

// Nobody cheats. The operator multiplies the factors back, and the lone column's covariances are that record less the means.
func TestALoneRecordIsNotInTheResult(t *testing.T) {
	const columns = 5
	table := lone(1, 120, columns, 100)
	againstBoth(t, table, []int{40, 40, 40}, func(t *testing.T, g *guild, fixed bool) {
		c := g.cheat()
		c.begin(wards...)
		result, err := c.result()
		g.must(err)
		components := mat.NewDense(columns, len(result.GetValues()), result.GetComponents())
		var read []int64
		for j := range columns - 1 {
			covariance := 0.0
			for k, value := range result.GetValues() {
				covariance += components.At(j, k) * components.At(columns-1, k) * value * value
			}
			read = append(read, int64(math.Round(covariance+result.GetMeans()[j])))
		}
		if recovered := slices.Equal(read, table.Rows[100][:columns-1]); recovered == fixed {
			t.Errorf("the operator reads %v, and the record is %v", read, table.Rows[100])
		}
	})
}

func TestTheLeftNodeGetsNoProductOfAThinColumn(t *testing.T) {
	t.Parallel()
	const columns = 5
	table := lone(2, 60, columns, 3)
	for _, settings := range []string{`protocol = "paillier"`, "protocol = \"sealed\"\nupload = \"records\""} {
		view, result := record(t, table.Job(t, settings+protected, 20, 20, 20))
		want, _ := plain.SVD(t, flattened(table).Normalized("none"))
		plain.SameValues(t, result.SingularValues, want)
		if !slices.Equal(result.Thin, []string{"x4"}) || !strings.Contains(fmt.Sprint(result.Warnings), `thin columns "x4"`) {
			t.Errorf("with %s the result has the thin columns %q, and the warnings %q", settings, result.Thin, result.Warnings)
		}
		// The two answers are all that the left node gets, and in the thin column's row they add up to nothing but their pads.
		answers := view.answers(t, columns)
		for i := range columns {
			if entry := answers.Products.At(ring.Triangle(columns-1)+i, 0); entry != (ring.Element{}) {
				t.Errorf("the left node gets %v for the product with column %d", entry, i)
			}
		}
	}
}

func TestNoProjectionReadsAThinColumn(t *testing.T) {
	t.Parallel()
	for _, normalize := range []string{"none", "center"} {
		table := lone(3, 90, 5, 3)
		view, result := record(t, table.Job(t, fmt.Sprintf("protocol = \"sealed\"\nnormalize = %q\nrank = 1\nrelease_records = true%s", normalize, protected), 30, 30, 30))
		row := ring.Element{}
		halves := map[string]bool{}
		for _, call := range view.calls {
			if half, ok := call.request.(*wire.Projection); ok && !halves[call.to] {
				halves[call.to] = true
				m, err := ring.Decode(half.GetMatrix(), 5, 1, 128)
				if err != nil {
					t.Fatal(err)
				}
				row = row.Add(m.At(4, 0))
			}
		}
		if len(halves) != 2 || row != (ring.Element{}) {
			t.Errorf("%d halves give the thin column the row %v", len(halves), row)
		}
		var want mat.Dense
		want.Mul(flattened(table).Normalized(normalize), mat.NewDense(5, 1, slices.Concat(result.Components...)))
		got := plain.Numbers(t, plain.ReadCSV(t, filepath.Join(result.Dir, "records.csv"), ',')[1:], 3, 4)
		got.Scale(result.SingularValues[0], got)
		if !mat.EqualApprox(got, &want, 7*result.Blur) {
			t.Errorf("under %s the coordinates are not those of the table with a constant column", normalize)
		}
	}
}

func TestAThinColumnStopsARegressionAndAVerifiedRun(t *testing.T) {
	t.Parallel()
	for settings, advice := range map[string]string{"app = \"regress\"\ntarget = \"x0\"": "would fit another model", "verify = true": "verify covers all products"} {
		view, _, err := tryRecording(t, lone(4, 60, 4, 3).Job(t, "protocol = \"sealed\"\n"+settings+protected, 20, 20, 20))
		mentions(t, fmt.Sprint(err), `thin columns "x3"`)
		mentions(t, fmt.Sprint(err), advice)
		if slices.ContainsFunc(view.calls, func(call recordedCall) bool { return call.method == "OpenGram" || call.method == "GetEvidence" }) {
			t.Error("the run has opened its Gram matrix or its tags")
		}
	}
	result := dryRun(t, lone(4, 60, 4, 3).Job(t, "protocol = \"sealed\"\nmin_cell = 1\nverify = true"+protected, 20, 20, 20))
	if result.Thin != nil || !result.Verified {
		t.Errorf("at min_cell = 1 the thin columns are %q", result.Thin)
	}
}

func TestTheHeartRegressionWithALoneSiteIsRefused(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	names := "age,sex,cp,trestbps,chol,fbs,restecg,thalach,exang,oldpeak,slope,ca,thal,num"
	for i, hospital := range []string{"cleveland", "hungarian", "switzerland", "va"} {
		rows, err := os.ReadFile(testenv.Shared(t, "data/heart-disease/processed."+hospital+".data"))
		if err != nil {
			t.Fatal(err)
		}
		site := fmt.Sprintf("%g,%g,", one(hospital == "hungarian"), one(hospital == "va"))
		file := "hungarian,va," + names + "\n"
		for line := range strings.Lines(strings.TrimSpace(string(rows))) {
			file += site + strings.TrimSpace(line) + "\n"
		}
		plain.Write(t, filepath.Join(dir, fmt.Sprint(i, ".csv")), file)
	}
	columns := numbersBlock(`"hungarian", "va", "`+strings.ReplaceAll(names, ",", `", "`)+`"`, 700)
	job := plain.Write(t, filepath.Join(dir, "job.hcl"), fmt.Sprintf(columnsJob, 4, ownFile,
		"app = \"regress\"\ntarget = \"num\"\nprotect_records = true\non_missing = \"skip\"\n"+strings.Replace(columns, "min = 0", "min = -9", 1)))
	_, err := DryRun(t.Context(), load(t, job), Options{})
	mentions(t, fmt.Sprint(err), `thin columns "hungarian" and "va"`)
}

func TestAColumnIsThinInOnePaneOfAWindow(t *testing.T) {
	t.Parallel()
	table := lone(5, 96, 3, 5)
	copy(table.Rows[48:], plain.Random(rand.New(rand.NewPCG(6, 21)), 48, 3, 0, 9999, 0).Rows)
	l := newLab(t, table, &host.Network{})
	l.goLive(`protocol = "sealed"` + protected)
	l.pane(0, 1, 2)
	l.window(1)
	l.pane(0, 1, 2)
	window := l.window(2)
	table.Rows[5][2] = 7
	want, _ := plain.SVD(t, table.Normalized(window.Normalize))
	plain.SameValues(t, window.SingularValues, want)
	if !slices.Equal(window.Thin, []string{"x2"}) {
		t.Errorf("the window has the thin columns %q", window.Thin)
	}
}

// The operator gives a device of its own the rare value many times, which it could subtract again.
func TestTheOperatorsDevicesCountTowardsNoMinimum(t *testing.T) {
	t.Parallel()
	table := lone(7, 160, 4, 100)
	for i := range 20 {
		table.Rows[120+i][3] = 8
	}
	g := newGuildOf(t, "", table, 40, 40, 40, 40)
	g.addDevice(g.Signer("analyst"), "own", 3)
	g.write(guarded, append([]string{"analyst/own"}, wards...)...)
	if thin := g.run().Thin; !slices.Equal(thin, []string{"x3"}) {
		t.Errorf("the thin columns are %q", thin)
	}

	c := g.cheat()
	c.settings.MinOwners = 4
	c.draw()
	c.begin(append([]string{"analyst/own"}, wards...)...)
	_, err := c.result()
	mentions(t, fmt.Sprint(err), "the records are those of 3 owners, and min_owners is 4")
}

func TestAnOwnerCountsFromMinCellRecordsOn(t *testing.T) {
	t.Parallel()
	g := newGuildOf(t, "", plain.Random(rand.New(rand.NewPCG(8, 21)), 82, 4, 0, 9999, 0), 40, 40, 2)
	_, err := g.apply(t.Context(), nil)
	mentions(t, fmt.Sprint(err), "the records are those of 2 owners, and min_owners is 3; an owner counts from min_cell = 3 records on")
}

func TestACohortsThinColumnsAreFixedOnce(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	g.addDevice(g.Signer("a"), "never", 4)
	g.write(guarded+"allow_absent = true", append([]string{"a/never"}, wards...)...)
	c := g.cheat()
	c.begin(wards...)
	c.awaitRecords(120)
	cohort := c.cohortOf(c.leftParts(), wards...)
	cohort.Thin = []int32{4}
	_, err := c.openGram(wire.Right, cohort)
	mentions(t, fmt.Sprint(err), "thin columns that the run cannot have")
	cohort.Thin = []int32{1}
	_, err = c.openGram(wire.Right, cohort)
	g.must(err)
	cohort.Thin = nil
	_, err = c.openGram(wire.Right, cohort)
	mentions(t, fmt.Sprint(err), "came before with other thin columns")
}
