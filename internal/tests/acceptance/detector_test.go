package acceptance

import (
	"encoding/csv"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
	"github.com/fogsvd/fogsvd/nodeagent"
)

const smallFog = `
fog "gateway" { layer = 1 }
fog "core" {
  count = 3
  layer = 2
}
`

func writeRows(t *testing.T, path, separator, header string, rows mat.Matrix) string {
	text := []byte(header)
	n, l := rows.Dims()
	for i := range n {
		for j := range l {
			if value := rows.At(i, j); !math.IsNaN(value) {
				text = strconv.AppendFloat(text, value, 'f', -1, 64)
			}
			text = append(text, []string{separator, "\n"}[(j+1)/l]...)
		}
	}
	return plain.Write(t, path, string(text))
}

func TestTennesseeEastman(t *testing.T) {
	testenv.Arithmetic(t)
	dir := testenv.Shared(t, "data/tennessee-eastman")
	testenv.Long(t)
	t.Parallel()
	u := newUser(t)
	columns := slices.Collect(slices.Chunk(strings.Fields(unpacked(t, filepath.Join(dir, "d00.dat.gz"))), 500))
	healthy := plain.Numbers(t, columns, 0, 500)
	for device := range 21 {
		writeRows(t, filepath.Join(u.dir, fmt.Sprint(device, ".txt")), " ", "", healthy.Slice(0, 52, 500*device/21, 500*(device+1)/21).T())
	}
	u.apply(plain.Write(t, filepath.Join(u.dir, "job.hcl"), smallFog+fmt.Sprintf(`
device "fault" {
  count = 21
  source "csv" {
    path      = "${count.index}.txt"
    header    = false
    calibrate = "%s/d00_te.dat.gz"
    score     = format("%[1]s/d%%02d_te.dat.gz", count.index + 1)
  }
}
job "plant" {
  app      = "anomaly"
  protocol = "sealed"
  rank     = 40
  smooth   = 5
  flag_on  = ["t2", "residual"]
  limits   = "empirical"
  columns {
    names    = [for i in range(52) : "x${i + 1}"]
    min      = -100
    max      = 10000
    decimals = 7
  }
}`, dir)), "--dry-run")
	var before, after [21]float64
	for i, row := range plain.ReadCSV(t, filepath.Join(u.output, "scores.csv"), ',')[1:] {
		fault, _ := strconv.Atoi(strings.Trim(row[0], "fault[]"))
		if row[6] == "true" && i%960 < 160 {
			before[fault] += 100.0 / 160
		} else if row[6] == "true" {
			after[fault] += 100.0 / 800
		}
	}
	t.Logf("before %.2f%%, after %.2f%%\n%.1f\n%.1f", stat.Mean(before[:], nil), stat.Mean(after[:], nil), before, after)
	if stat.Mean(before[:], nil) > 1.5 || stat.Mean(after[:], nil) < 78 {
		t.Error("the detector misses its target")
	}
}

// drifting is synthetic: eight columns on two hidden factors that move slowly, to three decimals.
func drifting(random *rand.Rand, rows int) *mat.Dense {
	values, first, second := mat.NewDense(rows, 8, nil), 0.0, 0.0
	for i := range rows {
		first, second = 0.8*first+0.6*random.NormFloat64(), 0.8*second+0.6*random.NormFloat64()
		for j := range 8 {
			values.Set(i, j, math.Round(1000*(first*math.Cos(float64(j))+second*math.Sin(float64(j))+0.2*random.NormFloat64()))/1000)
		}
	}
	return values
}

const eightColumns = "a,b,c,d,e,f,g,h\n"

// driftJob shards train.csv over three devices. The first also has the lines of source.
func driftJob(t *testing.T, u *user, source, settings string) string {
	return plain.Write(t, filepath.Join(u.dir, "job.hcl"), smallFog+fmt.Sprintf(`
device "d" {
  count = 3
  source "csv" {
    path = "train${count.index}.csv"
    %s
  }
}
job "drift" {
  %s
  columns {
    names    = split("", "abcdefgh")
    min      = -50
    max      = 50
    decimals = 3
  }
}`, source, settings))
}

// train writes each device's file, and returns the lagged records of all.
func train(t *testing.T, u *user, random *rand.Rand, lags int) *mat.Dense {
	var all []float64
	for device := range 3 {
		rows := drifting(random, 200)
		writeRows(t, filepath.Join(u.dir, fmt.Sprintf("train%d.csv", device)), ",", eightColumns, rows)
		all = append(all, lagged(rows, lags).RawMatrix().Data...)
	}
	return mat.NewDense(3*(200-lags), 8*(lags+1), all)
}

func lagged(rows *mat.Dense, lags int) *mat.Dense {
	n, l := rows.Dims()
	joined := mat.NewDense(n-lags, l*(lags+1), nil)
	joined.Apply(func(i, j int, _ float64) float64 { return rows.At(i+lags-j/l, j%l) }, joined)
	return joined
}

func medians(scores *mat.Dense, n int) *mat.Dense {
	smoothed := mat.DenseCopyOf(scores)
	for j := range scores.RawMatrix().Cols {
		smoothed.SetCol(j, plain.Medians(mat.Col(nil, j, scores), n))
	}
	return smoothed
}

func stdoutRows(t *testing.T, output string) [][]string {
	rows, err := csv.NewReader(strings.NewReader(output)).ReadAll()
	if err != nil {
		t.Fatal(err, output)
	}
	return rows[1:]
}

func closeTo(t *testing.T, what string, got, want mat.Matrix) {
	t.Helper()
	if !mat.EqualApprox(got, want, 1e-8) {
		t.Errorf("%s differs:\n%.9g\nwant\n%.9g", what, mat.Formatted(got, mat.Excerpt(3)), mat.Formatted(want, mat.Excerpt(3)))
	}
}

func TestAPlantDetectorEqualsThePlainMethodAndItsSavedModel(t *testing.T) {
	t.Parallel()
	u, random := newUser(t), rand.New(rand.NewPCG(16, 1))
	trained, healthy, today := train(t, u, random, 2), drifting(random, 300), drifting(random, 120)
	for i := 60; i < 80; i++ {
		today.Set(i, 4, today.At(i, 4)+3)
	}
	calibrate, scored := writeRows(t, filepath.Join(u.dir, "healthy.csv"), ",", eightColumns, healthy), writeRows(t, filepath.Join(u.dir, "today.csv"), ",", eightColumns, today)
	says(t, u.apply(driftJob(t, u, "score = \"today.csv\"\ncalibrate = \"healthy.csv\"",
		"app = \"anomaly\"\nlags = 2\nrank = 6\nsmooth = 4\nlimits = \"empirical\"\nmargin = 1.2\nflag_on = [\"t2\", \"residual\"]"), "--dry-run"), "Chance alone", "EVERY RECORD among the first and last 2 rows")

	want, normal := medians(plain.Scores(t, trained, lagged(today, 2), 6, 0.1), 4), medians(plain.Scores(t, trained, lagged(healthy, 2), 6, 0.1), 4)
	limit := func(score int) float64 { return 1.2 * plain.Quantile(mat.Col(nil, score, normal), 0.99) }
	own := plain.ReadCSV(t, filepath.Join(u.output, "scores.csv"), ',')[1:119]
	saved := stdoutRows(t, u.exits(0, "score", u.output, scored, "--calibrate", calibrate))
	closeTo(t, "the job's scores", plain.Numbers(t, own, 3, 6), want)
	closeTo(t, "the saved model's scores", plain.Numbers(t, saved, 2, 4), want.Slice(0, 118, 0, 2))
	flags, episodes, last := int64(0), int64(0), false
	for i, row := range own {
		flagged := want.At(i, 0) > limit(0) || want.At(i, 1) > limit(1)
		if row[1] != strconv.Itoa(i+3) || row[6] != strconv.FormatBool(flagged) || !slices.Equal(row[6:8], saved[i][5:7]) {
			t.Errorf("the job has %q and the saved model %q, and flagged is %t", row, saved[i], flagged)
		}
		if flagged {
			flags++
		}
		if flagged && !last {
			episodes++
		}
		last = flagged
	}
	a := u.result().Anomalies
	if top := a.Episodes[0]; a.Flagged != 3*flags || a.EpisodeCount != 3*episodes || top.Blame != "e" || top.FirstRow < 61 || top.FirstRow > 64 || top.Records < 18 {
		t.Errorf("want %d flags in %d episodes on each device, and got %+v", flags, episodes, a)
	}
}

func TestBlameNamesTheFaultyColumn(t *testing.T) {
	testenv.Arithmetic(t)
	t.Parallel()
	for _, lags := range []int{0, 2} {
		u, random := newUser(t), rand.New(rand.NewPCG(16, 2))
		train(t, u, random, lags)
		today := drifting(random, 2000)
		for i := 4; i < 2000; i += 5 { // five to ten deviations of the noise, either way
			today.Set(i, i%8, today.At(i, i%8)+(1+random.Float64())*float64(1-i%2*2)*[]float64{1, -1}[i/40%2])
		}
		writeRows(t, filepath.Join(u.dir, "today.csv"), ",", eightColumns, today)
		u.apply(driftJob(t, u, `score = "today.csv"`, fmt.Sprintf("app = \"anomaly\"\nprotocol = \"sealed\"\nlags = %d\nrank = %d", lags, 2+2*lags)), "--dry-run")
		flagged, right := 0, 0
		for _, row := range plain.ReadCSV(t, filepath.Join(u.output, "scores.csv"), ',')[1 : 2001-lags] {
			if number, _ := strconv.Atoi(row[1]); number%5 == 0 && row[6] == "true" {
				if flagged++; row[7] == string(rune('a'+(number-1)%8)) {
					right++
				}
			}
		}
		if t.Logf("with %d lags, %d of 400 faults are flagged, and %d blamed rightly", lags, flagged, right); flagged < 300 || right*100 < 95*flagged {
			t.Fail()
		}
	}
}

func TestLagsComeBeforeShards(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	rows := drifting(rand.New(rand.NewPCG(16, 3)), 100)
	path := writeRows(t, filepath.Join(u.dir, "train.csv"), ",", eightColumns, rows)
	job := driftJob(t, u, `shard = "${count.index + 1}/3"`, "lags = 1\nrank = 3\nnormalize = \"center\"\nverify = true")
	u.apply(plain.Write(t, job, strings.Replace(read(t, job), "train${count.index}", "train", 1)), "--dry-run")
	centered := plain.Normalize(lagged(rows, 1), "center")
	values, vectors := plain.SVD(t, centered)
	plain.SameValues(t, plain.Values(t, u.output), values)
	got := plain.Numbers(t, stdoutRows(t, u.exits(0, "transform", filepath.Join(u.output, "model.json"), path)), 2, 5)
	var want mat.Dense
	want.Mul(centered, vectors.Slice(0, 16, 0, 3))
	unsigned := mat.DenseCopyOf(&want)
	want.Apply(func(_, k int, value float64) float64 { return value * math.Copysign(1, got.At(0, k)*unsigned.At(0, k)) }, unsigned)
	closeTo(t, "the coordinates", got, &want)
	says(t, u.exits(1, "score", u.output, path), `use "fogsvd transform"`)
	says(t, u.exits(1, "transform", job, path), "is no model")
	says(t, u.exits(0, "validate", driftJob(t, u, "", "lags = 1\nprotect_records = true")), "is valid")
}

func TestGapsAreFilledWithThePooledMean(t *testing.T) {
	t.Parallel()
	u, random := newUser(t), rand.New(rand.NewPCG(15, 1))
	gappy, gaps := drifting(random, 90), int64(0)
	for i := range 90 {
		if j := random.IntN(10); j < 8 {
			gappy.Set(i, j, math.NaN())
			gaps += int64(1 - min(j, 1))
		}
	}
	for device := range 3 {
		writeRows(t, filepath.Join(u.dir, fmt.Sprintf("train%d.csv", device)), ",", eightColumns, gappy.Slice(30*device, 30*device+30, 0, 8))
	}
	var filled mat.Dense
	filled.Apply(func(_, j int, value float64) float64 {
		if math.IsNaN(value) {
			return stat.Mean(slices.DeleteFunc(mat.Col(nil, j, gappy), math.IsNaN), nil)
		}
		return value
	}, gappy)
	for normalize, more := range map[string]string{"none": `upload = "records"`, "center": "verify = true", "zscore": "app = \"anomaly\"\nrank = 2"} {
		says(t, u.apply(driftJob(t, u, "", fmt.Sprintf("on_missing = \"mean\"\nnormalize = %q\n%s", normalize, more)), "--dry-run"), "the records that lack it")
		want, _ := plain.SVD(t, plain.Normalize(&filled, normalize))
		if plain.SameValues(t, plain.Values(t, u.output), want); u.result().Gaps["a"] != gaps {
			t.Errorf("the gaps are %v, and a has %d", u.result().Gaps, gaps)
		}
		if normalize == "zscore" {
			closeTo(t, "the scores", plain.Numbers(t, plain.ReadCSV(t, filepath.Join(u.output, "scores.csv"), ',')[1:], 3, 6), plain.Scores(t, &filled, &filled, 2, 0.1))
		}
	}

	u.apply(driftJob(t, u, "", "on_missing = \"mean\"\napp = \"regress\"\ntarget = \"a\"\nnormalize = \"center\""), "--dry-run")
	design := mat.DenseCopyOf(&filled)
	design.SetCol(0, slices.Repeat([]float64{1}, 90))
	var coefficients, fitted mat.Dense
	if err := coefficients.Solve(design, filled.ColView(0)); err != nil {
		t.Fatal(err)
	}
	fitted.Mul(design, &coefficients)
	withoutTarget := writeRows(t, filepath.Join(u.dir, "new.csv"), ",", eightColumns[2:], gappy.Slice(0, 90, 1, 8))
	if got := plain.Numbers(t, stdoutRows(t, u.exits(0, "transform", u.output, withoutTarget)), 2, 3); !floats.EqualApprox(got.RawMatrix().Data, fitted.RawMatrix().Data, 1e-9) {
		t.Errorf("the predictions are off by %g", plain.Distance(got, &fitted))
	}
	says(t, u.exits(1, "validate", driftJob(t, u, "", "on_missing = \"mean\"\nprotect_records = true")), "would give records away")
}

func TestTheResultsPageLoadsInPandas(t *testing.T) {
	t.Parallel()
	if exec.CommandContext(t.Context(), "/usr/bin/python3", "-c", "import pandas").Run() != nil {
		testenv.Skip(t, "it needs Debian's python3-pandas")
	}
	u, root := newUser(t), testenv.Root(t)
	if err := os.CopyFS(filepath.Join(u.dir, "examples", "anomaly"), os.DirFS(filepath.Join(root, "examples", "anomaly"))); err != nil {
		t.Fatal(err)
	}
	u.exits(0, "apply", "examples/anomaly", "--auto-approve")
	_, script, _ := strings.Cut(read(t, filepath.Join(root, "docs", "results.md")), "```python\n")
	script, _, _ = strings.Cut(script, "```")
	python := exec.CommandContext(t.Context(), "/usr/bin/python3", "-c", script+`
z = (joined[model["names"]] - model["means"]) / model["scales"]
t2 = ((z @ pd.DataFrame(model["components"], columns=model["names"]).T / model["singular_values"]) ** 2).sum(axis=1) * (model["records"] - 1)
assert len(joined) == len(scores) > 0 and ((t2 / joined.t2 - 1).abs() < 0.05).all()`)
	python.Dir = u.dir
	if output, err := python.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}

func TestPromtoolTakesTheRules(t *testing.T) {
	testenv.Need(t, false, "promtool")
	rules := filepath.Join(testenv.Root(t), "examples", "prometheus", "rules.yml")
	if output, err := exec.CommandContext(t.Context(), "promtool", "check", "rules", rules).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
	key, _ := identity.New()
	agent, served := nodeagent.New(nodeagent.Config{Identity: key, Store: &store.Memory{}}), httptest.NewRecorder()
	defer agent.Close()
	agent.Metrics().ServeHTTP(served, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/metrics", nil))
	for _, name := range regexp.MustCompile(`fogsvd_\w+`).FindAllString(read(t, rules), -1) {
		says(t, served.Body.String(), "# TYPE "+name+" ")
	}
}
