package acceptance

import (
	"encoding/json"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/internal/tests/lab"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

var (
	faultRuns = flag.Int("faults", 20, "how many fault runs to make; 20 has every kind of fault")
	firstSeed = flag.Int("seed", 0, "the seed of the first fault run")
)

type fault struct {
	name string
	run  func(*trial)
}

// A seed picks its fault from this list in turn. 100 seeds kill each role in each phase.
var faults = []fault{
	{"kill", killAgent}, {"kill", killAgent}, {"kill", killAgent}, {"kill", killAgent}, {"kill", killAgent}, {"kill", killAgent},
	{"kill-CLI", killCLI}, {"kill-CLI", killCLI}, {"interrupt", interruptCLI},
	{"cut", cutLink}, {"cut", cutLink}, {"gone", neverBack}, {"absent", allowAbsent}, {"offline", offlineOnceAcknowledged},
	{"full-disk", fullDisk}, {"damage", damageStore}, {"replay", replay}, {"earlier-run", earlierRun}, {"version", otherVersion}, {"two-applies", twoApplies},
}

func TestFaults(t *testing.T) {
	// It does not run beside other tests, since its jobs have short timeouts.
	network := lab.New(t)
	r, outcomes := newRig(t, network), map[string]int{}
	for seed := *firstSeed; seed < *firstSeed+*faultRuns; seed++ {
		random, f, lap := rand.New(rand.NewPCG(uint64(seed), 7)), faults[seed%len(faults)], seed/len(faults)
		tr := &trial{
			rig: r, random: random, timeout: "2m", victim: victims[(seed%len(faults)+lap)%len(victims)], phase: random.IntN(len(phases)),
			protocol: []string{"sealed", "sealed", "sealed", "paillier", "paper"}[random.IntN(5)], app: []string{"svd", "svd", "anomaly"}[random.IntN(3)],
		}
		if f.name == "kill" {
			tr.phase = seed % len(faults)
		}
		if !t.Run(fmt.Sprint(seed, "_", f.name), func(t *testing.T) {
			tr.t = t
			defer func() {
				t.Logf("the %s in %s, %s by %s: %s", tr.victim.role, phases[tr.phase].name, tr.app, tr.protocol, tr.outcome)
			}()
			f.run(tr)
		}) {
			break // the fleet is in no state for the next
		}
		outcomes[f.name+": "+tr.outcome]++
	}
	for _, outcome := range slices.Sorted(maps.Keys(outcomes)) {
		t.Logf("%3d  %s", outcomes[outcome], outcome)
	}
}

func (t *trial) box() *lab.Box { return t.boxes[t.victim.box] }

// aim finds the victim's process beforehand, so that the signal comes in time.
func (t *trial) aim() (signal func(syscall.Signal)) {
	pids := t.box().Processes(" serve ")
	if len(pids) != 1 {
		t.t.Fatalf("the victim has the processes %v", pids)
	}
	return func(signal syscall.Signal) { _ = syscall.Kill(pids[0], signal) }
}

func (t *trial) runs() int {
	return strings.Count(t.exits(0, "logs", victims[0].name, t.job), "run started")
}

// The apply starts a dead agent again, and the job goes on from disk.
func killAgent(t *trial) {
	signal := t.aim()
	t.begin()
	t.strike()
	signal(syscall.SIGKILL)
	t.mustSucceed()
	t.revive()
}

// revive is for a kill that came as the job ended.
func (t *trial) revive() {
	if t.box().Processes(" serve ") == nil {
		t.recoverFrom()
	}
}

// The next apply picks the job up, even if an agent died meanwhile.
func killCLI(t *trial) {
	signal := t.aim()
	t.begin()
	early := t.random.IntN(4)
	switch early {
	case 0: // while it plans or deploys
		time.Sleep(time.Duration(t.random.IntN(int(time.Second))))
	case 1: // while it writes the results, or wipes the nodes
		t.until(func() bool {
			found, _ := filepath.Glob(filepath.Join(t.dir, "*out*", "components.csv"))
			return found != nil
		})
	default:
		t.strike()
	}
	_ = t.apply.command.Process.Kill()
	t.apply.wait()
	if _, err := os.Stat(t.output); err == nil {
		t.verify()
	}
	running := strings.Contains(t.exits(0, "status", t.job), "is running")
	if t.random.IntN(2) == 0 {
		signal(syscall.SIGKILL)
	}
	before := t.runs()
	if t.recoverFrom(); running && t.runs() != before {
		t.t.Error("a run that was under way was started over")
	}
}

func interruptCLI(t *trial) {
	t.begin()
	t.strike()
	for range 1 + t.random.IntN(2) {
		_ = t.apply.command.Process.Signal(os.Interrupt)
		time.Sleep(time.Millisecond)
	}
	if status, output := t.apply.wait(); status != 0 && !strings.Contains(output, "interrupted") && !strings.Contains(output, "Stopped at once") {
		t.t.Fatal(output)
	}
	t.recoverFrom()
}

func cutLink(t *trial) {
	rule := []string{"meta l4proto tcp drop", "meta l4proto tcp reject with tcp reset", "tcp dport != 22 reject with tcp reset"}[t.random.IntN(3)]
	t.begin()
	t.strike()
	t.box().Firewall(rule)
	time.Sleep(time.Duration(300+t.random.IntN(1500)) * time.Millisecond)
	t.box().Firewall()
	t.mustSucceed()
	t.cleanUp()
}

// cleanUp wipes a node that could not be reached when its run ended.
func (t *trial) cleanUp() {
	if slices.ContainsFunc(victims, func(v victim) bool { return len(t.snapshot(v)) > 0 }) {
		outcome := t.outcome
		t.timeout, t.allowAbsent = "2m", false
		t.apply = t.start(t.args("--rerun")...)
		t.mustSucceed()
		t.outcome = outcome
	}
}

// unplug takes the victim's box off the network, and its agent dies. It returns the mending.
func (t *trial) unplug(signal func(syscall.Signal)) (mend func()) {
	signal(syscall.SIGSTOP)
	t.box().Firewall("meta l4proto tcp reject with tcp reset")
	signal(syscall.SIGKILL)
	return func() { t.box().Firewall() }
}

func neverBack(t *trial) {
	signal := t.aim()
	t.protocol, t.timeout = "sealed", "4s"
	t.begin()
	t.strike()
	mend := t.unplug(signal)
	if !t.settle(t.victim.name) && t.victim.box >= 2 && t.victim.box <= 4 {
		says(t.t, t.apply.output.String(), "apply")
	}
	mend()
	t.recoverFrom()
	t.cleanUp()
}

func allowAbsent(t *trial) {
	t.victim, t.phase, t.protocol, t.timeout, t.allowAbsent = victims[t.random.IntN(2)], t.random.IntN(3), "sealed", "10s", true
	signal := t.aim()
	t.begin()
	t.strike()
	mend := t.unplug(signal)
	t.mustSucceed()
	absent := len(t.result().Absent) > 0
	if absent { // the rig's first run had every device
		says(t.t, t.apply.output.String(), "only by d[3]")
	}
	mend()
	t.allowAbsent = false
	if t.recoverFrom(); absent {
		says(t.t, t.apply.output.String(), "can be subtracted from an earlier one")
	}
}

func offlineOnceAcknowledged(t *trial) {
	t.victim, t.app = victims[0], "svd"
	signal, before := t.aim(), t.log("own work is done")
	t.begin()
	t.until(func() bool { return t.log("own work is done") > before })
	mend := t.unplug(signal)
	t.mustSucceed()
	mend()
	t.recoverFrom()
	t.cleanUp()
}

func (t *trial) log(words string) int {
	log, _ := os.ReadFile(filepath.Join(t.store(t.victim), "..", "agent.log"))
	return strings.Count(string(log), words)
}

func fullDisk(t *trial) {
	unmount := t.box().Mount(t.store(t.victim), fmt.Sprint(4<<t.random.IntN(6), "k"))
	t.begin()
	t.settle("is full; free some space")
	unmount()
	t.recoverFrom()
}

// tamper changes the victim's store while its agent is down.
func (t *trial) tamper(change func(dir string, entries map[string][]byte), phrases ...string) {
	signal := t.aim()
	t.timeout = "6s"
	t.begin()
	t.strike()
	signal(syscall.SIGSTOP)
	change(t.store(t.victim), t.snapshot(t.victim))
	signal(syscall.SIGKILL)
	t.settle(append(phrases, t.victim.name)...)
	t.recoverFrom()
	t.cleanUp()
}

func damageStore(t *trial) {
	t.tamper(func(dir string, entries map[string][]byte) {
		names := slices.Sorted(maps.Keys(entries))
		if len(names) == 0 {
			return
		}
		name := names[t.random.IntN(len(names))]
		switch content := entries[name]; t.random.IntN(3) {
		case 0:
			content[t.random.IntN(len(content))] ^= 1 << t.random.IntN(8)
			_ = os.WriteFile(filepath.Join(dir, name), content, 0o600)
		case 1:
			_ = os.Truncate(filepath.Join(dir, name), int64(t.random.IntN(len(content))))
		default:
			_ = os.Remove(filepath.Join(dir, name))
		}
	}, "still due from")
}

func restore(t testing.TB, dir string, entries map[string][]byte) {
	current, _ := filepath.Glob(filepath.Join(dir, "*"))
	for _, path := range current {
		_ = os.Remove(path)
	}
	for name, content := range entries {
		_ = os.Chown(plain.Write(t, filepath.Join(dir, name), string(content)), 1000, 1000)
	}
}

// A device or masker that is put back to an earlier moment sends its batches again.
func replay(t *trial) {
	t.victim, t.protocol, t.timeout = victims[t.random.IntN(2)], "sealed", "6s"
	signal := t.aim()
	t.begin()
	t.reach(2)
	then := t.snapshot(t.victim)
	t.reach(3 + t.random.IntN(2))
	signal(syscall.SIGSTOP)
	restore(t.t, t.store(t.victim), then)
	signal(syscall.SIGKILL)
	t.settle("came before with other content", t.victim.name)
	t.recoverFrom()
	t.cleanUp()
}

func earlierRun(t *trial) {
	t.victim, t.phase = victims[0], 1
	t.tamper(func(dir string, _ map[string][]byte) { restore(t.t, dir, t.earlier) })
}

func otherVersion(t *trial) {
	path := filepath.Join(testenv.Root(t.t), "internal", "shared", "wire", "wire.go")
	source, _ := os.ReadFile(path)
	changed := plain.Write(t.t, filepath.Join(scratch, "wire.go"), strings.Replace(string(source), `const Version = "`, `const Version = "9`, 1))
	overlay, _ := json.Marshal(map[string]map[string]string{"Replace": {path: changed}})
	other, _ := os.ReadFile(built(t.t, "fogsvd-agent", "other-version", "CGO_ENABLED=0", "GOARCH="+runtime.GOARCH,
		"GOFLAGS="+os.Getenv("GOFLAGS")+" -buildvcs=false -overlay="+plain.Write(t.t, filepath.Join(scratch, "wire.json"), string(overlay))))
	program := filepath.Join(t.store(t.victim), "..", "..", "fogsvd-agent")
	_ = os.Chown(plain.Write(t.t, program+".new", string(other)), 1000, 1000)
	_ = os.Chmod(program+".new", 0o700)
	t.tamper(func(string, map[string][]byte) { _ = os.Rename(program+".new", program) }, "protocol version")
}

func twoApplies(t *trial) {
	t.begin()
	t.strike()
	_ = t.apply.command.Process.Signal(syscall.SIGSTOP) // so that it cannot end first
	select {
	case <-t.apply.ended:
	default:
		if status, output := t.start(t.args()...).wait(); status != 0 {
			says(t.t, output, `locked by "fogsvd apply", process `+fmt.Sprint(t.apply.command.Process.Pid))
		}
	}
	_ = t.apply.command.Process.Signal(syscall.SIGCONT)
	t.mustSucceed()
}
