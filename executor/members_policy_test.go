package executor

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

// newStudy is a guild whose wards have 40 records each, of five columns from 0 to 99. Two more files are spare.
func newStudy(t *testing.T) *guild {
	t.Parallel()
	return newGuildOf(t, "", plain.Random(rand.New(rand.NewPCG(21, 4)), 400, 5, 0, 99, 0), 40, 40, 40, 40, 40)
}

const (
	firstWard = `d["a/ward"]`
	allFive   = "x0 x1 x2 x3 x4"
)

func TestWhatAPolicySaysToEachJob(t *testing.T) {
	g := newStudy(t)
	all := span(allFive, 0, 99, 0)
	some := span("x3 x1 x0 x2", 0, 99, 0)
	with := func(setting string) string { return strings.Replace(all, "}", setting+"\n}", 1) }
	levels := func(list string) string { return some + "columns {\nnames = [\"x4\"]\nlevels = " + list + "\n}\n" }
	const (
		ready, private, scores = "ready: ", "privacy { epsilon = 1 }\n", "app = \"anomaly\"\nprotect_records = true\n"
		compress, center       = guarded + "app = \"compress\"\nrank = 2\n", "on_missing = \"center\"\n"
		loose                  = "privacy {\nepsilon = 1\ndelta = 1e-4\n}\n"
		whole                  = "privacy {\nepsilon = 1\nunit = \"device\"\n}\n"
	)
	often := members.Always
	noisy := members.Allow("runs_per_day = 9\nmax_epsilon = 1")
	for _, c := range []struct{ declared, rule, job, want string }{
		{all, often, guarded + some, ready},
		{all, often, private + some, ready},
		{all, often, guarded + span("x0 x9", 0, 99, 0), `refusing: its offer "readings" does not have the column "x9"`},
		{all, often, guarded + span("x0 x1", 0, 98, 0), `refusing: the job differs from what its offer "readings" declares: "x0" is declared as 0 to 99`},
		{all, often, guarded + all + `on_missing = "skip"`, `on_missing is declared as "error", and the job has "skip"`},
		{all, often, guarded + all + `on_out_of_range = "skip"`, `on_out_of_range is declared as "error", and the job has "skip"`},
		{all, often, guarded + all + `missing = ["7"]`, `missing is declared as [], and the job has ["7"]`},
		{all + `missing = ["8", "7"]`, often, guarded + all + `missing = ["7", "8"]`, ready},
		{with(`missing = ["7"]`), often, guarded + all, `missing of "x0" is declared as ["7"], and the job has []`},
		{levels(`["1", "2"]`), often, guarded + levels(`["1", "2"]`), ready},
		{levels(`["1", "2"]`), often, guarded + levels(`["1", "3"]`), `"x4" is declared as levels ["1" "2"], and the job has levels ["1" "3"]`},
		{with("center = 9"), often, guarded + all, ready},
		{with("center = 9"), often, private + all, `center of "x0" is declared as 9, and the job has 49.5`},
		{with("center = 9") + center, often, guarded + all + center, `center of "x0" is declared as 9`},
		{all, often, private + with("scale = 2"), `scale of "x0" is declared as 49.5, and the job has 2`},
		{all, often, scores + all, ready},
		{all, often, scores + all + `baseline = "device"`, `waiting for approval: the job has baseline = "device"`},
		{all, often, compress + all, ready},
		{all, often, compress + some, "waiting for approval: a rule releases scores or coordinates only over all"},
		{all, often, scores + some, "waiting for approval: a rule releases scores or coordinates only over all"},
		{all, often, scores + some + `release_scores = "none"`, ready},

		{"", often, scores + all + `on_missing = "skip"`, ready},
		{"", often, guarded + all + `on_out_of_range = "skip"`, "waiting for approval: the job skips records"},
		{"", often, guarded + all + "window { records = 120 }", "waiting for approval: the job is live"},
		{all, often, guarded + all + "window { records = 120 }", ready},
		{"", noisy, private + all + "window { records = 120 }", ready},
		{"", often, guarded + all + `missing = ["7"]`, "waiting for approval: the job has markers"},
		{"", often, guarded + with(`missing = ["7"]`), "waiting for approval: the job has markers"},
		{"", often, guarded + levels(`["1", "2"]`), "waiting for approval: the job has levels"},
		{"", often, guarded + span(allFive, 0, 100, -1), "waiting for approval: the job has negative decimals"},
		{"", often, guarded + all + center, "waiting for approval: the job fills gaps"},
		{"", often, compress + span(allFive, 0, 99, 6), "waiting for approval: the job releases coordinates"},
		{"", often, private + scores + all + `release_scores = "rounded"`, "waiting for approval: the job releases scores under privacy"},
		{"", noisy, private + all + `on_out_of_range = "skip"`, ready},

		{"", often, guarded + all + "min_cell = 2", "needs min_cell = 3"},
		{"", members.Allow("runs_per_day = 9\nmin_cell = 5"), guarded + all, "needs min_cell = 5"},
		{"", members.Allow("runs_per_day = 9\nlive = false"), guarded + all + "window { records = 120 }", "has live = false"},
		{"", noisy, loose + all, "needs privacy within max_epsilon = 1 at delta = 1e-06"},
		{"", noisy, strings.Replace(loose, "= 1\n", "= 0.5\n", 1) + all, ready},
		{"", noisy + "budget {\nepsilon = 4\ndelta = 1e-4\n}", loose + all, ready},
		{"", members.Allow("runs_per_day = 9\nmax_epsilon = 1\nunit = \"device\""), private + all, `needs privacy with unit = "device"`},
		{"", often + "budget {\nepsilon = 4\nunit = \"device\"\n}", private + all, "refusing: the budget in its policy is for whole devices"},
		{"", often + "budget {\nepsilon = 4\nunit = \"device\"\n}", whole + all + "min_records = 3", ready},
	} {
		g.policy("a/ward", g.declaring(0, c.declared)+c.rule)
		g.writeWhole(c.job)
		if said := g.standings()[firstWard]; !strings.Contains(said, c.want) {
			t.Errorf("declared as\n%s\nunder\n%s\nthe job\n%s\nis %q, want %q", c.declared, c.rule, c.job, said, c.want)
		}
	}
}

func TestAMemberListsItsOffersAndReadsItsColumnsFileAgain(t *testing.T) {
	g := newStudy(t)
	plain.Write(t, g.Path("a/ward/study.hcl"), span("x0 x1", 0, 99, 0))
	g.policy("a/ward", g.declaring(0, "columns_file = \"study.hcl\"\non_missing = \"mean\"")+
		"offer \"feed\" {\ncolumns = [\"x\"]\nsource \"mqtt\" {\nbroker = \"mqtt://127.0.0.1:1\"\ntopic = \"ward\"\n}\n}\n")
	ward := g.cheat().device("a/ward")
	list := func() (offers *wire.Offers) {
		g.must(ward.once(t.Context(), func(ctx context.Context, agent rpc.AgentClient) (err error) {
			offers, err = agent.ListOffers(ctx, &wire.Empty{})
			return err
		}))
		return offers
	}
	offers := list().GetOffers()
	if len(offers) != 2 || !offers[0].GetEndless() || offers[0].GetNames()[0] != "x" || offers[1].GetDeclared().GetOnMissing() != "mean" {
		t.Fatalf("the offers are %v", offers)
	}
	if said := fmt.Sprint(offers); strings.Contains(said, "csv") || strings.Contains(said, "127.0") {
		t.Errorf("the list has a path or a broker: %s", said)
	}
	plain.Write(t, g.Path("a/ward/study.hcl"), span("x0", 0, 50, 0))
	if readings := layout.Of(list().GetOffers()[1].GetDeclared()).Readings; len(readings) != 1 || readings[0].Max != 50 || readings[0].Center != 25 {
		t.Errorf("after the edit, the columns are %+v", readings)
	}
}

func TestDeclaredRatingsTakeTheFinerGrid(t *testing.T) {
	g := newStudy(t)
	g.policy("a/ward", strings.Replace(g.declaring(0, span("x0 x1 x2", 0.5, 5, 1)), `"csv"`, `"ratings"`, 1)+members.Always)
	const recommend = "app = \"recommend\"\nrank = 2\nprotect_records = true\n"
	g.writeWhole(recommend + span("x0 x1 x2", 0.5, 5, 1))
	mentions(t, g.standings()[firstWard], "ready")
	g.writeWhole(recommend + span("x0 x1 x2", 0.5, 4, 1))
	mentions(t, g.standings()[firstWard], `refusing: the job differs from what its offer "readings" declares: "x0"`)
}

func TestARunThatFailsOnADeclaredOfferCostsNobodyARun(t *testing.T) {
	g := newStudy(t)
	g.declareAll(g.table.Columns(), members.Allow("runs_per_day = 1"))
	good := g.table.Header() + g.table.Lines(80, 120)
	// The job leaves x4 out, and hears the same of it as of any other column.
	g.writeWhole(guarded + span("x0 x1 x2 x3", 0, 99, 0))
	for content, kind := range map[string]string{
		good + "1,2,,4,5\n":    "a value is missing",
		good + "1,2,3,4,777\n": "a value is out of range",
		good + "1,2,3,4,abc\n": "a row cannot be read",
		"x0,x1\n1,2\n":         "a column is missing",
		"":                     "the file cannot be opened",
	} {
		plain.Write(t, g.Path("2.csv"), content)
		if content == "" {
			g.must(os.Remove(g.Path("2.csv")))
		}
		_, err := g.apply(t.Context(), nil)
		mentions(t, fmt.Sprint(err), "does not match its own declaration: "+kind+"; its owner's log says more")
		if regexp.MustCompile(`x\d|777|csv|row \d`).MatchString(fmt.Sprint(err)) {
			t.Errorf("the operator is told %q", err)
		}
	}
	if served := g.served("a/ward") + g.served("c/ward") + g.served("c/core"); served != 0 {
		t.Errorf("the histories have %d entries", served)
	}
	plain.Write(t, g.Path("2.csv"), good)
	g.write(guarded, wards...)
	g.matches(g.run(), 120)
	g.write(guarded+"rank = 2", wards...)
	mentions(t, g.standings()[firstWard], "has used up runs_per_day = 1")
}

func TestAFailureOnAnUndeclaredOfferIsPaidFor(t *testing.T) {
	g := newStudy(t)
	plain.Append(t, g.Path("2.csv"), "1,2,3,4,777\n")
	_, err := g.apply(t.Context(), nil)
	mentions(t, fmt.Sprint(err), "under these terms: a value is out of range")
	if g.served("c/ward") != 1 {
		t.Error("the operator has probed a range for free")
	}
}

func TestARefusalForTheBudgetSaysWhatIsLeft(t *testing.T) {
	g := newStudy(t)
	g.declareAll(g.table.Columns()+`on_out_of_range = "clip"`, members.Always+"budget { epsilon = 1.2 }")
	write := func(epsilon string) {
		g.write("on_out_of_range = \"clip\"\nprivacy { epsilon = "+epsilon+" }", wards...)
	}
	write("1")
	g.run()
	write("0.9")
	said := g.standings()[firstWard]
	left := regexp.MustCompile(`what is left allows one run of epsilon = (0\.\d{1,3}) at delta = 1e-06`).FindStringSubmatch(said)
	if left == nil {
		t.Fatalf("the member is %s", said)
	}
	write(left[1] + " + 0.001")
	mentions(t, g.standings()[firstWard], "refusing")
	write(left[1])
	g.run()
}

// warnings gathers those of a command.
type warnings struct{ strings.Builder }

func (w *warnings) hear(e Event) {
	if e.Type == EventWarning {
		w.WriteString(e.Message + "\n")
	}
}

// applyWhile applies the job while the owners do their part.
func (g *guild) applyWhile(events func(Event), owners func()) (result *Result, err error) {
	w, plan := g.planOf("job.hcl", events)
	defer w.Close()
	done := make(chan struct{})
	go func() {
		defer close(done)
		result, err = w.Apply(g.t.Context(), plan)
	}()
	owners()
	<-done
	return result, err
}

func TestAJobGoesOnWithoutAnOwnerWhoDeniesIt(t *testing.T) {
	g := newStudy(t)
	g.addDevice(g.Signer("c"), "annex", 3)
	g.policy("c/annex", g.offering(3))
	g.policy("b/ward", g.offering(1))
	// Nobody may wait for the timeout, and b's approval must serve.
	g.write(guarded+"allow_absent = true\ntimeout = \"24h\"", append([]string{"c/annex"}, wards...)...)
	said := &warnings{}
	result, err := g.applyWhile(said.hear, func() {
		g.answer("b/ward", true)
		g.answer("c/annex", false)
	})
	g.must(err)
	g.matches(result, 120)
	mentions(t, said.String(), "its owner has denied these terms, so the job goes on without it")
	if fmt.Sprint(result.Absent) != `[d["c/annex"]]` || g.served("c/annex") != 0 {
		t.Errorf("the absent are %v", result.Absent)
	}

	g.write(guarded+"allow_absent = true\nrank = 2", wards...)
	_, err = g.applyWhile(nil, func() { g.answer("b/ward", false) })
	mentions(t, fmt.Sprint(err), "its owner has denied these terms; that leaves the records of 2 owners, and min_owners is 3")
	if g.served("a/ward") != 1 {
		t.Error("an owner has paid for a run that could not be opened")
	}
}

func TestALiveJobGoesOnWithoutAnOwnerWhoDoesNotAnswer(t *testing.T) {
	g := newStudy(t)
	g.addDevice(g.Signer("c"), "annex", 3)
	g.policy("c/annex", g.offering(3))
	g.writeLive(guarded+"allow_absent = true\ntimeout = \"3s\"\nwindow { records = 120 }", append([]string{"c/annex"}, wards...)...)
	said := &warnings{}
	_, err := g.apply(t.Context(), said.hear)
	g.must(err)
	mentions(t, said.String(), "its owner has not agreed within")
	g.matches(g.window(1), 120)
	if requests, _ := g.desk("c/annex").Requests(); requests != nil {
		t.Error("a request stays that can no longer serve")
	}
	w, plan := g.planOf("job.hcl", nil)
	w.Close()
	if plan.DropsPanesOf != nil || len(plan.Changes) != 1 || plan.Changes[0].Reason != "it is not in the run yet" {
		t.Errorf("the plan has %v, and drops the panes of %v", plan.Changes, plan.DropsPanesOf)
	}

	_, err = g.applyWhile(nil, func() { g.answer("c/annex", false) })
	g.must(err)
	if g.served("c/annex") != 0 {
		t.Error("a device has joined against its owner's word")
	}
	g.policy("c/annex", g.offering(3)+members.Always)
	g.run()
	if g.served("c/annex") != 1 {
		t.Error("the device has not joined once its owner allowed it")
	}
}
