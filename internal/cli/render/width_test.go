package render

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/charmbracelet/x/ansi"

	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

func planOf(t *testing.T, path string) *planner.Plan {
	t.Helper()
	job, err := spec.Load(filepath.Join("../../..", path), spec.Inputs{})
	if err != nil {
		t.Fatal(err)
	}
	plan, err := planner.New(job, planner.Known{})
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func TestEveryPlanFitsItsTerminalAndLosesNoWord(t *testing.T) {
	for _, path := range []string{
		"examples/anomaly", "examples/live", "examples/paper", "examples/recommend", "examples/regress", "examples/compress",
		"planner/testdata/format-1/everything.hcl", "planner/testdata/format-2/private.hcl",
		"planner/testdata/format-2/detector.hcl", "planner/testdata/format-2/members/job.hcl",
	} {
		plan := planOf(t, path)
		plan.Settings = []planner.SettingChange{{Name: "purpose", Old: strings.Repeat("温度 ", 30), New: strings.Repeat("new ", 40), Replaces: true}}
		plan.Changes[0].Reason = strings.Repeat("a long reason ", 9)
		show := func(width int) string {
			var out strings.Builder
			page := Page{Out: &out, Color: true, Width: width}
			page.Plan(plan)
			if plan.Warnings != nil {
				page.Diagnostics(plan.Job.Explain(plan.Warnings).Error())
			}
			return ansi.Strip(out.String())
		}
		whole := strings.Fields(show(0))
		for _, width := range []int{60, 79, 80, 100, 132} {
			shown := show(width)
			if !slices.Equal(strings.Fields(shown), whole) {
				t.Errorf("%s has other words in %d columns:\n%s", path, width, shown)
			}
			for line := range strings.SplitSeq(shown, "\n") {
				if ansi.StringWidth(line) > width && len(strings.Fields(line)) > 1 {
					t.Errorf("%s passes %d columns in %q", path, width, line)
				}
			}
		}
	}
}

func TestATableWrapsInPlaceOrBelowItsRow(t *testing.T) {
	var out strings.Builder
	page := Page{Out: &out, Width: 40}
	page.table("ll", [][]string{{"left", "the sums of all records, which --json lists too"}, {"", "and more"}})
	page.table("lrl", [][]string{{"a-rather-long-name", "1,000", "it waits for the gateway"}, {"b", "7", ""}})
	const want = `  left  the sums of all records, which
          --json lists too
        and more
  a-rather-long-name  1,000
      it waits for the gateway
  b                       7
`
	if out.String() != want {
		t.Errorf("the tables are\n%s", &out)
	}
}

func TestThePlanShowsADetectorsSettingsWithTheirDefaults(t *testing.T) {
	for path, rows := range map[string][]string{
		"examples/anomaly": {"confidence 0.9999", "limits gaussian", "flag_on t2, residual, eigenvector", "smooth 1", "release_scores rounded: the scores of all", "rank 2"},
		"examples/live":    {"confidence 0.999999", "learn all", "release_scores rounded: the scores of flagged"},
		"examples/regress": nil,
	} {
		var out strings.Builder
		Page{Out: &out}.detector(planOf(t, path))
		shown := strings.Join(strings.Fields(out.String()), " ")
		if (shown == "") != (rows == nil) {
			t.Errorf("%s shows %q", path, shown)
		}
		for _, row := range rows {
			if !strings.Contains(shown, row) {
				t.Errorf("%s lacks %q in\n%s", path, row, &out)
			}
		}
	}
}
