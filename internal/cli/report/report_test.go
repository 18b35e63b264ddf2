package report

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/apps"
	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/planner"
)

// result is synthetic, with two columns and these files.
func result(t *testing.T, files map[string]string) *executor.Result {
	r := &executor.Result{
		Dir: t.TempDir(), Job: "j", Protocol: "sealed", Records: 40, Columns: []string{"x", "y"},
		SingularValues: []float64{10, 2}, Explained: []float64{0.96, 0.04},
	}
	plain.Write(t, filepath.Join(r.Dir, "components.csv"), "column,c1,c2\nx,1,-0.001\ny,-0,1\n")
	for name, content := range files {
		plain.Write(t, filepath.Join(r.Dir, name), content)
		r.Files = append(r.Files, name)
	}
	return r
}

func written(t *testing.T, r *executor.Result) string {
	t.Helper()
	var page strings.Builder
	if err := Write(&page, r); err != nil {
		t.Fatal(err)
	}
	for _, banned := range []string{"NaN", "Inf", "ZgotmplZ", ">-0.00<", ">-0<"} {
		if strings.Contains(page.String(), banned) {
			t.Errorf("the page has %q", banned)
		}
	}
	return page.String()
}

func TestRedDotsAreAtOrAboveTheLimitAndNoOthers(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 5))
		scores := "device,row,id,t2,residual,eigenvector,flagged,blame,distance,data_time,excess\n"
		for row := range 300 {
			// The device's own limit is 1, far below the Gaussian one.
			score := math.Exp(random.NormFloat64() * float64(seed) / 8)
			scores += fmt.Sprintf("d,%d,,%g,0,0,%t,,,,%[2]g\n", row+1, score, score > 1)
		}
		r := result(t, map[string]string{"scores.csv": scores})
		r.Anomalies = &executor.Anomalies{Empirical: true, Limits: apps.Scores{T2: 50, Residual: 1, Eigenvector: 1}}
		plots, err := plotScores(r, newAxis(byClock))
		if err != nil {
			t.Fatal(err)
		}
		f := plots.Plots[0]
		limit := f.Lines[slices.IndexFunc(f.Lines, func(line shape) bool { return line.Class == "limit" })].Y
		for _, dot := range f.Dots {
			if dot.Class == "over" && dot.Y > limit || dot.Class != "over" && dot.Y < limit {
				t.Fatalf("seed %d: the limit is at %g, and a dot is %+v", seed, limit, dot)
			}
		}
		if seed > 8 && !slices.ContainsFunc(f.Dots, func(dot shape) bool { return dot.Y < limit-20 }) {
			t.Errorf("seed %d: no dot is well above the limit", seed)
		}
	}
}

func TestScoresOfAnEarlierReleaseArePlottedAgainstTheirOwnLimit(t *testing.T) {
	r := result(t, map[string]string{
		"scores.csv":   "device,row,id,t2,residual,eigenvector,flagged,blame\nd,1,,1,0,0,false,\nd,2,,20,0,0,true,x\n",
		"episodes.csv": "device,first_row,last_row,records,peak_row,peak,blame,first_id,last_id,start,end\nd,2,2,1,2,7,x,,,,\n",
	})
	for own, want := range map[bool]string{true: "the peak of an episode: 7", false: "a record: 0.1 2"} {
		r.Anomalies = &executor.Anomalies{Empirical: own, Limits: apps.Scores{T2: 10, Residual: 1, Eigenvector: 1}}
		list, got, err := readTracks(r)
		if err != nil {
			t.Fatal(err)
		}
		got += ":"
		for _, p := range list[0].points {
			got += fmt.Sprint(" ", p.excess)
		}
		if got != want {
			t.Errorf("the dots are %q, want %q", got, want)
		}
		written(t, r)
	}
}

func TestTilesSayWhatTheyCount(t *testing.T) {
	fit := result(t, nil)
	fit.Figures = map[string]float64{"r_squared": 0.906, "residual_standard_error": 2}
	fit.Tables = []executor.Table{{Header: []string{"column", "low"}, Labels: []string{"x"}, Values: [][]float64{{math.Copysign(0, -1)}}}}
	if page := written(t, fit); !strings.Contains(page, "<b>0.906</b>R²") || strings.Contains(page, "</b>explained") {
		t.Errorf("a regression's tiles are %v", tiles(fit))
	}
	live := result(t, nil)
	live.Live = &executor.Live{}
	live.Anomalies = &executor.Anomalies{Flagged: 500, Scored: 9000}
	if page := written(t, live); !strings.Contains(page, "<b>500</b>flagged of 9,000") || !strings.Contains(page, "<b>40</b>records in the latest window") {
		t.Errorf("a live job's tiles are %v", tiles(live))
	}
}

func TestThePlansWarningsAreOnThePageAsText(t *testing.T) {
	r := result(t, nil)
	r.Cautions = []planner.Caution{{Summary: "Nodes share a machine", Detail: "<b>core runs here"}}
	if page := written(t, r); strings.Count(page, "Nodes share a machine") != 2 || !strings.Contains(page, "&lt;b&gt;core runs here") {
		t.Error("the page lacks the warning")
	}
}

func TestCoordinatesArePlottedWhereTheyAreReleased(t *testing.T) {
	if strings.Contains(written(t, result(t, nil)), "Coordinates of") {
		t.Error("there is a plot of nothing")
	}
	r := result(t, map[string]string{"records.csv": "device,row,id,c1,c2\na,1,,-1,-1\na,2,,0,0.5\n<b>,1,,1,1\n"})
	plot, err := coordinates(r)
	if err != nil {
		t.Fatal(err)
	}
	f := plot.Drawing.Broad
	low, middle, high := f.Dots[0], f.Dots[1], f.Dots[2]
	if across, up := (middle.X-low.X)/(high.X-low.X), (middle.Y-low.Y)/(high.Y-low.Y); across != 0.5 || up != 0.75 || high.Y > low.Y || high.Class == low.Class {
		t.Errorf("the dots are %+v", f.Dots)
	}
	// The first axis reaches the factor times its singular value.
	if !slices.ContainsFunc(f.Labels, func(label shape) bool { return label.Text == "10" && label.X == high.X }) {
		t.Errorf("the labels are %+v", f.Labels)
	}
	if !strings.Contains(written(t, r), "●</span> &lt;b&gt;") {
		t.Error("the legend lacks the second device")
	}
	r = result(t, map[string]string{"records.csv": "device,row,id,c1\na,1,,0\n"})
	r.SingularValues = r.SingularValues[:1]
	written(t, r)
}

func TestASpanLeavesOtherDotsOut(t *testing.T) {
	r := result(t, map[string]string{"alerts.csv": `device,row,id,t2,residual,eigenvector,excess,time,blame
old,1,,1,1,1,2,2030-01-01T00:00:00Z,x
earlier-run,1,,1,1,1,2,2030-01-02T00:00:00Z,x
new,1,,1,1,1,2,2030-01-03T00:00:00Z,x
`})
	r.Live = &executor.Live{}
	r.Anomalies = &executor.Anomalies{EarlierAlerts: 2}
	if page := written(t, r); strings.Contains(page, "earlier-run") || !strings.Contains(page, "new: 1 flagged") {
		t.Error("without a span, the plots are not those of this run")
	}
	r.Span = &executor.Span{Since: time.Date(2030, 1, 2, 0, 0, 0, 0, time.UTC)}
	if page := written(t, r); strings.Contains(page, "old: 1") || !strings.Contains(page, "earlier-run: 1 flagged") || !strings.Contains(page, "from 2030-01-02") {
		t.Error("the plots are not those of the span")
	}
}

func TestATickFitsItsMargin(t *testing.T) {
	for value, want := range map[float64]string{0: "0", 0.00025: "2.5e-4", 0.0125: "0.0125", 2130: "2.13e3"} {
		if got := tick(value); got != want {
			t.Errorf("%g is %q, want %q", value, got, want)
		}
	}
}
