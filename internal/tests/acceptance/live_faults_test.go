package acceptance

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

var liveFaults = flag.Int("live-faults", 15, "how many faults a live job is put through")

// Its window never slides, so the last one must have every record, once.
func TestALiveJobLosesNothingUnderFaults(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	random := rand.New(rand.NewPCG(2, 5))
	l := &logger{user: newUser(t), table: plain.Random(random, 200**liveFaults+5000, 3, -9999, 9999, 2), given: map[string][][]float64{}}
	job := strings.NewReplacer("records = 48", `every = "100ms"`, "panes   = 3", "panes = 1000", `normalize = "center"`, `protocol = "sealed"`).Replace(followed)
	plain.Write(t, filepath.Join(l.dir, "job.hcl"), fmt.Sprintf(job, testenv.FreePort(t), l.table.Columns()))
	devices, nodes := []string{"a", "b", "c"}, []string{"gateway", "core-left", "core-right", "core-decryptor", "d-a", "d-b", "d-c"}
	for _, device := range devices {
		plain.Append(t, l.path(device), l.table.Header())
	}
	write := func(most int) {
		for _, device := range devices {
			plain.Append(t, l.path(device), l.lines(device, 1+random.IntN(most)))
		}
	}
	l.apply(".")
	watch := l.start("watch", "--json")
	for fault := range *liveFaults {
		write(20)
		time.Sleep(time.Duration(random.IntN(250)) * time.Millisecond)
		for _, i := range random.Perm(len(nodes))[:1+random.IntN(3)] {
			l.signal(nodes[i], syscall.SIGKILL)
		}
		write(20)
		if path := l.path(devices[random.IntN(len(devices))]); random.IntN(2) == 0 {
			_ = os.Rename(path, fmt.Sprint(path, ".", fault))
			plain.Append(t, path, l.table.Header())
		}
		says(t, l.apply("."), "keeps its history")
	}
	// A pane needs every device, so a few more records bring the last ones in.
	due := map[string]int64{}
	for name, records := range l.given {
		due[name] = int64(len(records))
	}
	eventually(t, "every record", func() bool {
		write(1)
		time.Sleep(200 * time.Millisecond)
		in := 0
		if status, _ := l.start("output").wait(); status == 0 {
			for _, device := range l.result().Included {
				if device.First == 1 && device.Records >= due[device.Name] {
					in++
				}
			}
		}
		return in == len(devices)
	})
	windows := append(watch.events(executor.EventWindow), executor.Event{Result: l.result()})
	for _, event := range windows {
		checkWindow(t, event.Result, l.given, event.Result.Records)
	}
	t.Logf("%d windows are exact, the last with %d records and %d left out", len(windows), l.result().Records, l.result().Skipped)
	l.exits(0, "destroy", "--auto-approve")
}

func TestAFrozenAgentIsRestarted(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	u, job := newUser(t), example(t, "live")
	u.apply(job)
	frozen := u.folder("core-0").PID()
	u.signal("core-0", syscall.SIGSTOP)
	says(t, u.apply(job), "frozen or overloaded", "~ core[0]", "keeps its history")
	if pid := u.folder("core-0").PID(); pid == 0 || pid == frozen {
		t.Errorf("the agent is process %d, and was %d", pid, frozen)
	}
	u.exits(0, "plan", job, "--detailed-exitcode")
	u.exits(0, "destroy", job, "--auto-approve")
}

func TestALiveJobOutlastsLostFiles(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	u, job := newUser(t), example(t, "live")
	u.apply(job)
	watch := u.start("watch", job, "--json")
	watch.window(1)
	_ = watch.command.Process.Kill()

	// Every device joins anew under a new key, and is in the window twice.
	_ = os.Remove(filepath.Join(u.state, "plant", "operator.key"))
	says(t, u.exits(1, "status", job), "lost its operator.key")
	says(t, u.apply(job), "8 to change", "keeps its history")
	eventually(t, "a window with both stays", func() bool {
		says(t, u.exits(0, "output", job), "from 4 devices")
		return len(u.result().Included) > 4
	})

	eventually(t, "the left node to fail", func() bool {
		panes, _ := filepath.Glob(filepath.Join(string(u.folder("core-0")), "store", "pane-*"))
		for _, pane := range panes {
			_ = os.Truncate(pane, 5)
		}
		return strings.Contains(u.exits(0, "status", job), "is damaged")
	})
	says(t, u.exits(1, "output", job), "core[0]", "is damaged", "--rerun")
	u.exits(0, "destroy", job, "--auto-approve")
}
