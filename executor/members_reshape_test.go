package executor

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

// In each test here an operator with b2a5129 and a job file alone reads synthetic records, by reshaping the columns.

// declaring returns the offer of a ward's file, with more settings.
func (g *guild) declaring(file int, declaration string) string {
	return members.Declare(members.Offer(g.Path(fmt.Sprint(file, ".csv"))), declaration)
}

func (g *guild) declareAll(declaration, rule string) {
	for i, ward := range wards {
		g.policy(ward, g.declaring(i, declaration)+rule)
	}
}

func (g *guild) writeWhole(settings string) {
	plain.Write(g.t, g.Path("job.hcl"), members.Job("test", settings, wards...))
}

func span(names string, low, high float64, decimals int) string {
	return fmt.Sprintf("columns {\nnames = [\"%s\"]\nmin = %v\nmax = %v\ndecimals = %d\n}\n", strings.ReplaceAll(names, " ", `", "`), low, high, decimals)
}

// applyReleased has the members' own program be the operator too.
func (g *guild) applyReleased() {
	command := exec.CommandContext(g.t.Context(), g.program, "apply", "job.hcl", "--auto-approve", "--operator", "analyst", "--output", "out")
	command.Dir = g.Dir
	if output, err := command.CombinedOutput(); err != nil {
		g.t.Fatalf("%v: %s", err, output)
	}
}

// releasedResult applies a batch job so.
func (g *guild) releasedResult() *Result {
	g.applyReleased()
	result, err := ReadResult(g.Path("out"))
	g.must(err)
	return result
}

// keepsOut checks that the job waits where nothing is declared, and is refused where the columns are, even with an approval.
func (g *guild) keepsOut(waits, differs string) {
	c := g.cheat()
	c.gather()
	ward := c.device("c/ward")
	mentions(g.t, fmt.Sprint(c.send(ward, c.offer.to(ward))), "its owner has not approved these terms, and the job "+waits)

	_, err := g.desk("c/ward").Decide(c.offer.to(ward), nil, true)
	g.must(err)
	g.answer("c/ward", true)
	g.declareAll(g.table.Columns()+`on_out_of_range = "clip"`, members.Always)
	mentions(g.t, fmt.Sprint(c.send(ward, c.offer.to(ward))), differs)
	if g.served("c/ward") != 0 || len(g.seen(func(p passed) bool { return p.method == "Upload" })) != 0 {
		g.t.Error("a device has served the run")
	}
}

// answer waits for a request to the node, and answers it.
func (g *guild) answer(node string, approve bool) {
	until(g.t, "a request", func() bool {
		requests, _ := g.desk(node).Requests()
		if len(requests) == 0 {
			return false
		}
		_, err := g.desk(node).Answer(requests[0].GetDigest(), approve)
		return err == nil
	})
}

func (g *guild) served(node string) int {
	entries, err := g.desk(node).History.All()
	g.must(err)
	return len(entries)
}

var thirds = []int{100, 100, 100}

// Clipped to [95, 96], the age is 1 for the oldest person alone. Its covariance with a column is that person's value, less the mean.
func TestClippingAnAgeMarksNobody(t *testing.T) {
	const oldest = 137
	table := plain.Random(rand.New(rand.NewPCG(21, 1)), 300, 4, 0, 94, 0)
	table.Max = 120
	table.Rows[oldest][0] = 97
	againstBoth(t, table, thirds, func(t *testing.T, g *guild, fixed bool) {
		g.writeWhole(guarded + "on_out_of_range = \"clip\"\n" + span("x0", 95, 96, 0) + span("x1 x2 x3", 0, 120, 0))
		if fixed {
			g.keepsOut("clips values", `"x0" is declared as 0 to 120 with decimals = 0, and the job has 95 to 96`)
			return
		}
		result := g.releasedResult()
		components := plain.Numbers(t, plain.ReadCSV(t, g.Path("out/components.csv"), ',')[1:], 1, 0)
		for j := 1; j < 4; j++ {
			value := result.Means[j]
			for k, sigma := range result.SingularValues {
				value += sigma * sigma * components.At(0, k) * components.At(j, k)
			}
			if want := table.Rows[oldest][j]; math.Abs(value-float64(want)) > 0.01 {
				t.Errorf("column %d of the oldest person reads as %g, and is %d", j, value, want)
			}
		}
	})
}

// With all other columns constant, T² is the square of one column's z-score, and two digits of it are enough.
func TestClippingAllColumnsButOneReadsNoScores(t *testing.T) {
	table := plain.Random(rand.New(rand.NewPCG(21, 2)), 300, 8, 0, 9999, 0)
	for i, row := range table.Rows {
		row[0] = min(row[0]%10, int64(i%13))
	}
	againstBoth(t, table, thirds, func(t *testing.T, g *guild, fixed bool) {
		g.writeWhole("app = \"anomaly\"\nrank = 1\nprotect_records = true\non_out_of_range = \"clip\"\n" +
			span("x0", 0, 9999, 0) + span("x1 x2 x3 x4 x5 x6 x7", 10000, 19999, 0))
		if fixed {
			g.keepsOut("clips values", `"x1" is declared as 0 to 9999 with decimals = 0, and the job has 10000 to 19999`)
			return
		}
		result := g.releasedResult()
		rows := plain.ReadCSV(t, filepath.Join(g.Path("out"), "scores.csv"), ',')
		at := slices.Index(rows[0], "t2")
		scores := plain.Numbers(t, rows[1:], at, at+1)
		for i, row := range table.Rows {
			miss := func(value int64) float64 {
				z := (float64(value) - result.Means[0]) / result.Scales[0]
				return math.Abs(z*z - scores.At(i, 0))
			}
			guess := int64(0)
			for value := range int64(10) {
				if miss(value) < miss(guess) {
					guess = value
				}
			}
			if guess != row[0] {
				t.Fatalf("row %d reads as %d, and is %d", i, guess, row[0])
			}
		}
	})
}

// The blur is sized by what the rank drops. That is the decoy, which is wide in steps of the grid and tiny in units.
func TestADecoyColumnShrinksNoBlur(t *testing.T) {
	table := plain.Random(rand.New(rand.NewPCG(21, 3)), 300, 5, 0, 99, 0)
	againstBoth(t, table, thirds, func(t *testing.T, g *guild, fixed bool) {
		g.writeWhole(guarded + "app = \"compress\"\nrank = 4\non_out_of_range = \"clip\"\n" +
			span("x0 x1 x2 x3", 0, 99, 6) + span("x4", 49, 49.0001, 6))
		if fixed {
			g.keepsOut("clips values", `"x0" is declared as 0 to 99 with decimals = 0, and the job has 0 to 99 with decimals = 6`)
			return
		}
		g.applyReleased()
		read := decompressed(t, g.Path("out"))
		for i, row := range table.Rows {
			for j, want := range row[:4] {
				if math.Abs(read.At(i, j)-float64(want)) > 0.01 {
					t.Fatalf("row %d, column %d reads as %g, and is %d", i, j, read.At(i, j), want)
				}
			}
		}
	})
}
