package acceptance

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/cli/scaffold"
	"github.com/fogsvd/fogsvd/internal/node/detector"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// detectFromInit applies the job that init writes, with no edit, and returns the rows of scores.csv.
func detectFromInit(u *user, args ...string) (scores [][]string) {
	u.t.Helper()
	dir := filepath.Join(u.dir, "job")
	if err := os.RemoveAll(dir); err != nil {
		u.t.Fatal(err)
	}
	u.exits(0, append([]string{"init", dir, "--app", "anomaly", "--protocol", "sealed"}, args...)...)
	u.apply(dir, "--dry-run")
	return plain.ReadCSV(u.t, filepath.Join(u.output, "scores.csv"), ',')[1:]
}

func unpacked(t *testing.T, path string) string {
	file, err := table.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	content, err := io.ReadAll(file)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// verdicts counts the rows, and those that are flagged, by whether they are faulty.
type verdicts struct{ rows, flagged map[bool]float64 }

func newVerdicts() verdicts { return verdicts{map[bool]float64{}, map[bool]float64{}} }

func (v verdicts) add(score []string, faulty bool) {
	v.rows[faulty]++
	if score[flaggedCell] == "true" {
		v.flagged[faulty]++
	}
}

func (v verdicts) hold(t *testing.T, mostHealthy, leastFaulty float64) {
	t.Helper()
	healthy, faulty := 100*v.flagged[false]/v.rows[false], 100*v.flagged[true]/v.rows[true]
	t.Logf("%.2f%% of %.0f healthy rows are flagged, and %.2f%% of %.0f faulty ones", healthy, v.rows[false], faulty, v.rows[true])
	if !(healthy <= mostHealthy && faulty >= leastFaulty) {
		t.Errorf("want at most %g%% and at least %g%%", mostHealthy, leastFaulty)
	}
}

// plantUser is for the tests on real plants, which only check numbers.
func plantUser(t *testing.T, data string) (u *user, dir string) {
	dir = testenv.Shared(t, "data/"+data)
	testenv.Long(t)
	testenv.Arithmetic(t)
	t.Parallel()
	return newUser(t), dir
}

// healthyEastman writes the file d00, which has a row for each column, as a table.
func healthyEastman(t *testing.T, u *user, dir string) string {
	columns := slices.Collect(slices.Chunk(strings.Fields(unpacked(t, filepath.Join(dir, "d00.dat.gz"))), 500))
	return writeRows(t, filepath.Join(u.dir, "d00.dat"), " ", "", plain.Numbers(t, columns, 0, 500).T())
}

func TestInitsDetectorOnTennesseeEastman(t *testing.T) {
	u, dir := plantUser(t, "tennessee-eastman")
	counted := newVerdicts()
	scores := detectFromInit(u, "--from", healthyEastman(t, u, dir), "--score", filepath.Join(dir, "d*_te.dat.gz"))
	for i, score := range scores {
		counted.add(score, i >= 960 && i%960 >= 160)
	}
	counted.hold(t, 3, 78)
	for _, step := range []time.Duration{time.Second, 3 * time.Minute} {
		starts := notifications(t, scores[:960], step)
		if t.Logf("the healthy file starts %d notifications, at a record every %v", starts, step); starts > 2 {
			t.Error("want two at most")
		}
	}
}

// notifications counts the episodes that a receiver would hear of, under the after and the cooldown that init writes.
func notifications(t *testing.T, scores [][]string, step time.Duration) (starts int) {
	cooldown, err := time.ParseDuration(scaffold.NotifyCooldown)
	if err != nil {
		t.Fatal(err)
	}
	pacer := detector.Pacer{After: scaffold.NotifyAfter, Cooldown: cooldown}
	for i, excess := range cellsOf(t, scores, excessCell) {
		score := &wire.Score{Row: int64(i + 1), UnixMs: int64(i) * step.Milliseconds(), Excess: excess, Flagged: excess > 1}
		for _, message := range pacer.Next(score) {
			if !message.GetEnded() && !message.GetWorse() {
				starts++
			}
		}
	}
	return starts
}

func TestInitsDetectorOnBATADAL(t *testing.T) {
	u, dir := plantUser(t, "batadal")
	var attacks [][2]time.Time
	for _, row := range plain.ReadCSV(t, filepath.Join(dir, "attacks.csv"), ',')[1:] {
		start, _ := time.Parse("02/01/2006 15:04", row[1])
		end, _ := time.Parse("02/01/2006 15:04", row[2])
		attacks = append(attacks, [2]time.Time{start, end})
	}
	counted := newVerdicts()
	for _, file := range []string{"BATADAL_dataset04.csv.gz", "BATADAL_test_dataset.csv.gz"} {
		for _, score := range detectFromInit(u, "--from", filepath.Join(dir, "BATADAL_dataset03.csv.gz"), "--score", filepath.Join(dir, file)) {
			when, err := time.Parse(time.RFC3339, score[distanceCell+1])
			if err != nil {
				t.Fatal(err)
			}
			counted.add(score, slices.ContainsFunc(attacks, func(a [2]time.Time) bool { return !when.Before(a[0]) && !when.After(a[1]) }))
		}
	}
	counted.hold(t, 2, 68)
}

func TestInitsDetectorOnASD(t *testing.T) {
	u, dir := plantUser(t, "asd")
	counted := newVerdicts()
	for server := 1; server <= 12; server++ {
		scored := filepath.Join(dir, fmt.Sprintf("omi-%d_test.csv.gz", server))
		lines := strings.Fields(unpacked(t, scored))[1:]
		for i, score := range detectFromInit(u, "--from", strings.Replace(scored, "_test", "_train", 1), "--score", scored) {
			counted.add(score, strings.HasSuffix(lines[i], ",1"))
		}
	}
	counted.hold(t, 5, 31)
}

// pumpLog is synthetic: a reading a minute, of a pump whose vibration is that much for its load.
func pumpLog(t *testing.T, path string, random *rand.Rand, rows int, vibration func(row int) float64) string {
	var log strings.Builder
	log.WriteString("time,flow,head,current,vibration,temp\n")
	load := 0.0
	for i := range rows {
		load = 0.9*load + 0.4*random.NormFloat64()
		noise := func() float64 { return 0.2 * random.NormFloat64() }
		fmt.Fprintf(&log, "%s,%.2f,%.2f,%.2f,%.3f,%.1f\n", time.Date(2031, 3, 4, 0, i, 0, 0, time.UTC).Format(time.DateTime),
			50+3*(load+noise()), 30-2*(load+noise()), 12+load+noise(), vibration(i)*(1+0.05*(load+noise())), 60+2*load+5*noise())
	}
	return plain.Write(t, path, log.String())
}

func TestInitHoldsMachinesThatDifferToTheirOwnBaselines(t *testing.T) {
	testenv.Arithmetic(t)
	t.Parallel()
	u, random := newUser(t), rand.New(rand.NewPCG(23, 6))
	args := []string{"--score", pumpLog(t, filepath.Join(u.dir, "north-today.csv"), random, 200, func(int) float64 { return 1.5 })}
	for i, name := range []string{"east", "north", "west"} {
		args = append(args, "--from", pumpLog(t, filepath.Join(u.dir, name+".csv"), random, 400, func(int) float64 { return math.Pow(2, float64((i+2)%3)) }))
	}
	flagged := func() (count int) {
		for _, score := range plain.ReadCSV(t, filepath.Join(u.output, "scores.csv"), ',') {
			if score[0] == "north" && score[flaggedCell] == "true" {
				count++
			}
		}
		return count
	}
	detectFromInit(u, args...)
	own, top := flagged(), u.result().Anomalies.Episodes[0]
	job := filepath.Join(u.dir, "job", "job.hcl")
	u.apply(plain.Write(t, job, strings.Replace(read(t, job), `"device"`, `"pooled"`, 1)), "--dry-run")
	t.Logf("a pump with half as much vibration again is flagged on %d of 200 rows by its own baseline, and on %d by the pooled one", own, flagged())
	if own < 195 || flagged() > 20 || top.Blame != "vibration" || top.File != "north-today.csv" || top.DataStart.Day() != 4 {
		t.Errorf("the worst episode is %+v", top)
	}
}

func TestInitScoresATimeSeriesInItsOwnOrderOnce(t *testing.T) {
	testenv.Arithmetic(t)
	t.Parallel()
	u, random := newUser(t), rand.New(rand.NewPCG(23, 7))
	spike := func(row int) float64 { return 1 + float64(min(1, max(0, row-99))*min(1, max(0, 106-row))) }
	scores := detectFromInit(u, "--from", pumpLog(t, filepath.Join(u.dir, "pump.csv"), random, 600, func(int) float64 { return 1 }),
		"--score", pumpLog(t, filepath.Join(u.dir, "today.csv"), random, 200, spike))
	episodes := u.result().Anomalies.Episodes
	if top := episodes[0]; len(scores) != 200 || top.Device != "pump" || top.FirstRow > 103 || top.LastRow < 106 || len(episodes) > 1 && episodes[1].Peak > 3 {
		t.Errorf("a spike in rows 101 to 106 gives %d scores, and the episodes %+v", len(scores), episodes)
	}
	if starts := notifications(t, scores, time.Minute); starts != 1 {
		t.Errorf("the spike starts %d notifications", starts)
	}
}

func TestTheGuideForAPlant(t *testing.T) {
	testenv.Long(t)
	testenv.Need(t, false, "mosquitto_sub")
	t.Parallel()
	_, port, _ := net.SplitHostPort(testenv.Broker(t))
	followGuide(newUser(t), strings.ReplaceAll(read(t, filepath.Join(testenv.Root(t), "docs", "plant.md")), "1883", port))
}

func TestAnOldFaultInTheHealthyLogDrawsAWarning(t *testing.T) {
	testenv.Arithmetic(t)
	t.Parallel()
	u := newUser(t)
	burst := func(row int) float64 { return 1 + 2*float64(min(1, max(0, row-199))*min(1, max(0, 220-row))) }
	detectFromInit(u, "--from", pumpLog(t, filepath.Join(u.dir, "pump.csv"), rand.New(rand.NewPCG(23, 9)), 600, burst))
	says(t, strings.Join(u.result().Warnings, " "), "The limit of pump is far above a usual one")
}
