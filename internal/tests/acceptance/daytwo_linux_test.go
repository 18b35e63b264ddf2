package acceptance

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/tests/lab"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

const plantOnBoxes = `
variable "rank" { default = 1 }
variable "least" { default = 10 }
variable "devices" { default = ["a", "b", "c", "e"] }
fog "gateway" {
  layer = 1
  ssh { host = "box0" }
}
fog "core" {
  for_each = toset(["decryptor", "left", "right"])
  layer    = 2
  role     = each.key
  ssh { host = "box0" }
}
device "d" {
  for_each = toset(var.devices)
  source "csv" {
    path   = "${each.key}.csv"
    follow = true
  }
  ssh { host = each.key == "e" ? "box1" : "box0" }
}
job "plant" {
  app         = "anomaly"
  protocol    = "sealed"
  rank        = var.rank
  min_records = var.least
  confidence  = 0.999999
  window {
    records = 48
    panes   = 5
  }
  %s
}
`

// plant is a live detector on two boxes. A record far out of range is an alert, and in no pane.
type plant struct {
	*logger
	boxes  []*lab.Box
	before [][]string
	rows   map[string]int
	alerts []string
}

func newPlant(t *testing.T) *plant {
	network := lab.New(t)
	t.Parallel()
	p := &plant{boxes: plainBoxes(network, 2), rows: map[string]int{}}
	p.logger = &logger{user: operator(t, network, p.boxes...), table: plain.Random(rand.New(rand.NewPCG(14, 5)), 1000, 3, -9999, 9999, 2), given: map[string][][]float64{}}
	plain.Write(t, filepath.Join(p.dir, "job.hcl"), fmt.Sprintf(plantOnBoxes, p.table.Columns()))
	for _, device := range []string{"a", "b", "c", "e"} {
		plain.Append(t, p.file(device), p.table.Header())
	}
	p.before = [][]string{p.boxes[0].Files(), p.boxes[1].Files()}
	p.apply(".")
	p.pane(48)
	return p
}

func (p *plant) file(device string) string {
	return filepath.Join(p.boxes[strings.Count(device, "e")].Home, device+".csv")
}

// pane deals a pane's records, and waits for a window of so many. It fetches into a folder of its own.
func (p *plant) pane(records int64) {
	for i, device := range []string{"a", "b", "c"} {
		p.rows[device] += []int{12, 18, 18}[i]
		plain.Append(p.t, p.file(device), p.lines(device, []int{12, 18, 18}[i]))
	}
	eventually(p.t, "the pane", func() bool {
		dir := filepath.Join(p.dir, "peek")
		p.start("output", "--output", dir).wait()
		result, err := executor.ReadResult(dir)
		return err == nil && result.Records == records
	})
}

// alert raises one on each of the devices, and fetches none.
func (p *plant) alert(devices ...string) {
	for _, device := range devices {
		p.rows[device]++
		plain.Append(p.t, p.file(device), "90000,-90000,90000\n")
		p.alerts = append(p.alerts, fmt.Sprintf(`d["%s"] %d`, device, p.rows[device]))
	}
	eventually(p.t, "the alerts", func() bool {
		return strings.Count(p.exits(0, "status"), "kept out of the model") >= len(devices) && !slices.ContainsFunc(devices, func(device string) bool {
			return !strings.Contains(p.exits(0, "logs", "d["+device+"]"), fmt.Sprintf("row %d has", p.rows[device]))
		})
	})
}

// end destroys the job, and checks that each alert and window is in its file, and nothing on a box.
func (p *plant) end(windows int) {
	p.t.Helper()
	p.exits(0, "destroy", "--auto-approve")
	var alerts []string
	for _, row := range plain.ReadCSV(p.t, filepath.Join(p.output, "alerts.csv"), ',')[1:] {
		alerts = append(alerts, row[0]+" "+row[1])
	}
	for _, alert := range p.alerts {
		if !slices.Contains(alerts, alert) {
			p.t.Errorf("the alert of %s is not among %q", alert, alerts)
		}
	}
	if rows := plain.ReadCSV(p.t, filepath.Join(p.output, "windows.csv"), ',')[1:]; len(rows) < windows {
		p.t.Errorf("windows.csv has %q, want %d", rows, windows)
	}
	for i, box := range p.boxes {
		if box.Processes("fogsvd") != nil || !slices.Equal(box.Files(), p.before[i]) {
			p.t.Errorf("box%d is left with %v and %q", i, box.Processes("fogsvd"), box.Files())
		}
	}
}

func (p *plant) checkWindow(records int64, rank int) {
	p.t.Helper()
	p.exits(0, "output", "--output", p.output)
	result := p.result()
	want, _ := plain.SVD(p.t, windowOf(p.t, result, p.given))
	if result.Records != records || len(result.SingularValues) != rank {
		p.t.Fatalf("the window has %d records at rank %d, want %d at %d", result.Records, len(result.SingularValues), records, rank)
	}
	plain.SameValues(p.t, result.SingularValues, want)
}

func TestFaultsOfAChangedSetting(t *testing.T) {
	p := newPlant(t)
	p.alert("a", "e")
	says(t, p.apply(".", "--var", "rank=2"), "rank 1 → 2 in place", "keeps its history")
	p.exits(0, "plan", "--detailed-exitcode", "--var", "rank=2")
	p.checkWindow(48, 2)
	p.pane(96)
	p.checkWindow(96, 2)

	p.exits(0, "status", "--check")
	p.alert("b")
	says(t, p.apply(".", "--var", "least=20"), "min_records 10 → 20 replaces the job", "Replacing the live job loses", "Fetched window 2")
	eventually(t, "the files to be read again", func() bool {
		status, _ := p.start("output").wait()
		return status == 0
	})
	values, _ := plain.SVD(t, windowOf(t, p.result(), p.given))
	plain.SameValues(t, p.result().SingularValues, values)
	p.alert("c")

	kill(t, p.boxes[0], "core-left")
	says(t, p.exits(1, "status", "--check"), `core["left"] is lost`)
	says(t, p.exits(0, "report"), "results on disk, fetched", "ago", "Wrote")
	p.end(3)
}

func TestFaultsOfALostState(t *testing.T) {
	p := newPlant(t)
	p.apply(".", "--var", "rank=2")
	p.alert("a", "e")
	_ = os.RemoveAll(p.state)
	for _, args := range [][]string{{"plan"}, {"destroy", "--auto-approve"}, p.applyArgs(".")} {
		says(t, p.exits(1, args...), "agents that its state does not know", "fogsvd import")
	}
	says(t, p.exits(0, "import", "--output", p.output), "Imported 8 nodes, and the live job")
	p.exits(0, "plan", "--detailed-exitcode", "--var", "rank=2")
	says(t, p.apply("."), "rank 2 → 1 in place", "0 to add, 0 to change")
	p.pane(96)
	p.checkWindow(96, 1)

	// A second job finds ports of its own, and the first is renamed.
	job := fmt.Sprintf(plantOnBoxes, p.table.Columns())
	second := plain.Write(t, filepath.Join(p.dir, "second", "job.hcl"), strings.Replace(job, `job "plant"`, `job "plant-two"`, 1))
	says(t, p.exits(0, "apply", second, "--auto-approve"), "since 7400 is in use there")
	p.exits(0, "plan", second, "--detailed-exitcode")
	p.exits(0, "destroy", second, "--auto-approve")
	plain.Write(t, filepath.Join(p.dir, "job.hcl"), strings.Replace(job, `job "plant"`, `job "works"`, 1))
	says(t, p.exits(0, "plan"), "fogsvd import --from plant")
	p.exits(0, "import", "--from", "plant")
	says(t, p.apply("."), `name "plant" → "works" in place`, "0 to add, 0 to change")
	p.pane(144)
	p.alert("b")
	p.end(3)
	p.checkResultIsOf("works", 144)
}

func (p *plant) checkResultIsOf(job string, records int64) {
	if result := p.result(); result.Job != job || result.Records != records {
		p.t.Errorf("the last result is of %s, with %d records", result.Job, result.Records)
	}
}

func TestFaultsOfARemovalWhileOffline(t *testing.T) {
	p := newPlant(t)
	p.alert("e")
	p.boxes[1].Firewall("tcp dport 22 reject with tcp reset")
	const fewer = `devices=["a","b","c"]`
	says(t, p.apply(".", "--var", fewer), "its agent could not be removed")
	says(t, p.exits(0, "status", "--check"), `d["e"] device box1 leftover`)
	says(t, p.exits(0, "plan", "--detailed-exitcode", "--var", fewer), "its agent is still there")
	p.pane(96)

	// It comes back from a reboot, with its agent stopped and its alert unread.
	kill(t, p.boxes[1], " serve ")
	p.boxes[1].Firewall()
	says(t, p.exits(1, "status", "--check"), "waits to be removed")
	says(t, p.apply(".", "--var", fewer), "it left the job while it was offline, and is back", "keeps its history")
	if !slices.Equal(p.boxes[1].Files(), p.before[1]) {
		t.Errorf("its box still has %q", p.boxes[1].Files())
	}
	p.checkWindow(96, 1)
	p.boxes[1].Firewall("tcp dport 22 reject with tcp reset")
	says(t, p.exits(1, p.applyArgs(".")...), "set allow_absent = true")
	p.boxes[1].Firewall()
	p.end(2)
}

func TestDebianVersionsSort(t *testing.T) {
	testenv.Need(t, false, "dpkg")
	shell(t, testenv.Root(t), `
		last=0.1.0+f9a8c46
		for version in 0.1.0+r9.gf00 0.1.0+r10.g000 v1.0.0-rc1 v1.0.0-rc1-9-gf00 v1.0.0-rc1-10-g000 v1.0.0-rc2 v1.0.0 v1.0.0-9-gf00 v1.0.0-10-g000 v1.0.1; do
		  next=$(VERSION=$version scripts/version --deb)
		  dpkg --compare-versions "$last" lt "$next" || { echo "$last does not come before $next"; exit 1; }
		  last=$next
		done`)
}
