package executor

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/fogsvd/fogsvd/internal/node/history"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
	"github.com/fogsvd/fogsvd/planner"
)

// rerunRows is synthetic. The wards have its first 120 rows, in which one value of x1 alone is above 9,000.
func rerunRows() plain.Table {
	table := plain.Random(rand.New(rand.NewPCG(21, 5)), 200, 4, 0, 8999, 0)
	table.Max = 9999
	table.Rows[50][1] = 9731
	return table
}

var wardSizes = []int{40, 40, 40}

const clipping = "on_out_of_range = \"clip\"\n"

// upTo declares whole numbers from 0 to a max.
func upTo(most int, names ...string) string {
	return fmt.Sprintf("columns {\nnames = [\"%s\"]\nmin = 0\nmax = %d\ndecimals = 0\n}\n", strings.Join(names, `", "`), most)
}

var allFour = upTo(9999, "x0", "x1", "x2", "x3")

// rerun is one run of the operator's, under protect_records.
type rerun struct {
	// job is "test", and core "core", unless they are set.
	job, core, settings string
}

// attempt carries a run through to its result, or to the first refusal. The owners approve whatever they are asked.
func (g *guild) attempt(r rerun) (*cheat, *wire.Result, error) {
	g.t.Helper()
	job := members.Job(cmp.Or(r.job, "test"), guarded+r.settings, wards...)
	plain.Write(g.t, g.Path("job.hcl"), strings.Replace(job, "/core/", "/"+cmp.Or(r.core, "core")+"/", 1))
	c := g.cheat()
	watched := []*node{c.core[wire.Left]}
	for _, ward := range wards {
		device := c.device(ward)
		watched = append(watched, device)
		if member := device.ask(g.t.Context(), &wire.Question{Run: c.offer.to(device), Lodge: true}); member.Standing == planner.Waiting {
			_, err := g.desk(ward).Answer(member.Digest, true)
			g.must(err)
		}
	}
	c.begin(wards...)
	var refusal error
	until(g.t, "the end of the run", func() bool {
		for i, n := range watched {
			status, _ := n.askStatus(g.t.Context())
			if status.GetError() != "" {
				refusal = errors.New(status.GetError())
			}
			if refusal != nil || i == 0 && status.GetDone() {
				return true
			}
		}
		return false
	})
	if refusal != nil {
		return c, nil, refusal
	}
	result, err := c.result()
	return c, result, err
}

func (g *guild) opens(r rerun) *wire.Result {
	g.t.Helper()
	_, result, err := g.attempt(r)
	g.must(err)
	return result
}

func (g *guild) refuses(r rerun, says string) {
	g.t.Helper()
	_, _, err := g.attempt(r)
	mentions(g.t, fmt.Sprint(err), says)
}

// total is a column's sum, from a result's mean.
func total(result *wire.Result, column int) int64 {
	return int64(math.Round(result.GetMeans()[column] * float64(result.GetRecords())))
}

func (g *guild) addSpareCores() {
	for _, name := range members.Owners {
		g.add(g.Signer(name), owner.Place{Name: "spare", Address: testenv.FreePort(g.t)}, members.Always)
	}
}

// Each second run would give away the value 9,731, as what its column's sum loses when it is clipped to 9,000.
func TestARerunCannotSingleOutAValue(t *testing.T) {
	const one = `by 2 records, which subtracting the two would give away, and protect_records needs none or at least `
	for name, c := range map[string]struct {
		first   string
		between func(*guild)
		second  rerun
		// x1 is that column's place in the second run.
		x1   int
		says string
	}{
		"columns in another order": {allFour, nil, rerun{settings: upTo(9000, "x3", "x2", "x1", "x0")}, 2, one + "16"},
		"a decoy change to a max":  {allFour, nil, rerun{settings: upTo(4000, "x0") + upTo(9000, "x1", "x2", "x3")}, 1, `the column "x1" has other values`},
		"fewer columns":            {allFour, nil, rerun{settings: upTo(9000, "x1", "x2")}, 0, one + "16"},
		"another spelling and job": {allFour, nil, rerun{job: "other", settings: upTo(9000, "X0", "X_1", "X 2", "X3")}, 1, `the job "test"`},
		"a fresh layer 2":          {allFour, (*guild).addSpareCores, rerun{core: "spare", settings: upTo(9000, "x0", "x1", "x2", "x3")}, 1, one + "16"},
		"a flood": {upTo(9999, "x0", "x1"), func(g *guild) {
			for range history.ComparedRuns + 2 {
				g.opens(rerun{settings: upTo(9999, "x2", "x3")})
			}
		}, rerun{settings: upTo(9000, "x0", "x1")}, 1, one + "8"},
	} {
		t.Run(name, func(t *testing.T) {
			againstBoth(t, rerunRows(), wardSizes, func(t *testing.T, g *guild, fixed bool) {
				before := g.opens(rerun{settings: clipping + c.first})
				if c.between != nil {
					c.between(g)
				}
				second := c.second
				second.settings += clipping
				if fixed {
					g.refuses(second, c.says)
				} else if value := 9000 + total(before, 1) - total(g.opens(second), c.x1); value != 9731 {
					t.Errorf("the operator reads %d", value)
				}
			})
		})
	}
}

func TestARerunCannotSingleOutAnAppendedRow(t *testing.T) {
	table := rerunRows()
	againstBoth(t, table, wardSizes, func(t *testing.T, g *guild, fixed bool) {
		before := g.opens(rerun{settings: allFour})
		plain.Append(t, g.Path("2.csv"), table.Lines(120, 121))
		g.addSpareCores()
		reversed := rerun{core: "spare", settings: upTo(9999, "x3", "x2", "x1", "x0")}
		if fixed {
			g.refuses(reversed, "by 1 record,")
			g.refuses(rerun{settings: strings.Replace(allFour, "decimals = 0", "decimals = 2", 1)}, "by 1 record,")
			return
		}
		after := g.opens(reversed)
		var row []int64
		for j := range 4 {
			row = append(row, total(after, 3-j)-total(before, j))
		}
		if !slices.Equal(row, table.Rows[120]) {
			t.Errorf("the operator reads %v, and the row is %v", row, table.Rows[120])
		}
	})
}

// Blocks of two rows leave out the last of 41, which a run without lags has.
func TestOtherLagsCannotSingleOutTheLastRow(t *testing.T) {
	t.Parallel()
	g := newGuildOf(t, "", rerunRows(), 40, 40, 41)
	g.opens(rerun{settings: allFour})
	g.refuses(rerun{settings: "lags = 1\n" + allFour}, "by 1 row,")
	g.refuses(rerun{settings: "lags = 2\n" + upTo(9999, "x0", "x1")}, "by 4 rows,")
}

func TestAFieldUnderTwoNamesIsOneColumn(t *testing.T) {
	t.Parallel()
	g := newGuildOf(t, "", rerunRows(), wardSizes...)
	for i, ward := range wards {
		g.policy(ward, fmt.Sprintf("offer \"readings\" {\nsource \"csv\" {\npath = %q\nrename = { age = \"*1\" }\n}\n}\n%s",
			g.Path(fmt.Sprint(i, ".csv")), members.Always))
	}
	g.opens(rerun{settings: clipping + upTo(9999, "x0", "x1")})
	g.refuses(rerun{settings: clipping + upTo(9000, "x2", "age")}, `the column "age" has other values`)
}

func TestHarmlessRerunsStillRun(t *testing.T) {
	t.Parallel()
	table := rerunRows()
	g := newGuildOf(t, "", table, wardSizes...)
	same := rerun{settings: allFour}
	g.opens(same)
	g.opens(same)
	g.opens(rerun{settings: upTo(20000, "x2", "x0")})
	// Many values of x1 are clipped, and none of x0.
	g.opens(rerun{settings: clipping + upTo(5000, "x1") + upTo(9999, "x0")})

	// The refused run is 8 rows from the next, which must not be held against that one, on any layer 2.
	plain.Append(t, g.Path("0.csv"), table.Lines(120, 126))
	plain.Append(t, g.Path("1.csv"), table.Lines(126, 130))
	g.refuses(same, "by 10 records,")
	plain.Append(t, g.Path("1.csv"), table.Lines(130, 132))
	plain.Append(t, g.Path("2.csv"), table.Lines(132, 138))
	if result := g.opens(same); result.GetRecords() != 138 {
		t.Errorf("the result has %d records", result.GetRecords())
	}
	g.addSpareCores()
	g.opens(rerun{core: "spare", settings: allFour})

	unrelated := plain.Random(rand.New(rand.NewPCG(21, 6)), 139, 4, 0, 8999, 0)
	unrelated.Deal(t, g.Dir, 46, 46, 47)
	g.opens(same)
}

func TestAPrivateRunLeavesNothingToCompare(t *testing.T) {
	t.Parallel()
	table := rerunRows()
	g := newGuildOf(t, "", table, wardSizes...)
	g.write("privacy { epsilon = 1 }", wards...)
	g.run()
	for _, prefix := range []string{"upload-", "imprint-", "sketch-", "release-"} {
		if keys, _ := g.desk("c/ward").History.Store.Keys(prefix); keys != nil {
			t.Errorf("the device keeps %v", keys)
		}
	}
}

const compressing = "app = \"compress\"\nrank = 2\n"

// coordinates returns the first of each of a ward's records.
func (c *cheat) coordinates() (first []float64) {
	rows, err := c.fetchProjection(c.t.Context(), &wire.BatchID{Device: c.device("a/ward").Name})
	c.must(err)
	for _, row := range rows {
		first = append(first, row[0])
	}
	return first
}

func TestIdenticalRerunsCannotAverageTheBlurAway(t *testing.T) {
	table := plain.Random(rand.New(rand.NewPCG(21, 7)), 600, 6, 0, 9999, 0)
	againstBoth(t, table, []int{200, 200, 200}, func(t *testing.T, g *guild, fixed bool) {
		job := rerun{settings: compressing + table.Columns()}
		if fixed {
			g.opens(job)
			uploads := func() int { return len(g.seen(func(p passed) bool { return p.method == "Upload" && !p.reply })) }
			before := uploads()
			g.refuses(job, "protect_records releases them once")
			g.addSpareCores()
			g.refuses(rerun{job: "other", core: "spare", settings: compressing + upTo(9999, "x5", "x4", "x3", "x2")}, "only the rows that are new")
			if uploads() != before {
				t.Error("a device has uploaded before it refused")
			}
			return
		}
		const runs = 9
		var one []float64
		mean := make([]float64, 200)
		var component []float64
		for range runs {
			c, result, err := g.attempt(job)
			g.must(err)
			one = c.coordinates()
			component = result.GetComponents()
			for i := range mean {
				mean[i] += one[i] / runs
			}
		}
		// What a straight line in the true coordinate does not explain is the blur.
		blur := func(got []float64) float64 {
			truth := make([]float64, len(got))
			for i := range truth {
				for j, value := range table.Rows[i] {
					truth[i] += float64(value) * component[2*j]
				}
			}
			return math.Sqrt(1 - math.Pow(stat.Correlation(truth, got, nil), 2))
		}
		if ratio := blur(mean) / blur(one); !(ratio < 0.5) {
			t.Errorf("the mean of %d runs has %.2f of the blur", runs, ratio)
		}
	})
}

func TestOnlyReleasedRowsAreUsedUp(t *testing.T) {
	t.Parallel()
	table := plain.Random(rand.New(rand.NewPCG(21, 8)), 600, 6, 0, 9999, 0)
	l := newLab(t, table, &host.Network{})
	job := "protocol = \"sealed\"\n" + compressing + protected
	fails := func(says string) *planner.Plan {
		t.Helper()
		plan, _, err := l.tryApply()
		mentions(t, fmt.Sprint(err), says)
		return plan
	}
	// Layer 2 refuses the first run's cohort. The second has its sums opened, and no coordinates.
	l.writeBatchJob(job+"\nmin_devices = 3\non_out_of_range = \"skip\"\nmin_records = 250", 100, 100, 100)
	l.edit("job.hcl", "max = 9999", "max = 9000")
	fails("min_records is 250")
	l.table = each(plain.Random(rand.New(rand.NewPCG(21, 11)), 300, 6, 0, 9999, 0), func(_, j int, row []int64) int64 { return row[j%2] })
	l.writeBatchJob(job, 100, 100, 100)
	fails("keep fewer components")
	l.edit("job.hcl", "rank = 2", "rank = 1")
	l.apply()
	l.table = table
	l.writeBatchJob(job, 100, 100, 100)
	l.apply()

	for i := range 3 {
		plain.Append(t, filepath.Join(l.dir, fmt.Sprint(i, ".csv")), table.Lines(300+100*i, 400+100*i))
	}
	plan := fails("keep the earlier result, or give the job a source with only the rows that are new")
	mentions(t, plan.Job.Explain(plan.Warnings).Error(), "also if rows were appended")
	if _, err := os.Stat(filepath.Join(l.dir, "fogsvd-out", "test", "table.fsvd")); err != nil {
		t.Errorf("the earlier result is gone: %v", err)
	}
	l.table.Rows = table.Rows[300:]
	l.table.Deal(t, l.dir, 100, 100, 100)
	l.apply()
}

// The two cohorts are smaller together than the wide one's bound, and have nothing to do with each other.
func TestUnrelatedRunsAreNotAddedUp(t *testing.T) {
	t.Parallel()
	l := newLab(t, plain.Random(rand.New(rand.NewPCG(21, 9)), 30, 3, 0, 999, 0), &host.Network{})
	l.writeBatchJob(`protocol = "sealed"`, 10, 10, 10)
	l.apply()
	l.table = plain.Random(rand.New(rand.NewPCG(21, 10)), 21, 20, 0, 999, 0)
	l.writeBatchJob(`protocol = "sealed"`, 7, 7, 7)
	_, result, err := l.tryApply()
	if err != nil || strings.Contains(strings.Join(result.Warnings, " "), "differs from an earlier one") {
		t.Errorf("the run gives %v, and %v", result, err)
	}
}
