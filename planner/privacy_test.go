package planner

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/spec"
)

func withColumns(job *spec.Job, n int) *spec.Job {
	job.Columns = nil
	for j := range n {
		job.Columns = append(job.Columns, spec.Column{Name: fmt.Sprint("x", j), Max: 4095})
	}
	return job
}

// exposed returns the roles that the plan says can get at records.
func exposed(p *Plan) (roles []string) {
	for _, d := range p.Disclosures {
		if slices.ContainsFunc(d.Learns, func(words string) bool {
			return strings.HasPrefix(words, "EVERY RECORD") && strings.HasSuffix(words, "closes this")
		}) {
			roles = append(roles, string(d.Role))
		}
	}
	return roles
}

func TestThePlanSaysWhoCanGetAtRecords(t *testing.T) {
	anomaly := func(j *spec.Job) { j.App, j.Normalize, j.Rank = spec.AppAnomaly, spec.NormalizeZScore, 2 }
	recommend := func(j *spec.Job) {
		j.App, j.Rank = spec.AppRecommend, 1
		for _, device := range j.Nodes[:3] {
			device.Source.Kind = spec.SourceRatings
		}
	}
	for name, c := range map[string]struct {
		rows   int64
		change func(*spec.Job)
		want   string
	}{
		"a large cohort":             {16, func(*spec.Job) {}, ""},
		"a small cohort":             {15, func(*spec.Job) {}, "left operator"},
		"a small cohort at rank 1":   {15, func(j *spec.Job) { j.Rank = 1 }, "left"},
		"files that are not counted": {0, func(*spec.Job) {}, "left operator"},
		"a high min_records":         {0, func(j *spec.Job) { j.MinRecords = 48 }, ""},
		"the paper's setting":        {50, func(j *spec.Job) { withColumns(j, 150) }, "left operator"},
		"more items than users":      {4, recommend, "left"},
		"coordinates at rank 1":      {99, func(j *spec.Job) { j.ReleaseRecords, j.Rank = true, 1 }, "operator"},
		"a compressed table":         {99, func(j *spec.Job) { j.App, j.Rank = spec.AppCompress, 3 }, "operator"},
		"exact scores":               {99, anomaly, "operator"},
		"rounded scores":             {99, func(j *spec.Job) { anomaly(j); j.Options = map[string]spec.Option{"release_scores": {Text: "rounded"}} }, ""},
		"small panes":                {0, func(j *spec.Job) { anomaly(j); j.Window = &spec.Window{Records: 20, Panes: 3} }, "device left operator"},
		"panes by the clock":         {0, func(j *spec.Job) { j.Window = &spec.Window{Records: 99, Every: time.Second, Panes: 3} }, "left operator"},
		"large panes":                {0, func(j *spec.Job) { j.Window = &spec.Window{Records: 48, Panes: 3} }, ""},
		"one file three times": {20, func(j *spec.Job) {
			for i, path := range []string{"a.csv", "./a.csv", "/jobs/b/../a.csv"} {
				j.Dir, j.Nodes[i].Source.Path = "/jobs", path
			}
		}, "left operator"},
	} {
		job, known := withColumns(fleet(3, 1, 3), 12), Known{}
		if c.change(job); c.rows > 0 {
			known = counted(job, c.rows)
		}
		if p := plan(t, job, known); strings.Join(exposed(p), " ") != c.want || warns(p, "raw data") != (c.want != "") {
			t.Errorf("%s: the plan names %q, want %q", name, exposed(p), c.want)
		}
		job.ProtectRecords = true
		if p, err := New(job, known); err == nil && exposed(p) != nil {
			t.Errorf("%s: with protect_records, the plan still names %q", name, exposed(p))
		}
	}
}

func TestOneFileBehindTwoLinksIsOneFile(t *testing.T) {
	job := fleet(3, 1, 3)
	known := counted(job, 100)
	for name, file := range map[string]string{"d[0]": "8:1", "d[1]": "8:2", "d[2]": "8:1"} {
		known.Nodes[name] = KnownNode{Rows: 100, Counted: true, File: file, Machine: "m"}
	}
	if !warns(plan(t, job, known), "d[0] and d[2] read some of the same rows") {
		t.Error("the plan does not warn")
	}
	job.Privacy = &spec.Privacy{Epsilon: 1, Delta: 1e-6, Clip: 1}
	if _, err := New(job, known); err == nil {
		t.Error("privacy takes a record that counts twice")
	}
}

func TestThePlanPredictsTheNoise(t *testing.T) {
	job := withColumns(fleet(3, 1, 3), 11)
	job.Privacy = &spec.Privacy{Epsilon: 1, Delta: 1e-6, Clip: math.Sqrt(11)}
	// σ² = Δ²/2ρ for 88% of ρ, and three halves of it are added.
	deviation := math.Sqrt(1.5 * 2 * 11 * 11 / (2 * 0.88 * 0.02436))
	p := plan(t, job, counted(job, 2000))
	if want := (2*math.Sqrt(11) + 1) * deviation / (6000 * 11); math.Abs(p.Privacy.NoiseShare/want-1) > 0.001 || warns(p, "mostly noise") || exposed(p) != nil {
		t.Errorf("got %+v, want a share of %g", p.Privacy, want)
	}
	if !warns(p, "lack center and scale") || !warns(plan(t, job, counted(job, 10)), "mostly noise") {
		t.Errorf("the warnings are %v", p.Warnings)
	}
}

func TestDefaultOwnersProveNothing(t *testing.T) {
	job := fleet(3, 1, 3)
	before := warns(plan(t, job, Known{}), "Owners are not named")
	for i := range job.Nodes {
		job.Nodes[i].Owner = fmt.Sprint("firm ", i)
	}
	if !before || warns(plan(t, job, Known{}), "Owners are not named") {
		t.Errorf("the plan warns without owners: %t, and with them: %t", before, !before)
	}
}

func TestThePlanSaysWhatIsGuaranteed(t *testing.T) {
	for want, change := range map[string]func(*spec.Job){
		"they are exact":                  func(*spec.Job) {},
		"is no guarantee":                 func(j *spec.Job) { j.ProtectRecords = true },
		"differentially private at ε = 2": func(j *spec.Job) { j.Privacy = &spec.Privacy{Epsilon: 2, Delta: 1e-6, Clip: 1} },
		"shows the records":               func(j *spec.Job) { j.Protocol, j.AllowInsecure = spec.ProtocolPaper, true },
	} {
		job := fleet(3, 1, 3)
		change(job)
		if said := strings.Join(plan(t, job, Known{}).Guarantee, " "); !strings.Contains(said, want) {
			t.Errorf("%q lacks %q", said, want)
		}
	}
}
