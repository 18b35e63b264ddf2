package acceptance

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/daemon"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// events returns those of a type that a command with --json has written so far.
func (p *process) events(kind executor.EventType) (events []executor.Event) {
	for line := range strings.Lines(p.output.String()) {
		var event executor.Event
		if strings.Contains(line, `"type":"`+string(kind)+`"`) && json.Unmarshal([]byte(line), &event) == nil {
			events = append(events, event)
		}
	}
	return events
}

func (p *process) window(number int64) (result *executor.Result) {
	p.t.Helper()
	eventually(p.t, fmt.Sprint("window ", number), func() bool {
		for _, event := range p.events(executor.EventWindow) {
			if event.Result != nil && event.Result.Live.Number == number {
				result = event.Result
			}
		}
		return result != nil
	})
	return result
}

// windowOf returns the records that a window says it has, from what each device was given.
func windowOf(t testing.TB, result *executor.Result, given map[string][][]float64) *mat.Dense {
	t.Helper()
	var values []float64
	for _, device := range result.Included {
		if last := device.First - 1 + device.Records; last > int64(len(given[device.Name])) {
			t.Fatalf("%s is said to have sent %d records, and was given %d", device.Name, last, len(given[device.Name]))
		}
		for _, record := range given[device.Name][device.First-1:][:device.Records] {
			values = append(values, record...)
		}
	}
	return plain.Normalize(mat.NewDense(int(result.Records), len(result.Columns), values), result.Normalize)
}

func checkWindow(t testing.TB, result *executor.Result, given map[string][][]float64, records int64) (first mat.Vector) {
	t.Helper()
	if result.Records != records {
		t.Fatalf("window %d has %d records, want %d: %+v", result.Live.Number, result.Records, records, result.Included)
	}
	values, components := plain.SVD(t, windowOf(t, result, given))
	plain.SameValues(t, result.SingularValues, values)
	return components.ColView(0)
}

func (u *user) folder(node string) daemon.Folder {
	u.t.Helper()
	found, _ := filepath.Glob(filepath.Join(u.state, "*", "nodes", node+"-????????"))
	if len(found) != 1 {
		u.t.Fatalf("%s has the folders %q", node, found)
	}
	return daemon.Folder(found[0])
}

func (u *user) signal(node string, signal syscall.Signal) {
	u.t.Helper()
	folder := u.folder(node)
	if pid := folder.PID(); pid <= 0 || syscall.Kill(pid, signal) != nil {
		u.t.Fatalf("%s is not running", node)
	}
	eventually(u.t, node+" to end", func() bool { return signal != syscall.SIGKILL || folder.PID() == 0 })
}

const followed = `
variable "devices" { default = ["a", "b", "c"] }
fog "gateway" { layer = 1 }
fog "core" {
  for_each = toset(["decryptor", "left", "right"])
  layer    = 2
  role     = each.key
  metrics  = each.key == "left" ? %q : null
}
device "d" {
  for_each = toset(var.devices)
  source "csv" {
    path   = "${each.key}.csv"
    follow = true
  }
}
job "live" {
  normalize = "center"
  window {
    records = 48
    panes   = 3
  }
  %s
}
`

// logger appends records to the files of a live job, and remembers them.
type logger struct {
	*user
	table plain.Table
	next  int
	given map[string][][]float64
}

func (l *logger) lines(device string, n int) string {
	for _, row := range l.table.Rows[l.next:][:n] {
		name := fmt.Sprintf("d[%q]", device)
		l.given[name] = append(l.given[name], []float64{float64(row[0]) / 100, float64(row[1]) / 100, float64(row[2]) / 100})
	}
	l.next += n
	return l.table.Lines(l.next-n, l.next)
}

func (l *logger) path(device string) string { return filepath.Join(l.dir, device+".csv") }

// pane deals one pane's records to three devices, in whole batches.
func (l *logger) pane(devices ...string) {
	for i, device := range devices {
		plain.Append(l.t, l.path(device), l.lines(device, []int{12, 18, 18}[i]))
	}
}

func TestALiveJobThroughItsLife(t *testing.T) {
	t.Parallel()
	l := &logger{user: newUser(t), table: plain.Random(rand.New(rand.NewPCG(1, 5)), 1000, 3, -9999, 9999, 2), given: map[string][][]float64{}}
	metrics := testenv.FreePort(t)
	plain.Write(t, filepath.Join(l.dir, "job.hcl"), fmt.Sprintf(followed, metrics, l.table.Columns()))
	for _, device := range []string{"a", "b", "c", "e"} {
		plain.Append(t, l.path(device), "# a logger\n"+l.table.Header())
	}
	says(t, l.apply("."), "The job is live")
	l.exits(0, "plan", "--detailed-exitcode")
	says(t, l.exits(1, "output"), "no window yet")
	renamed := strings.Replace(fmt.Sprintf(followed, metrics, l.table.Columns()), `job "live"`, `job "renamed"`, 1)
	says(t, l.exits(0, "plan", plain.Write(t, filepath.Join(l.dir, "renamed.txt"), renamed)), "fogsvd destroy --job live")

	// With no operator, the agents close a pane by themselves.
	l.pane("a", "b", "c")
	eventually(t, "the first pane", func() bool { return strings.Contains(fetch(t, "http://"+metrics+"/metrics"), "fogsvd_panes_total 1\n") })
	watch := l.start("watch", "--json")
	first := checkWindow(t, watch.window(1), l.given, 48)

	// Half a line, a bad row, rotation by renaming, and rotation in place.
	line := l.lines("a", 12)
	plain.Append(t, l.path("a"), line[:len(line)-3])
	plain.Append(t, l.path("b"), "1,oops,3\n"+l.lines("b", 6))
	_ = os.Rename(l.path("b"), l.path("b")+".1")
	plain.Append(t, l.path("b"), l.table.Header()+l.lines("b", 12))
	plain.Write(t, l.path("c"), l.lines("c", 18))
	eventually(t, "the bad row", func() bool { return strings.Contains(watch.output.String(), `"bad":1,"last_bad"`) })
	plain.Append(t, l.path("a"), line[len(line)-3:])
	second := watch.window(2)
	if drift := 1 - math.Abs(mat.Dot(first, checkWindow(t, second, l.given, 96))); math.Abs(second.Live.Drift-drift) > 1e-12 {
		t.Errorf("the drift is %g, want %g", second.Live.Drift, drift)
	}

	// Every agent is killed, and a file is rotated while its device is down.
	for _, node := range []string{"gateway", "core-left", "core-right", "core-decryptor", "d-a", "d-b", "d-c"} {
		l.signal(node, syscall.SIGKILL)
	}
	l.pane("a", "b", "c")
	_ = os.Rename(l.path("a"), l.path("a")+".1")
	plain.Append(t, l.path("a"), l.table.Header())
	says(t, l.apply("."), "7 to change", "keeps its history")
	checkWindow(t, watch.window(3), l.given, 144)

	says(t, l.apply(".", "--var", `devices=["a","b","c","e"]`), "1 to add, 0 to change", "keeps its history")
	l.pane("a", "b", "e")
	checkWindow(t, watch.window(4), l.given, 144)
	l.pane("a", "b", "c")
	checkWindow(t, watch.window(5), l.given, 144)
	if shares, _ := filepath.Glob(l.state + "/*/nodes/core-*/store/*-*"); len(shares) > 4*8+3 {
		t.Errorf("layer 2 holds %d shares and panes, which is more than one pane's and a window's", len(shares))
	}
	l.forgetting(watch)
}

func (l *logger) forgetting(watch *process) {
	t := l.t
	plain.Append(t, l.path("e"), l.lines("e", 6))
	eventually(t, "a share in no pane", func() bool {
		return strings.Contains(watch.output.String(), `"name":"pane","state":"running","done":6,`)
	})
	l.exits(0, "forget", "d[e]")
	l.exits(0, "output")
	checkWindow(t, l.result(), l.given, 96)
	if result := l.result(); len(result.Live.History) != 1 || strings.Contains(fmt.Sprint(result.Included, result.Absent), `"e"`) {
		t.Errorf("the device is not forgotten: %+v", result)
	}
	entries, _ := filepath.Glob(l.state + "/*/nodes/*/store/*")
	for _, entry := range entries {
		name := filepath.Base(entry)
		if content, _ := os.ReadFile(entry); (strings.HasPrefix(name, "part-") || strings.HasPrefix(name, "masked-")) && strings.Contains(string(content), `d["e"]`) || name == "pane-4" {
			t.Errorf("%s is left", entry)
		}
	}
	says(t, l.exits(0, "plan", "--detailed-exitcode", "--var", `devices=["a","b","c","e"]`), "No changes")
	l.pane("a", "b", "c")
	checkWindow(t, watch.window(6), l.given, 144)

	l.exits(0, "destroy", "--auto-approve")
	if _, output := watch.wait(); len(agentsUnder(l.dir)) > 0 || strings.Contains(output, "oops") {
		t.Error("agents are left, or an event quotes a row")
	}
}

func fetch(t testing.TB, url string) string {
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(response.Body)
	return string(body)
}

func TestTheLiveDemoRaisesItsAlert(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	u, job := newUser(t), example(t, "live")
	// The CLI is killed in mid-job. The job goes on, and its alerts wait.
	apply := u.start(u.applyArgs(job, "--watch", "--json")...)
	apply.window(1)
	_ = apply.command.Process.Kill()
	apply.wait()
	eventually(t, "the fault", func() bool {
		_, err := os.Stat(filepath.Join(string(u.folder("sensor-2")), "store", "alerts"))
		return err == nil
	})
	for _, unread := range []bool{true, false} {
		watch := u.start("watch", job, "--json")
		var found *executor.Alert
		eventually(t, "the alert", func() bool {
			for _, event := range watch.events(executor.EventAlert) {
				// The faults are the three rows after every 240th.
				if row := event.Alert.Row; event.Alert.Device == "sensor[2]" && row > 240 && (row-1)%240 < 3 && found == nil {
					found = event.Alert
				}
			}
			return found != nil
		})
		windows := len(watch.events(executor.EventWindow))
		eventually(t, "another window", func() bool { return len(watch.events(executor.EventWindow)) > windows })
		_ = watch.command.Process.Signal(os.Interrupt)
		if status, output := watch.wait(); status != 0 || found.Unread != unread || !strings.Contains(output, `"health":"working"`) {
			t.Errorf("watch exits with %d, after the alert %+v", status, found)
		}
	}
	// This is the first fetch, and its span has no alert. The file has them all the same.
	says(t, u.exits(0, "output", job, "--until", "2001-01-01"), "0 records flagged", "before 2001-01-02")
	says(t, read(t, filepath.Join(u.output, "alerts.csv")), "sensor[2]")
	says(t, u.exits(0, "output", job, "--since", "1h"), "sensor[2]")
	says(t, u.exits(0, "output", job), "sensor[2]", "alerts.csv")
	u.exits(0, "report", job)
}
