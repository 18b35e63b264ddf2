package acceptance

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/tests/lab"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

// The device d[3] has a box and a masker of its own, so that either can be lost alone.
const faultyFleet = `
variable "protocol" {}
variable "app" {}
variable "timeout" {}
variable "allow_absent" { default = false }
fog "gateway" {
  count = 2
  layer = 1
  ssh { host = ["box0", "box1"][count.index] }
}
fog "core" {
  for_each = { decryptor = "box2", right = "box3", left = "box4" }
  layer    = 2
  role     = each.key
  ssh { host = each.value }
}
device "d" {
  count = 4
  via   = count.index < 3 ? "gateway[0]" : "gateway[1]"
  source "csv" { path = "${var.protocol}/${count.index}.csv" }
  ssh { host = count.index < 3 ? "box0" : "box5" }
}
job "faults" {
  protocol        = var.protocol
  allow_insecure  = true
  app             = var.app
  normalize       = "zscore"
  rank            = 3
  release_records = var.app == "svd"
  verify          = var.app == "anomaly" && var.protocol != "paper"
  timeout         = var.timeout
  allow_absent    = var.allow_absent
  columns {
    names = [for i in range({ sealed = 48, paillier = 8, paper = 4 }[var.protocol]) : "x${i}"]
    min   = 0
    max   = 4095
  }
}
`

// victim is a node that faults happen to.
type victim struct {
	role, name, folder string
	box                int
}

var victims = []victim{
	{"device", "d[3]", "d-3", 5}, {"masker", "gateway[1]", "gateway-1", 1}, {"decryptor", `core["decryptor"]`, "core-decryptor", 2},
	{"right", `core["right"]`, "core-right", 3}, {"left", `core["left"]`, "core-left", 4},
}

// A phase has begun when one node has stored a certain entry. The masker's is a forward, or the receipt that it leaves.
var phases = []struct {
	name    string
	witness victim
	entry   string
}{
	{"initialize", victims[4], "run"}, {"collect", victims[0], "spool-*"}, {"mask", victims[1], "[fr][oe]*-*"},
	{"precompute", victims[2], "part-*"}, {"decompose", victims[2], "ledger"}, {"app", victims[4], "outcome"},
}

// The devices' sizes give the victim several batches under each protocol but paper. App anomaly sends summaries instead.
var sizes = map[string][]int{"sealed": {300, 3000, 40, 8000}, "paillier": {5, 30, 12, 1100}, "paper": {5, 9, 12, 30}}

// rig is a fleet that serves one fault run after another.
type rig struct {
	*user
	boxes  []*lab.Box
	job    string
	tables map[string]plain.Table
	// earlier is the victim device's store in the middle of a first run.
	earlier map[string][]byte
}

func newRig(t *testing.T, network *lab.Lab) *rig {
	r := &rig{boxes: plainBoxes(network, 6), tables: map[string]plain.Table{}}
	r.user = operator(t, network, r.boxes...)
	r.job = plain.Write(t, filepath.Join(r.dir, "job.hcl"), faultyFleet)
	for protocol, columns := range map[string]int{"sealed": 48, "paillier": 8, "paper": 4} {
		s := sizes[protocol]
		r.tables[protocol] = plain.Random(rand.New(rand.NewPCG(7, 7)), s[0]+s[1]+s[2]+s[3], columns, 0, 4095, 0)
		for _, box := range []int{0, 5} {
			r.tables[protocol].Deal(t, filepath.Join(r.boxes[box].Home, protocol), s...)
		}
	}
	first := &trial{rig: r, t: t, protocol: "paillier", app: "svd", timeout: "2m"}
	first.begin()
	first.reach(1)
	r.earlier = first.snapshot(victims[0])
	first.mustSucceed()
	return r
}

// trial is one run with one fault.
type trial struct {
	*rig
	t                      *testing.T
	random                 *rand.Rand
	protocol, app, timeout string
	allowAbsent            bool
	victim                 victim
	phase                  int
	apply                  *process
	// outcome is how the apply that met the fault ended.
	outcome string
}

func (t *trial) args(more ...string) []string {
	return t.applyArgs(t.job, append(more, "--var", "protocol="+t.protocol, "--var", "app="+t.app, "--var", "timeout="+t.timeout,
		"--var", fmt.Sprint("allow_absent=", t.allowAbsent))...)
}

func (t *trial) begin() {
	t.user.t = t.t
	_ = os.RemoveAll(t.output)
	t.apply = t.start(t.args("--rerun")...)
}

func (t *trial) store(v victim) string {
	found, _ := filepath.Glob(filepath.Join(t.boxes[v.box].Home, ".fogsvd", "*", v.folder+"-????????", "store"))
	return append(found, "/nonexistent")[0]
}

// until reports whether the condition came before the apply ended.
func (t *trial) until(met func() bool) bool {
	for !met() {
		select {
		case <-t.apply.ended:
			return false
		case <-time.After(200 * time.Microsecond):
		}
	}
	return true
}

func (t *trial) reach(phase int) {
	// The later entries are looked for only in this run, which the first one marks.
	for _, p := range slices.Compact([]int{0, phase}) {
		if !t.until(func() bool {
			found, _ := filepath.Glob(filepath.Join(t.store(phases[p].witness), phases[p].entry))
			return len(found) > 0
		}) {
			_, output := t.apply.wait()
			t.t.Fatalf("the apply ended before %s:\n%s", phases[p].name, output)
		}
	}
}

// strike waits for the trial's phase, and then a random moment more.
func (t *trial) strike() {
	t.reach(t.phase)
	time.Sleep(time.Duration(t.random.IntN(2) * t.random.IntN(int(10*time.Millisecond))))
}

func (t *trial) snapshot(v victim) map[string][]byte {
	entries := map[string][]byte{}
	paths, _ := filepath.Glob(filepath.Join(t.store(v), "[a-z]*"))
	for _, path := range paths {
		if content, err := os.ReadFile(path); err == nil {
			entries[filepath.Base(path)] = content
		}
	}
	return entries
}

func (t *trial) mustSucceed() {
	t.t.Helper()
	status, output := t.apply.wait()
	if status != 0 {
		t.t.Fatalf("the apply failed:\n%s", output)
	}
	t.verify()
	t.outcome = cmp.Or(t.outcome, "exact")
}

// settle takes the exact result, or an error that has one of the phrases and leaves no result.
func (t *trial) settle(phrases ...string) (succeeded bool) {
	t.t.Helper()
	status, output := t.apply.wait()
	if status == 0 {
		t.mustSucceed()
		return true
	}
	_, message, _ := strings.Cut(output, "Error: ")
	if _, err := os.Stat(t.output); status != 1 || err == nil || !slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(message, phrase) }) {
		t.t.Fatalf("the apply exits with %d, and must say one of %q and leave no result:\n%s", status, phrases, output)
	}
	t.t.Log(strings.TrimSpace(message))
	t.outcome = "clear error"
	return false
}

// recoverFrom applies again once the fault is mended, which must give every record.
func (t *trial) recoverFrom() {
	t.t.Helper()
	if _, err := state.Load(filepath.Join(t.state, "faults"), "faults"); err != nil {
		t.t.Fatal(err)
	}
	t.timeout = "2m"
	t.apply = t.start(t.args()...)
	t.mustSucceed()
}

// verify checks the results against the plain table of the devices that they name.
func (t *trial) verify() {
	t.t.Helper()
	result, all := t.result(), t.tables[t.protocol]
	table, from := plain.Table{}, 0
	var named []string
	for i, size := range sizes[t.protocol] {
		if name := fmt.Sprintf("d[%d]", i); !slices.Contains(result.Absent, name) {
			table.Rows, named = append(table.Rows, all.Rows[from:from+size]...), append(named, fmt.Sprint(name, size))
		}
		from += size
	}
	var included []string
	for _, device := range result.Included {
		included = append(included, fmt.Sprint(device.Name, device.Records))
	}
	if !slices.Equal(included, named) || result.Records != int64(len(table.Rows)) || len(result.Absent)+len(result.Unfinished) > 0 && !t.allowAbsent {
		t.t.Fatalf("the result has %q, and lacks %q and %q", included, result.Absent, result.Unfinished)
	}
	if len(result.Absent) > 0 {
		t.outcome = "exact, without the absent"
	}
	z := table.Normalized("zscore")
	values, components := plain.SVD(t.t, z)
	plain.SameValues(t.t, plain.Values(t.t, t.output), values)
	kept := components.Slice(0, len(values), 0, 3)
	var want mat.Dense
	if t.app == "svd" {
		want.Product(z, kept, kept.T())
		plain.SameTable(t.t, plain.Product(t.t, t.output, false), &want)
		return
	}
	want.Product(z, kept, mat.NewDiagDense(3, []float64{1 / values[0], 1 / values[1], 1 / values[2]}))
	scores := plain.ReadCSV(t.t, filepath.Join(t.output, "scores.csv"), ',')[1:]
	scored := len(table.Rows) - len(result.Unfinished)*sizes[t.protocol][3]
	t2 := mat.NewDense(scored, 1, nil)
	t2.Apply(func(i, _ int, _ float64) float64 {
		return mat.Dot(want.RowView(i), want.RowView(i)) * float64(len(table.Rows)-1)
	}, t2)
	if len(scores) != scored {
		t.t.Fatalf("%d records are scored, of %d", len(scores), scored)
	}
	plain.SameTable(t.t, plain.Numbers(t.t, scores, 3, 4), t2)
}
