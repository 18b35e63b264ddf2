package executor

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/internal/node/history"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/spec"
)

// writeBatchJob has the lab run a job over its table, which it deals afresh.
func (l *lab) writeBatchJob(settings string, sizes ...int) {
	l.table.Deal(l.t, l.dir, sizes...)
	source, _ := os.ReadFile(l.table.Job(l.t, settings, sizes...))
	plain.Write(l.t, filepath.Join(l.dir, "job.hcl"), string(source))
}

func (l *lab) edit(name, from, to string) {
	content, _ := os.ReadFile(filepath.Join(l.dir, name))
	if !bytes.Contains(content, []byte(from)) {
		l.t.Fatalf("%s lacks %q", name, from)
	}
	plain.Write(l.t, filepath.Join(l.dir, name), strings.Replace(string(content), from, to, 1))
}

func TestARerunThatDiffersByAFewRecords(t *testing.T) {
	table := plain.Random(rand.New(rand.NewPCG(5, 11)), 120, 3, 0, 899, 0)
	table.Max, table.Rows[7] = 999, []int64{950, 1, 1}
	for name, c := range map[string]struct {
		settings string
		change   func(*lab)
		// differ is what the nodes count, or empty if the run is harmless.
		differ  string
		planned bool
	}{
		"a lower max that skips":  {`on_out_of_range = "skip"`, func(l *lab) { l.edit("job.hcl", "max = 999", "max = 900") }, "1 record", true},
		"a lower max that clips":  {`on_out_of_range = "clip"`, func(l *lab) { l.edit("job.hcl", "max = 999", "max = 900") }, "2 records", true},
		"a marker":                {`on_missing = "skip"`, func(l *lab) { l.edit("job.hcl", "on_missing", "missing = [\"950\"]\non_missing") }, "1 record", true},
		"a column with a gap":     {"on_missing = \"skip\"\nmissing = [\"950\"]", func(l *lab) { l.edit("job.hcl", "range(3)", "range(1, 3)") }, "1 record", true},
		"rows that are appended":  {"", func(l *lab) { l.table.Deal(l.t, l.dir, 30, 30, 35) }, "5 records", false},
		"a row that is corrected": {"", func(l *lab) { l.edit("0.csv", "950,1,1", "95,1,1") }, "2 records", false},
		"a small device":          {"", func(l *lab) { l.writeBatchJob(l.settings, 30, 30, 30, 4) }, "4 records", false},
		"many new rows":           {"", func(l *lab) { l.table.Deal(l.t, l.dir, 30, 30, 45) }, "", false},
		"other rows, one fewer":   {"", func(l *lab) { l.table.Rows = l.table.Rows[31:]; l.table.Deal(l.t, l.dir, 30, 30, 29) }, "", false},
		"a wider range":           {`on_out_of_range = "skip"`, func(l *lab) { l.edit("job.hcl", "min = 0", "min = -50") }, "", true},
	} {
		for _, protection := range []string{"", protected} {
			t.Run(name+protection, func(t *testing.T) {
				t.Parallel()
				l := newLab(t, table, &host.Network{})
				l.settings = "protocol = \"sealed\"\n" + c.settings + protection
				l.writeBatchJob(l.settings, 30, 30, 30)
				l.apply()
				c.change(l)
				plan, result, err := l.tryApply()
				if warned := strings.Contains(plan.Job.Explain(plan.Warnings).Error(), "may differ from the last by a few records"); warned != c.planned {
					t.Errorf("the plan warns of it: %t", warned)
				}
				switch {
				case c.differ != "" && protection != "":
					if err == nil || !strings.Contains(err.Error(), "by "+c.differ+", ") || !strings.Contains(err.Error(), "at least 12") {
						t.Errorf("the run gives %v", err)
					}
				case err != nil:
					t.Fatal(err)
				case strings.Contains(strings.Join(result.Warnings, " "), "by only "+c.differ+".") != (c.differ != ""):
					t.Errorf("the result has the warnings %q", result.Warnings)
				}
			})
		}
	}
}

// Refused runs must not push the opened one out of the devices' memory.
func TestInsistingDoesNotGetARerunThrough(t *testing.T) {
	t.Parallel()
	l := newLab(t, plain.Random(rand.New(rand.NewPCG(6, 11)), 91, 3, 0, 999, 0), &host.Network{})
	l.writeBatchJob(`protocol = "sealed"`+protected, 30, 30, 30)
	l.apply()
	l.table.Deal(t, l.dir, 30, 30, 31)
	for attempt := range history.ComparedRuns + 4 {
		if _, _, err := l.tryApply(); err == nil || !strings.Contains(err.Error(), "by 1 record,") {
			t.Fatalf("attempt %d gives %v", attempt+1, err)
		}
	}
}

// The plan counts lines, so only the nodes see that most are skipped.
func TestACohortThatTurnsOutSmall(t *testing.T) {
	t.Parallel()
	table := each(plain.Random(rand.New(rand.NewPCG(7, 11)), 60, 5, 0, 99, 0), func(i, j int, row []int64) int64 { return row[j] + int64(i%4*100) })
	settings := "protocol = \"sealed\"\non_out_of_range = \"skip\""
	if said := strings.Join(dryRun(t, table.Job(t, settings, 20, 20, 20)).Warnings, " "); !strings.Contains(said, "had 15 records, and 5 columns need 20. So the left node and the operator can work out EVERY RECORD") {
		t.Errorf("the result says %q", said)
	}
	if _, _, err := tryRecording(t, table.Job(t, settings+protected, 20, 20, 20)); err == nil || !strings.Contains(err.Error(), "only 15 records arrived, and protect_records needs 20") {
		t.Errorf("the run gives %v", err)
	}
}

func TestCoordinatesThatNoBlurCanHideAreRefused(t *testing.T) {
	r := rand.New(rand.NewPCG(8, 11))
	// The last column is the sum of the others, give or take some steps.
	for steps, refused := range map[int64]bool{0: true, 1: true, 6: true, 100: false} {
		t.Run(fmt.Sprint(steps), func(t *testing.T) {
			table := each(plain.Random(r, 90, 5, -9999, 9999, 2), func(_, j int, row []int64) int64 {
				return map[bool]int64{false: row[j] / 5, true: row[0] + row[1] + row[2] + row[3] + r.Int64N(2*steps+1) - steps}[j == 4]
			})
			view, _, err := tryRecording(t, table.Job(t, "protocol = \"sealed\"\napp = \"compress\"\nrank = 4"+protected, 30, 30, 30))
			projected := slices.ContainsFunc(view.calls, func(call recordedCall) bool { return call.method == "OpenProjection" })
			if (err != nil) != refused || projected == refused || refused && !strings.Contains(err.Error(), "keep fewer components") {
				t.Errorf("the run gives %v", err)
			}
		})
	}
}

func TestBlurAddsOnePercentAndReachesTheLastBit(t *testing.T) {
	t.Parallel()
	table := plain.Random(rand.New(rand.NewPCG(9, 11)), 3000, 8, 0, 9999, 1)
	r, result := record(t, table.Job(t, "protocol = \"sealed\"\nnormalize = \"zscore\"\nrank = 4\nrelease_records = true"+protected, 1000, 1000, 1000))
	if growth := plain.Distance(plain.Product(t, result.Dir, false), table.Normalized("zscore"))/result.Error - 1; math.Abs(growth-0.01) > 0.001 {
		t.Errorf("the error grows by %.4f", growth)
	}
	// The operator has the exact sum of the terms, whose low bits would show the matrix's own zeros.
	sum := ring.NewMatrix(1000, 4, 128)
	for _, call := range r.calls {
		if id, ok := call.request.(*wire.BatchID); ok && call.method == "OpenProjection" && id.GetDevice() == "d[0]" {
			term, _ := ring.Decode(call.reply.(*wire.Projected).GetValues(), 1000, 4, 128)
			sum.Add(term)
		}
	}
	for bit := range 100 {
		ones := 0
		for i := range 1000 {
			ones += int(sum.At(i, 0).Big(new(big.Int)).Bit(bit))
		}
		if ones < 400 || ones > 600 {
			t.Errorf("bit %d is set in %d of 1,000 records", bit, ones)
		}
	}
}

func TestReleaseScoresChoosesWhatLeavesADevice(t *testing.T) {
	table := plain.Random(rand.New(rand.NewPCG(10, 11)), 90, 5, 0, 9999, 1)
	job := func(t *testing.T, mode string) string {
		return table.Job(t, fmt.Sprintf("protocol = \"sealed\"\napp = \"anomaly\"\nrank = 2\nconfidence = 0.8\nrelease_scores = %q", mode), 30, 30, 30)
	}
	exact := plain.ReadCSV(t, filepath.Join(dryRun(t, job(t, "exact")).Dir, "scores.csv"), ',')[1:]
	for _, mode := range []string{"rounded", "alerts", "none"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			r, result := record(t, job(t, mode))
			var want [][]string
			for _, row := range exact {
				row = slices.Clone(row)
				for j := 3; j < 6; j++ {
					score, _ := strconv.ParseFloat(row[j], 64)
					r.expect(t, "an exact score", binary.LittleEndian.AppendUint64(nil, math.Float64bits(score)))
					score, _ = strconv.ParseFloat(fmt.Sprintf("%.2g", score), 64)
					row[j] = strconv.FormatFloat(score, 'g', -1, 64)
				}
				excess, _ := strconv.ParseFloat(row[10], 64)
				r.expect(t, "an exact multiple of a limit", binary.LittleEndian.AppendUint64(nil, math.Float64bits(excess)))
				if mode == "rounded" || row[6] == "true" {
					want = append(want, row[:10])
				}
			}
			if mode == "none" {
				own, _ := filepath.Glob(filepath.Join(result.Dir, "devices", "d-0-*", "scores.csv"))
				if slices.Contains(result.Files, "scores.csv") || result.Anomalies.Scored != 0 || !slices.Equal(plain.ReadCSV(t, own[0], ',')[1], exact[0][1:]) {
					t.Errorf("the result has %q and %+v", result.Files, result.Anomalies)
				}
			} else if got := withoutExcess(plain.ReadCSV(t, filepath.Join(result.Dir, "scores.csv"), ',')[1:]); len(want) < 10 || !reflect.DeepEqual(got, want) || result.Anomalies.Scored != 90 {
				t.Errorf("got %q, want %q", got, want)
			}
		})
	}
}

// withoutExcess cuts off the last column of scores.csv, which follows from the others.
func withoutExcess(rows [][]string) [][]string {
	for i, row := range rows {
		rows[i] = row[:len(row)-1]
	}
	return rows
}

func TestALiveDeviceReleasesItsAlertsAsGranted(t *testing.T) {
	table := plain.Random(rand.New(rand.NewPCG(11, 11)), 480, 4, -9999, 9999, 0)
	copy(table.Rows, plain.Random(rand.New(rand.NewPCG(12, 11)), 48, 4, -99, 99, 0).Rows)
	for _, mode := range []string{"rounded", "none"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			l := newLab(t, table, &host.Network{})
			l.goLive(fmt.Sprintf("protocol = \"sealed\"\napp = \"anomaly\"\nrank = 2\nconfidence = 0.5\nrelease_scores = %q", mode))
			var result *Result
			for number := range int64(10) {
				l.pane(0, 1, 2)
				result = l.window(number + 1)
			}
			own := l.hosts.Find(spec.Node{Name: "d[1]"}).(*host.Memory).Published()["alerts.csv"]
			if kept := mode == "none"; kept != (bytes.Count(own, []byte("\n")) > 2) || kept == slices.Contains(result.Files, "alerts.csv") || kept != (result.Anomalies.Flagged == 0) {
				t.Fatalf("the result has %q and %+v, and the device %q", result.Files, result.Anomalies, own)
			}
			for _, alert := range result.Anomalies.Top {
				if alert.Scores != alert.Rounded() || alert.Excess <= 1 {
					t.Errorf("an alert is %+v", alert)
				}
			}
		})
	}
}
