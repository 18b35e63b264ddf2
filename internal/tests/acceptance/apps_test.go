package acceptance

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

func underSoundProtocols(t *testing.T, test func(t *testing.T, u *user, protocol string)) {
	for _, protocol := range []string{"paillier", "sealed"} {
		t.Run(protocol, func(t *testing.T) {
			if protocol == "paillier" {
				testenv.Long(t)
			}
			t.Parallel()
			test(t, newUser(t), protocol)
		})
	}
}

func TestCardioReachesThePlainAUC(t *testing.T) {
	job := testenv.Shared(t, "jobs/cardio.hcl")
	underSoundProtocols(t, func(t *testing.T, u *user, protocol string) {
		says(t, u.apply(job, "--var", "protocol="+protocol), "of 1,831 records flagged", "over its limit")
		if kept := len(plain.Values(t, u.output)); kept != 12 {
			t.Errorf("it keeps %d components", kept)
		}
		checkCardio(t, u)
	})
}

func checkCardio(t *testing.T, u *user) {
	labels := mat.Col(nil, 0, plain.Numbers(t, plain.ReadCSV(t, testenv.Shared(t, "data/cardio/cardio.csv"), ',')[1:], 21, 22))
	scores := plain.Numbers(t, plain.ByRow(plain.ReadCSV(t, filepath.Join(u.output, "scores.csv"), ',')[1:]), 3, 6)
	for j, want := range []float64{0.914, 0.727, 0.905} {
		got := plain.AUC(mat.Col(nil, j, scores), labels)
		if t.Logf("AUC %.4f", got); !(math.Abs(got-want) <= 0.005) {
			t.Errorf("score %d has an AUC of %.4f, want %.3f", j+1, got, want)
		}
	}
}

func TestDigitsDecompressAtTheOptimum(t *testing.T) {
	job := testenv.Shared(t, "jobs/digits.hcl")
	table := plain.Numbers(t, plain.ReadCSV(t, testenv.Shared(t, "data/digits/digits.csv.gz"), ','), 0, 64)
	underSoundProtocols(t, func(t *testing.T, u *user, protocol string) {
		says(t, u.apply(job, "--var", "protocol="+protocol), "570.218")
		u.exits(0, "decompress", filepath.Join(u.output, "table.fsvd"), "--out", "back.csv")
		got := plain.Distance(plain.Numbers(t, plain.ByRow(plain.ReadCSV(t, filepath.Join(u.dir, "back.csv"), ',')[1:]), 3, 0), table)
		if t.Logf("error %.5f, %+v", got, u.result().Compression); !(math.Abs(got-570.218) < 0.0005) {
			t.Errorf("the error is %.5f", got)
		}
	})
}

func TestRestaurantPredictionsStayOnTheDevices(t *testing.T) {
	data := testenv.Shared(t, "data/restaurant/rating_final.csv")
	t.Parallel()
	u, job := newUser(t), plain.RestaurantJob(t, data, `protocol = "sealed"`)
	u.apply(job)
	want := plain.Predictions(t, plain.ReadCSV(t, data, ',')[1:], 10)
	files, _ := filepath.Glob(u.state + "/*/nodes/*/results/predictions.csv")
	plain.SamePredictions(t, files, want)
	rated, best := map[string]bool{}, ""
	for _, row := range plain.ReadCSV(t, data, ',') {
		rated[row[1]] = rated[row[1]] || row[0] == "U1077"
	}
	for key, prediction := range want {
		if key[0] == "U1077" && !rated[key[1]] && (best == "" || prediction > want[[2]string{"U1077", best}]) {
			best = key[1]
		}
	}
	says(t, u.exits(0, "recommend", job, "--device", "phone[0]", "--user", "U1077"), "item prediction "+best)
	says(t, u.exits(0, "recommend", job, "--device", "phone[0]", "--user", "U1077", "--item", "135085"), "rated already")
	says(t, u.exits(1, "recommend", job, "--device", "phone[1]", "--user", "U1077"), `no user "U1077"`)
}

func TestTheAnomalyExampleFindsItsFaults(t *testing.T) {
	t.Parallel()
	u := newUser(t)
	says(t, u.apply(example(t, "anomaly")), "4 of 120 records flagged", "58 Tue 04:45", "97 Tue 08:00")
}

func TestTheReportStandsAloneAndKeepsTextAsText(t *testing.T) {
	t.Parallel()
	const hostile = "</text><script>alert(1)</script>"
	u := newUser(t)
	for _, name := range []string{"job.hcl", "synthetic-healthy.csv", "synthetic-next.csv"} {
		content, _ := os.ReadFile(example(t, "anomaly/"+name))
		plain.Write(t, filepath.Join(u.dir, name), strings.NewReplacer("flow", hostile, "Tue", "<img src=x>").Replace(string(content)))
	}
	u.apply(".")
	u.exits(0, "report")
	content, _ := os.ReadFile(filepath.Join(u.output, "report.html"))
	page := string(content)
	says(t, page, "Scree plot", "Loadings", "What happened", "<b>vibration</b> on pump[1]", "pump[0]: 2 flagged", "Not verified", "Topology", "precompute", "Who learns what", "&lt;/text&gt;&lt;script&gt;", "&lt;img")
	for _, banned := range []string{"<script", "<img", "href=", "http", "NaN", "ZgotmplZ"} {
		if strings.Contains(strings.ReplaceAll(page, "http-equiv", ""), banned) {
			t.Errorf("the page has %q", banned)
		}
	}
	says(t, u.exits(1, "report", "--out", "job.hcl"), "would be overwritten")
	if err := syscall.Mkfifo(filepath.Join(u.dir, "pipe"), 0o600); err != nil {
		t.Fatal(err)
	}
	says(t, u.exits(1, "report", "--out", "pipe"), "name another file")
	says(t, u.exits(1, "report", "--out", "nowhere/report.html"), "cannot write nowhere/report.html", "check that its folder is there")
}
