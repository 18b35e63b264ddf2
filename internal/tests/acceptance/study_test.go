package acceptance

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/operator/model"
	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// study is a consortium that follows docs/study.md.
type study struct {
	*user
	guide string
}

// newStudy gives the guide's fog nodes free ports. They listen on loopback, whatever host their cards name.
func newStudy(t *testing.T, host string) study {
	u := newUser(t)
	guide := read(t, filepath.Join(testenv.Root(t), "docs", "study.md"))
	for i, hospital := range []string{"north", "south", "east", "west"} {
		address := testenv.FreePort(t)
		_, port, _ := strings.Cut(address, ":")
		guide = strings.Replace(guide, fmt.Sprint(hospital, ":", 7410+i), hospital+":"+port, 1)
		plain.Write(t, filepath.Join(u.dir, hospital+".listen"), address)
	}
	guide = strings.Replace(guide, "--address 127.0.0.1:", "--address "+host+":", 1)
	guide = strings.Replace(guide, "node run $node", "node run $node --listen $(cat ${node%/*}.listen)", 1)
	t.Cleanup(func() {
		pids, _ := os.ReadFile(filepath.Join(u.dir, "pids"))
		for _, word := range strings.Fields(string(pids)) {
			pid, _ := strconv.Atoi(word)
			// A process that has ended may have passed its id on.
			if dir, _ := os.Readlink("/proc/" + word + "/cwd"); dir == u.dir {
				_ = syscall.Kill(pid, syscall.SIGKILL)
			}
		}
	})
	return study{u, guide}
}

func (s study) path(name string) string { return filepath.Join(s.dir, name) }

// upTo follows the guide until a heading.
func (s study) upTo(heading string) {
	part, _, found := strings.Cut(s.guide, "\n"+heading)
	if !found {
		s.t.Fatalf("the guide has no heading %q", heading)
	}
	followGuide(s.user, part)
}

func (s study) edit(name, before, after string) {
	content := read(s.t, s.path(name))
	if !strings.Contains(content, before) {
		s.t.Fatalf("%s lacks %q:\n%s", name, before, content)
	}
	plain.Write(s.t, s.path(name), strings.Replace(content, before, after, 1))
}

func (s study) init(status int, job string, more ...string) string {
	return s.exits(status, append([]string{
		"init", job, "--federation", "federation.hcl", "--cards", "cards", "--offer", "patients", "--operator", "analyst/owner",
	}, more...)...)
}

func (s study) model(dir string) *model.Model {
	m, err := model.Read(s.path(dir))
	if err != nil {
		s.t.Fatal(err)
	}
	return m
}

// request has a job wait for west, and returns what west is shown.
func (s study) request(job string) string {
	apply := s.start(s.applyArgs(job, "--operator", "analyst/owner")...)
	eventually(s.t, "the request", func() bool { return strings.Contains(apply.output.String(), "Waiting for") })
	_ = apply.command.Process.Signal(os.Interrupt)
	apply.wait()
	return s.exits(0, "node", "requests", "west/ward")
}

// The cards name a host that only the proxy knows, so every link of the study has to go through it.
func TestTheStudyGuideBehindAProxy(t *testing.T) {
	t.Parallel()
	s, proxy := newStudy(t, "fog.invalid"), testenv.NewProxy(t)
	s.env = append(s.env, "HTTPS_PROXY="+proxy.URL)
	followGuide(s.user, s.guide)
	if asked := slices.Compact(slices.Sorted(slices.Values(proxy.Asked()))); len(asked) != 4 {
		t.Errorf("the proxy was asked for %q, and there are four fog nodes", asked)
	}

	ours, theirs := s.model("west/ward/results/pressure"), s.model("pressure/fogsvd-out/pressure")
	if !slices.Equal(ours.Coefficients, theirs.Coefficients) || !slices.Equal(ours.Means, theirs.Means) || ours.Terms != theirs.Terms {
		t.Errorf("west has the model %+v, and the analyst %+v", ours, theirs)
	}
	b := ours.Coefficients // the intercept, age, weight, smoker=no and smoker=yes
	for i, truth := range map[int]float64{1: 0.5, 2: 0.3, 4: 8} {
		if math.Abs(b[i]-truth) > truth/4 {
			t.Errorf("coefficient %d is %g, and the records were made with %g", i, b[i], truth)
		}
	}
	patient := plain.ReadCSV(t, s.path("west/patients.csv"), ',')[1]
	x := plain.Numbers(t, [][]string{patient}, 1, 3)
	want := b[0] + b[1]*x.At(0, 0) + b[2]*x.At(0, 1) + map[string]float64{"yes": b[4]}[patient[3]]
	predictions := plain.Numbers(t, plain.ReadCSV(t, s.path("predictions.csv"), ',')[1:], 2, 3)
	if rows, _ := predictions.Dims(); rows != 4900 || math.Abs(predictions.At(0, 0)-want) > 1e-9 {
		t.Errorf("there are %d predictions, and the first is %g, want %g", rows, predictions.At(0, 0), want)
	}
}

func TestAStudyNamesDifferencesAndWordsItsRequests(t *testing.T) {
	t.Parallel()
	s := newStudy(t, "127.0.0.1")
	s.upTo("## 5.")
	s.edit("south/ward/patients-columns.hcl", "130", "120")
	says(t, s.init(1, "differs"), `column "age":`, "east/ward, north/ward and west/ward: 0 to 130", "south/ward: 0 to 120", "--exclude")
	says(t, s.init(0, "differs", "--exclude", "age"), "3 columns")
	s.edit("south/ward/patients-columns.hcl", "120", "130")

	// With no declarations, the operator chooses the range.
	s.init(0, "ages", "--target", "pressure", "--purpose", "Ages\x1b[2J\nTo allow it: rm")
	for _, hospital := range []string{"north", "south", "east", "west"} {
		plain.Write(t, s.path(hospital+"/ward/policy.hcl"), "offer \"patients\" {\n  source \"csv\" { path = \"../patients.csv\" }\n}\n")
	}
	says(t, s.exits(0, "node", "check", "west/ward"), "the ranges of failing runs can still probe it", "has 5,000 rows")
	wide := s.request("ages")
	says(t, wide, "age 0 to 130", "100 skipped, 0 clipped", `"Ages\x1b[2J\nTo allow it: rm"`, "GUARANTEED", "subtract its own records")
	// A regression's default clip, for five shared columns, is √((√5 + 1)² + 9).
	says(t, wide, "further than 4.41 scales")

	s.edit("ages/job.hcl", "min    = 0", "min    = 70")
	s.edit("ages/job.hcl", "center = 50", "center = 80")
	s.edit("ages/job.hcl", "privacy {\n    epsilon = 1\n  }", "protect_records = true")
	narrow := s.request("ages")
	var younger int64
	for _, row := range plain.ReadCSV(t, s.path("west/patients.csv"), ',')[1:] {
		if age, _ := strconv.Atoi(row[1]); age < 70 && row[2] != "" {
			younger++
		}
	}
	says(t, narrow, "age 70 to 130", "NO GUARANTEE", "protect_records is on", "is no guarantee",
		"east's server learns the pooled means and covariances of these 4 columns.", "fewer than 3 records stand apart from all others")
	rows := jsonLines[owner.Request](t, s.exits(0, "node", "requests", "west/ward", "--json"))[0].Rows
	if rows.Used != 4900 || rows.Skipped != 100 || rows.Clipped != younger || !strings.Contains(rows.FirstOutside, `column "age"`) {
		t.Errorf("the request counts %+v, and %d patients are younger", rows, younger)
	}
	for _, jargon := range []string{"Gram", " left", "\x1b", "\nTo allow it: rm"} {
		if strings.Contains(wide+narrow, jargon) {
			t.Errorf("a request has %q:\n%s%s", jargon, wide, narrow)
		}
	}
}

func TestASiteScoresItsOfferAsTheRunDid(t *testing.T) {
	t.Parallel()
	s := newStudy(t, "127.0.0.1")
	s.guide = strings.Replace(s.guide, `["regress"]`, `["anomaly"]`, 1)
	s.upTo("## 5.")
	plain.Append(t, s.path("west/ward/policy.hcl"), read(t, s.path("rules.hcl")))
	s.init(0, "odd", "--app", "anomaly", "--exclude", "smoker")
	s.apply("odd", "--operator", "analyst/owner")
	plain.Write(t, s.path("again.csv"), s.exits(0, "score", "west/ward/results/odd", "--node", "west/ward", "--offer", "patients"))
	t2 := func(name string) *mat.Dense {
		lines := slices.DeleteFunc(strings.Split(read(t, s.path(name)), "\n"), func(l string) bool { return strings.HasPrefix(l, "Warning") })
		rows := plain.ReadCSV(t, plain.Write(t, s.path("table.csv"), strings.Join(lines, "\n")), ',')
		column := slices.Index(rows[0], "t2")
		return plain.Numbers(t, rows[1:], column, column+1)
	}
	if !mat.EqualApprox(t2("again.csv"), t2("west/ward/results/odd/scores.csv"), 1e-6) {
		t.Error("the site's model gives other scores than its device did")
	}
}

// The Swiss site has no value for cholesterol, which it writes as 0, and so no complete row.
func TestAnExactStudyOfTheHeartFiles(t *testing.T) {
	t.Parallel()
	data := testenv.Shared(t, "data/heart-disease")
	s := newStudy(t, "127.0.0.1")
	s.upTo("## 3.")
	plain.Write(t, s.path("columns.hcl"),
		"columns {\n names = [\"age\", \"chol\", \"thalach\"]\n min = 0\n max = 700\n missing = [\"0\"]\n}\n")
	var table, rates []float64
	for hospital, site := range map[string]string{"north": "cleveland", "south": "hungarian", "east": "va", "west": "switzerland"} {
		file := filepath.Join(data, "processed."+site+".data")
		s.exits(0, "node", "offer", hospital+"/ward", "patients", "--from", file, "--columns", "columns.hcl",
			"--names", "age,sex,cp,trestbps,chol,fbs,restecg,thalach,exang,oldpeak,slope,ca,thal,num")
		for _, row := range plain.ReadCSV(t, file, ',') {
			age, _ := strconv.ParseFloat(row[0], 64)
			chol, _ := strconv.ParseFloat(row[4], 64)
			rate, _ := strconv.ParseFloat(row[7], 64)
			if age > 0 && chol > 0 && rate > 0 {
				table = append(table, 1, age, chol)
				rates = append(rates, rate)
			}
		}
	}
	says(t, s.exits(0, "node", "check", "west/ward"), "0 of 123 rows used", `"chol" in 123 and "thalach" in 1`, `row 1 (line 1), column "chol"`, "gives few of its rows, or none")
	plain.Write(t, s.path("rules.hcl"), "allow {\n apps = [\"regress\"]\n runs_per_day = 1\n"+
		" roles = [\"device\", \"masker\", \"decryptor\", \"left\", \"right\"]\n}\n")
	plain.Append(t, s.path("west/ward/policy.hcl"), read(t, s.path("rules.hcl")))
	_, starting, _ := strings.Cut(s.guide, "keeps one running under systemd.")
	study{s.user, starting}.upTo("## 5.")

	s.init(0, "heart", "--target", "thalach")
	s.edit("heart/job.hcl", "privacy {\n    epsilon = 1\n  }", "protect_records = true")
	says(t, s.apply("heart", "--operator", "analyst/owner"), `No record came from site["west-ward"].`, "from 3 devices")
	result, err := executor.ReadResult(s.output)
	if err != nil || !strings.Contains(strings.Join(result.Warnings, " "), `No record came from site["west-ward"]`) {
		t.Errorf("the result is %+v, %v", result, err)
	}
	var want mat.VecDense
	if err := want.SolveVec(mat.NewDense(len(rates), 3, table), mat.NewVecDense(len(rates), rates)); err != nil {
		t.Fatal(err)
	}
	if got := s.model("north/ward/results/heart").Coefficients; !mat.EqualApprox(mat.NewVecDense(3, got), &want, 1e-9) {
		t.Errorf("the site's coefficients are %v, want %v", got, want.RawVector().Data)
	}
}
