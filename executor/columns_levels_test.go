package executor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/model"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
	"github.com/fogsvd/fogsvd/spec"
)

// columnsJob takes the number of devices, their source, and the settings.
const columnsJob = `
fog "gateway" { layer = 1 }
fog "core" {
  count = 3
  layer = 2
}
device "d" {
  count = %d
  source "csv" {
    %s
  }
}
job "test" {
  %s
}`

const ownFile = `path = "${count.index}.csv"`

// leastSquares is gonum's answer. Each row has the columns that explain, and then the target.
func leastSquares(t *testing.T, rows [][]float64) (coefficients, standardErrors []float64) {
	t.Helper()
	n, k := len(rows), len(rows[0])
	design, target := mat.NewDense(n, k, nil), mat.NewVecDense(n, nil)
	for i, row := range rows {
		design.SetRow(i, append([]float64{1}, row[:k-1]...))
		target.SetVec(i, row[k-1])
	}
	var solution, residuals mat.VecDense
	var square, inverse mat.Dense
	square.Mul(design.T(), design)
	if err := errors.Join(solution.SolveVec(design, target), inverse.Inverse(&square)); err != nil {
		t.Fatal(err)
	}
	residuals.MulVec(design, &solution)
	residuals.SubVec(target, &residuals)
	for j := range k {
		standardErrors = append(standardErrors, math.Sqrt(mat.Dot(&residuals, &residuals)/float64(n-k)*inverse.At(j, j)))
	}
	return solution.RawVector().Data, standardErrors
}

// tailOfT integrates Student's density, which is a power of the cosine in the angle, from t on and on both sides.
func tailOfT(t, freedom float64) float64 {
	density := func(angle float64) float64 { return math.Pow(math.Cos(angle), freedom-1) }
	from := math.Atan(math.Abs(t) / math.Sqrt(freedom))
	return quad.Fixed(density, from, math.Pi/2, 400, nil, 0) / quad.Fixed(density, 0, math.Pi/2, 400, nil, 0)
}

// fitsPlainly compares coefficients.csv with least squares on the rows, and returns gonum's coefficients.
func fitsPlainly(t *testing.T, result *Result, labels string, rows [][]float64, within float64) []float64 {
	t.Helper()
	file := plain.ReadCSV(t, filepath.Join(result.Dir, "coefficients.csv"), ',')[1:]
	var names []string
	for _, line := range file[1:] {
		names = append(names, line[0])
	}
	if strings.Join(names, " ") != labels || result.Records != int64(len(rows)) {
		t.Fatalf("got %q of %d records, want %q of %d", names, result.Records, labels, len(rows))
	}
	got, freedom := plain.Numbers(t, file, 1, 0), float64(len(rows)-len(file))
	coefficients, standardErrors := leastSquares(t, rows)
	off := relative(mat.Col(nil, 0, got), coefficients)
	t.Logf("%d records: each coefficient is within %.1e, relative", len(rows), off)
	if !(off <= within && relative(mat.Col(nil, 1, got), standardErrors) <= 1e-9) {
		t.Errorf("got %v, want %v and %v", mat.Formatted(got), coefficients, standardErrors)
	}
	for j, estimate := range coefficients {
		tails := []float64{got.At(j, 2), 0.05, 0.05}
		for i, distance := range []float64{estimate, estimate - got.At(j, 3), got.At(j, 4) - estimate} {
			if want := tailOfT(distance/standardErrors[j], freedom); !(math.Abs(tails[i]-want) <= 1e-6*want+1e-100) || got.At(j, 3) > got.At(j, 4) {
				t.Errorf("%q has a tail of %g where gonum's fit has %g", file[j], tails[i], want)
			}
		}
	}
	return coefficients
}

func one(is bool) float64 {
	if is {
		return 1
	}
	return 0
}

func TestFourHospitalsFitLevelsAsIndicators(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	var rows [][]float64
	for i, hospital := range []string{"cleveland", "hungarian", "switzerland", "va"} {
		path := testenv.Shared(t, "data/heart-disease/processed."+hospital+".data")
		if err := os.Symlink(path, filepath.Join(dir, fmt.Sprint(i, ".csv"))); err != nil {
			t.Fatal(err)
		}
		for _, line := range plain.ReadCSV(t, path, ',') {
			cells := []string{line[0], line[1], line[2], line[3], line[6], line[7]}
			if slices.Contains(cells, "NaN") {
				continue
			}
			v := plain.Numbers(t, [][]string{cells}, 0, 0).RawRowView(0)
			rows = append(rows, []float64{v[0], v[1], one(v[2] == 2), one(v[2] == 3), one(v[2] == 4), v[3], one(v[4] == 1), one(v[4] == 2), v[5]})
		}
	}
	job := plain.Write(t, filepath.Join(dir, "job.hcl"), fmt.Sprintf(columnsJob, 4, ownFile+`
header = false
rename = { age = "column1", sex = "column2", cp = "column3", trestbps = "column4", restecg = "column7", thalach = "column8" }`, `
app = "regress"
target = "thalach"
protect_records = true
on_missing = "skip"
`+numbersBlock(`"age", "sex"`, 120)+levelsBlock("cp", `"1", "2", "3", "4"`)+numbersBlock(`"trestbps"`, 300)+
		levelsBlock("restecg", `"0", "1", "2"`)+numbersBlock(`"thalach"`, 300)))
	fitsPlainly(t, dryRun(t, job), "age sex cp=2 cp=3 cp=4 trestbps restecg=1 restecg=2", rows, 1e-12)
}

func numbersBlock(names string, high int) string {
	return fmt.Sprintf("columns {\nnames = [%s]\nmin = 0\nmax = %d\ndecimals = 0\n}\n", names, high)
}

func levelsBlock(name, levels string) string {
	return fmt.Sprintf("columns {\nnames = [%q]\nlevels = [%s]\n}\n", name, levels)
}

// heater is a synthetic row. Its power follows from its mode and its flow.
type heater struct {
	line                    string
	heat, cool, flow, power float64
}

const heaterHeader = "mode,flow,power\n"

var heaterColumns = levelsBlock("mode", `"off", "heat", "cool"`) +
	"columns {\nnames = [\"flow\"]\nmin = 0\nmax = 100\ndecimals = 0\ncenter = 40\n}\n" + numbersBlock(`"power"`, 2000)

// heaters has a gap in some modes and flows, which its numbers fill with the first level and with 40.
func heaters(seed uint64, count int) (rows []heater) {
	random := rand.New(rand.NewPCG(seed, 9))
	for i := range count {
		mode, flow := random.IntN(3), random.IntN(100)
		cells := []string{[]string{"off", "heat", "cool"}[mode], fmt.Sprint(flow)}
		switch i % 23 {
		case 5:
			mode, cells[0] = 0, ""
		case 11:
			flow, cells[1] = 40, "NA"
		}
		power := []int{100, 900, 400}[mode] + 3*flow + random.IntN(40)
		line := fmt.Sprintf("%s,%s,%d\n", cells[0], cells[1], power)
		rows = append(rows, heater{line, one(mode == 1), one(mode == 2), float64(flow), float64(power)})
	}
	return rows
}

func heaterLines(rows []heater) (lines string) {
	for _, row := range rows {
		lines += row.line
	}
	return lines
}

// heaterJob deals one file to three shards.
func heaterJob(t *testing.T, rows []heater, settings string) string {
	dir := t.TempDir()
	plain.Write(t, filepath.Join(dir, "all.csv"), heaterHeader+heaterLines(rows))
	return plain.Write(t, filepath.Join(dir, "job.hcl"), fmt.Sprintf(columnsJob, 3, "path = \"all.csv\"\nshard = \"${count.index + 1}/3\"",
		"protocol = \"sealed\"\non_missing = \"center\"\n"+settings+"\n"+heaterColumns))
}

// heaterBlocks returns one row of a fit for each two rows.
func heaterBlocks(rows []heater) (blocks [][]float64) {
	for i := 1; i < len(rows); i += 2 {
		own, lag := rows[i], rows[i-1]
		blocks = append(blocks, []float64{own.heat, own.cool, own.flow, lag.heat, lag.cool, lag.flow, lag.power, own.power})
	}
	return blocks
}

const blockLabels = "mode=heat mode=cool flow mode=heat[-1] mode=cool[-1] flow[-1] power[-1]"

// applied returns what the saved model makes of a file, without the header, and its warnings.
func applied(t *testing.T, result *Result, content string, use func(*model.Model, context.Context, model.Input, io.Writer) error) ([][]string, string) {
	t.Helper()
	saved, err := model.Read(result.Dir)
	if err != nil || saved.Version != 2 {
		t.Fatalf("the model is %+v, %v", saved, err)
	}
	var out, warnings strings.Builder
	in := model.Input{Path: plain.Write(t, filepath.Join(t.TempDir(), "new.csv"), content), Warn: func(s string) { warnings.WriteString(s) }}
	if err := use(saved, t.Context(), in, &out); err != nil {
		t.Fatal(err)
	}
	return plain.ReadCSV(t, plain.Write(t, in.Path, out.String()), ',')[1:], warnings.String()
}

func TestALevelAsTheTarget(t *testing.T) {
	t.Parallel()
	var rows [][]float64
	for _, h := range heaters(1, 150) {
		rows = append(rows, []float64{h.flow, h.power, h.cool})
	}
	result := dryRun(t, heaterJob(t, heaters(1, 150), "app = \"regress\"\ntarget = \"mode=cool\""))
	if !maps.Equal(result.Gaps, map[string]int64{"mode": 7, "flow": 7}) {
		t.Errorf("the gaps are %v", result.Gaps)
	}
	b := fitsPlainly(t, result, "flow power", rows, 1e-10)
	got, _ := applied(t, result, "power,flow\n500,7\n600,\n", (*model.Model).Transform)
	if want := []float64{b[0] + 7*b[1] + 500*b[2], b[0] + 40*b[1] + 600*b[2]}; relative(mat.Col(nil, 0, plain.Numbers(t, got, 2, 0)), want) > 1e-10 {
		t.Errorf("the predictions are %v, want %v", got, want)
	}
}

func TestBlocksOfLevelsAndCentersAcrossShards(t *testing.T) {
	t.Parallel()
	rows := heaters(2, 301)
	result := dryRun(t, heaterJob(t, rows, "app = \"regress\"\ntarget = \"power\"\nlags = 1\nprotect_records = true"))
	b := fitsPlainly(t, result, blockLabels, heaterBlocks(rows), 1e-9)
	got, warnings := applied(t, result, heaterHeader+heaterLines(rows[:2])+"fan,1,1\n", (*model.Model).Transform)
	want := b[0] + floats.Dot(b[1:], heaterBlocks(rows)[0][:7])
	if len(got) != 1 || math.Abs(plain.Numbers(t, got, 2, 0).At(0, 0)-want) > 1e-9 || !strings.Contains(warnings, "1 record with a value") {
		t.Errorf("the predictions are %v with %q, want %v", got, warnings, want)
	}
}

func TestProtectRecordsCountsBlocks(t *testing.T) {
	t.Parallel()
	// Ten columns need 40 records, which 78 rows would give if they slid.
	_, err := DryRun(t.Context(), load(t, heaterJob(t, heaters(3, 78), "lags = 1\nprotect_records = true")), Options{})
	if err == nil || !strings.Contains(err.Error(), "39") || !strings.Contains(err.Error(), "40") {
		t.Errorf("got %v", err)
	}
}

func TestEveryRowIsScoredAndBlameNamesTheReading(t *testing.T) {
	t.Parallel()
	rows := heaters(4, 600)
	rows[200].line = "cool,50,1070\n" // the power of "heat"
	result := dryRun(t, heaterJob(t, rows, "app = \"anomaly\"\nlags = 1\nprotect_records = true\nrank = 6\nflag_on = [\"residual\"]"))
	scores := plain.ReadCSV(t, filepath.Join(result.Dir, "scores.csv"), ',')[1:]
	seen := map[string]bool{}
	for _, score := range scores {
		seen[score[1]] = true
	}
	if result.Records != 300 || len(scores) != 599 || len(seen) != 599 || result.Anomalies.Top[0].Row != 201 && result.Anomalies.Top[0].Row != 202 {
		t.Errorf("%d records, %d scores of %d rows, and %+v", result.Records, len(scores), len(seen), result.Anomalies.Top)
	}
	got, _ := applied(t, result, heaterHeader+"off,10,150\noff,10,150\nfan,10,150\n", (*model.Model).Score)
	if len(got) != 2 || got[0][5] != "false" || got[1][5] != "true" || got[1][6] != "mode" {
		t.Errorf("the saved model scores %q", got)
	}
}

func TestLevelsComeBackFromTheArchive(t *testing.T) {
	t.Parallel()
	rows := heaters(5, 60)
	result := dryRun(t, heaterJob(t, rows, "app = \"compress\"\nnormalize = \"zscore\""))
	var out strings.Builder
	if err := Decompress(filepath.Join(result.Dir, "table.fsvd"), &out); err != nil {
		t.Fatal(err)
	}
	back := plain.ReadCSV(t, plain.Write(t, filepath.Join(t.TempDir(), "back.csv"), out.String()), ',')
	if got := strings.Join(back[0][3:], " "); got != "mode=off mode=heat mode=cool flow power" || len(back) != 61 {
		t.Fatalf("got %q and %d lines", got, len(back))
	}
	for _, line := range back[1:] {
		got := plain.Numbers(t, [][]string{line[3:]}, 0, 0).RawRowView(0)
		row, _ := strconv.Atoi(line[1])
		if h := rows[row-1]; !floats.EqualApprox(got, []float64{1 - h.heat - h.cool, h.heat, h.cool, h.flow, h.power}, 1e-9) {
			t.Errorf("%q comes back as %v", h.line, got)
		}
	}
}

func TestLevelsAndCentersUnderPrivacy(t *testing.T) {
	t.Parallel()
	result := dryRun(t, heaterJob(t, heaters(6, 20_000), "app = \"regress\"\ntarget = \"power\"\nprivacy {\nepsilon = 8\ndelta = 1e-6\n}"))
	fit := result.Tables[0]
	for j, want := range []float64{119.5, 800, 300, 3} {
		if got := fit.Values[j]; math.Abs(got[0]-want) > 6*got[1] || got[1] > want/5 {
			t.Errorf("%s is %v, want %v", fit.Labels[j], got, want)
		}
	}
}

func TestLiveBlocksOutlastARestartInTheMiddleOfOne(t *testing.T) {
	t.Parallel()
	l := newLab(t, plain.Table{}, &host.Network{})
	plain.Write(t, filepath.Join(l.dir, "job.hcl"), fmt.Sprintf(liveJob,
		"protocol = \"sealed\"\napp = \"regress\"\ntarget = \"power\"\nlags = 1\nprotect_records = true\non_missing = \"center\"", 48, heaterColumns))
	var rows [3][]heater
	var blocks [][]float64
	for i := range rows {
		rows[i] = heaters(uint64(10+i), 64)
		blocks = append(blocks, heaterBlocks(rows[i])...)
		plain.Write(t, filepath.Join(l.dir, fmt.Sprint(i, ".csv")), heaterHeader+heaterLines(rows[i][:33]))
	}
	l.apply()
	l.window(1)
	for i := range rows {
		_ = l.hosts.Find(spec.Node{Name: fmt.Sprintf("d[%d]", i)}).(host.Installer).Stop(t.Context())
		plain.Append(t, filepath.Join(l.dir, fmt.Sprint(i, ".csv")), heaterLines(rows[i][33:]))
	}
	l.apply()
	fitsPlainly(t, l.window(2), blockLabels, blocks, 1e-9)
}
