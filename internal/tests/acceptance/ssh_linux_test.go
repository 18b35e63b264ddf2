package acceptance

import (
	"bytes"
	"debug/elf"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/crypto/ssh/knownhosts"

	"github.com/fogsvd/fogsvd/internal/tests/lab"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
)

// agent builds the agent for a target into the folder that FOGSVD_AGENTS names.
func agent(t testing.TB, target string) string {
	t.Helper()
	env := []string{"CGO_ENABLED=0", "GOARCH=" + target}
	if level, ok := strings.CutPrefix(target, "armv"); ok {
		env = append(env, "GOARCH=arm", "GOARM="+level)
	}
	return built(t, "fogsvd-agent", "agents/fogsvd-agent-linux-"+target, env...)
}

// setTo1970 makes a 32-bit ARM program count its wall clock from the machine's start, as a box without a battery does.
// A namespace cannot shift that clock, and a change to Go's package time would compile nearly every package again.
func setTo1970(t *testing.T, path string) {
	program := []byte(read(t, path))
	file, err := elf.NewFile(bytes.NewReader(program))
	if err != nil {
		t.Fatal(err)
	}
	symbols, _ := file.Symbols()
	i := slices.IndexFunc(symbols, func(symbol elf.Symbol) bool { return symbol.Name == "runtime.walltime" })
	if i < 0 {
		t.Fatal("this Go has no runtime.walltime")
	}
	text := file.Section(".text")
	code := program[symbols[i].Value-text.Addr+text.Offset:][:symbols[i].Size]
	// The instruction that chooses the clock is MOVW $CLOCK_REALTIME, R0. It becomes MOVW $CLOCK_MONOTONIC, R0.
	const realtime, monotonic = "\x00\x00\xa0\xe3", "\x01\x00\xa0\xe3"
	copy(code, strings.Replace(string(code), realtime, monotonic, 1))
	plain.Write(t, path, string(program))
}

// operator is a user on the lab's network, who can log in to the boxes as box0, box1 and so on.
func operator(t testing.TB, network *lab.Lab, boxes ...*lab.Box) *user {
	t.Helper()
	agent(t, runtime.GOARCH)
	u := newUser(t)
	u.prefix, u.env = network.Enter(), append(u.env, "FOGSVD_AGENTS="+filepath.Join(scratch, "agents"))
	var config, known strings.Builder
	for i, box := range boxes {
		fmt.Fprintf(&config, "Host box%d\n  HostName %s\n  Port %d\n", i, box.Address, box.Port)
		known.WriteString(box.KnownHost("ed25519"))
	}
	plain.Write(t, filepath.Join(u.dir, ".ssh", "config"), "Include more/*\n"+config.String()+"Host *\n  User pi\n  ConnectTimeout 10\n")
	plain.Write(t, filepath.Join(u.dir, ".ssh", "known_hosts"), known.String())
	network.Key.Save(filepath.Join(u.dir, ".ssh", "id_ed25519"), "")
	return u
}

func glob(t testing.TB, parts ...string) string {
	t.Helper()
	found, _ := filepath.Glob(filepath.Join(parts...))
	if len(found) != 1 {
		t.Fatalf("%q matches %q", parts, found)
	}
	return found[0]
}

const awkward = `it's a "dir" $HOME & more`

const mixedFleet = `
variable "devices" { default = 4 }
fog "gateway" {
  layer = 1
  ssh { host = "box0" }
}
fog "core" {
  for_each = { right = "box1", left = "box2", decryptor = "box3" }
  layer    = 2
  role     = each.key
  ssh {
    host = each.value
    dir  = each.key == "right" ? "~/deep/it's a \"dir\" $HOME & more" : null
  }
}
device "d" {
  count = var.devices
  source "csv" { path = "it's a \"dir\" $HOME & more/${count.index}.csv" }
  ssh { host = ["box4", "box4", "box2", "box0"][count.index] }
}
job "mixed" {
  normalize       = "zscore"
  release_records = true
  %s
}
`

func TestLifeCycleOnAMixedFleet(t *testing.T) {
	network := lab.New(t)
	t.Parallel()
	boxes := []*lab.Box{
		network.Add(lab.Kind{Shell: "fish", Port: 2222, Config: "AllowTcpForwarding no\nAllowStreamLocalForwarding no"}),
		network.Add(lab.Kind{Dropbear: true, Shell: "busybox"}),
		network.Add(lab.Kind{Shell: "tcsh", Machine: "aarch64"}),
		network.Add(lab.Kind{Machine: "armv7l"}),
		network.Add(lab.Kind{Dropbear: true, Machine: "armv6l"}),
	}
	agent(t, "arm64")
	agent(t, "armv7")
	setTo1970(t, agent(t, "armv6"))
	u := operator(t, network, boxes...)
	// box2 lets SSH in from box1 alone, which is reached through box3.
	boxes[2].Firewall("ip saddr != " + boxes[1].Address + " tcp dport 22 drop")
	plain.Write(t, filepath.Join(u.dir, ".ssh", "more", "jumps"), "Host box2\n  ProxyJump box3,pi@box1:22\n")
	plain.Write(t, filepath.Join(u.dir, ".ssh", "known_hosts"), knownhosts.HashHostname("["+boxes[0].Address+"]:2222")+" "+boxes[0].HostKeys["ed25519"].Line()+"\n"+
		"a line that ssh passes over\n"+boxes[1].KnownHost("ed25519")+boxes[2].KnownHost("ecdsa")+boxes[3].KnownHost("ecdsa")+boxes[4].KnownHost("ed25519"))
	table := plain.Random(rand.New(rand.NewPCG(4, 4)), 40, 3, -1e9, 1e9, 3)
	var before [][]string
	for _, box := range boxes {
		table.Deal(t, filepath.Join(box.Home, awkward), 10, 10, 10, 10)
		before = append(before, box.Files())
	}
	job := plain.Write(t, filepath.Join(u.dir, "job.hcl"), fmt.Sprintf(mixedFleet, table.Columns()))
	untouched := func() {
		t.Helper()
		for i, box := range boxes {
			if files := box.Files(); !slices.Equal(files, before[i]) {
				t.Errorf("box%d has %q, and had %q", i, files, before[i])
			}
			eventually(t, "the agents to end", func() bool { return box.Processes("fogsvd") == nil })
		}
	}
	says(t, u.exits(2, "plan", job, "--detailed-exitcode", "--out", "saved"), "8 to add")
	untouched()

	says(t, u.exits(0, "show", "saved"), "on box3", "Who learns what")
	u.exits(0, "apply", "saved", "--output", u.output)
	want := table.Normalized("zscore")
	values, _ := plain.SVD(t, want)
	t.Logf("values within %.1e·σ₁, table within %.1e", plain.SameValues(t, plain.Values(t, u.output), values), plain.SameTable(t, plain.Product(t, u.output, false), want))
	checkDeployment(t, boxes)
	says(t, u.exits(0, "logs", "d[0]", job), "time=197", "keys and shares are wiped")
	says(t, u.exits(1, "apply", "saved"), "stale")
	says(t, u.exits(0, "plan", job, "--detailed-exitcode"), "No changes")

	program := glob(t, boxes[3].Home, ".fogsvd/*/fogsvd-agent")
	uploaded, _ := os.Stat(program)
	kill(t, boxes[3], " serve ")
	says(t, u.exits(0, "status", job), "lost 0 0 0 B its agent is not running", "is done")
	says(t, u.exits(2, "plan", job, "--detailed-exitcode"), `~ core["decryptor"] decryptor on box3 its agent is stopped`)
	first := u.result().Run
	u.apply(job)
	u.exits(0, "plan", job, "--detailed-exitcode")
	if now, _ := os.Stat(program); !os.SameFile(now, uploaded) || u.result().Run != first {
		t.Error("restarting an agent uploaded it again, or ran the job again")
	}

	says(t, u.apply(job, "--var", "devices=3"), "- d[3]", "can be subtracted from an earlier one")
	if u.result().Records != 30 || len(boxes[0].Processes(" serve ")) != 1 {
		t.Error("the dropped device is still there")
	}
	table.Deal(t, filepath.Join(boxes[2].Home, awkward), 10, 10, 11)
	_ = os.Remove(glob(t, boxes[0].Home, ".fogsvd/*/fogsvd-agent"))
	says(t, u.exits(0, "plan", job, "--var", "devices=3"), "the data changed on d[2]", "gateway masker on box0 its agent is missing")
	table.Deal(t, filepath.Join(boxes[2].Home, awkward), 10, 10, 10, 10)

	boxes[4].Firewall("tcp dport 22 reject with tcp reset")
	says(t, u.exits(1, "destroy", job, "--auto-approve"), "d[0] on box4 and d[1] on box4: its host does not answer", "again")
	boxes[4].Firewall()
	says(t, u.exits(0, "destroy", job, "--auto-approve"), "2 to remove")
	untouched()
	says(t, u.exits(0, "destroy", job), "nothing to destroy")
}

func kill(t testing.TB, box *lab.Box, words string) {
	t.Helper()
	pids := box.Processes(words)
	for _, pid := range pids {
		_ = syscall.Kill(pid, syscall.SIGKILL)
	}
	eventually(t, "the process to end", func() bool {
		return !slices.ContainsFunc(box.Processes(words), func(pid int) bool { return slices.Contains(pids, pid) })
	})
}

func checkDeployment(t *testing.T, boxes []*lab.Box) {
	for i, machine := range map[int]elf.Machine{2: elf.EM_AARCH64, 3: elf.EM_ARM, 4: elf.EM_ARM} {
		program, err := elf.Open(glob(t, boxes[i].Home, ".fogsvd/*/fogsvd-agent"))
		if err != nil || program.Machine != machine {
			t.Fatalf("box%d did not get an agent for %v: %v", i, machine, err)
		}
		_ = program.Close()
		// The agents have outlived the SSH sessions, and qemu runs them.
		if runner, _ := os.Readlink(fmt.Sprintf("/proc/%d/exe", boxes[i].Processes(" serve ")[0])); !strings.Contains(runner, "qemu") {
			t.Errorf("on box%d the agent is run by %s", i, runner)
		}
	}
	for _, root := range []string{boxes[0].Home + "/.fogsvd", boxes[1].Home + "/deep", boxes[3].Home + "/.fogsvd"} {
		if err := filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
			if err == nil && (info.Mode().Perm()&0o077 != 0 || filepath.Base(filepath.Dir(path)) == "store") {
				t.Errorf("%s is left, with mode %v", path, info.Mode())
			}
			return err
		}); err != nil {
			t.Error(err)
		}
	}
}

// oneBoxEach has its fog nodes on box0 to box3, and its devices on box4.
const oneBoxEach = `
variable "dir" { default = {} }
fog "gateway" {
  layer = 1
  ssh { host = "box0" }
}
fog "core" {
  for_each = { decryptor = "box1", right = "box2", left = "box3" }
  layer    = 2
  role     = each.key
  ssh {
    host = each.value
    dir  = lookup(var.dir, each.key, ".fogsvd")
  }
}
device "d" {
  count = 3
  source "csv" { path = "${count.index}.csv" }
  ssh { host = "box4" }
}
job "j" {
  %s
}
`

func plainBoxes(network *lab.Lab, n int) (boxes []*lab.Box) {
	for range n {
		boxes = append(boxes, network.Add(lab.Kind{Dropbear: true}))
	}
	return boxes
}

func TestPreflightReportsAllProblemsAtOnce(t *testing.T) {
	network := lab.New(t)
	t.Parallel()
	boxes := plainBoxes(network, 5)
	u := operator(t, network, boxes...)
	table := plain.Random(rand.New(rand.NewPCG(5, 5)), 30, 2, 0, 99, 0)
	table.Deal(t, boxes[4].Home, 10, 10)
	plain.Write(t, filepath.Join(boxes[4].Home, "1.csv"), "x0,y1\n1,2\n")
	job := plain.Write(t, filepath.Join(u.dir, "job.hcl"), strings.Replace(fmt.Sprintf(oneBoxEach, table.Columns()),
		"role     = each.key", `role = each.key`+"\n"+`address = each.key == "decryptor" ? "`+boxes[1].Address+`:7400" : null`, 1))
	boxes[1].Root("dropbear -r /mnt/dropbear -p 7400 -P /run/squatter </dev/null >/dev/null 2>&1")
	boxes[0].Firewall("tcp dport 7400 reject with tcp reset")
	program, _ := os.Stat(filepath.Join(scratch, "agents", "fogsvd-agent-linux-"+runtime.GOARCH))
	boxes[2].Root(fmt.Sprintf("mkdir /home/small; mount -t tmpfs -o size=%d,uid=1000 tmpfs /home/small", program.Size()+1<<20))

	says(t, u.exits(1, u.applyArgs(job, "--var", `dir={left="/tmp/x",right="/home/small"}`)...), "port 7400 is taken", "mounted noexec", "MB of disk, and has",
		"cannot reach gateway at "+boxes[0].Address+":7400", `d[1] on box4: /home/pi/1.csv: the header has no column "x1"`, "2.csv does not exist")
	if log := u.exits(0, "logs", "gateway", job); strings.Contains(log, "run started") {
		t.Errorf("the run began:\n%s", log)
	}

	kill(t, boxes[1], "/run/squatter")
	boxes[0].Firewall()
	table.Deal(t, boxes[4].Home, 10, 10, 10)
	says(t, u.apply(job), `± core["right"]`, "30 records from 3 devices")
	if left := boxes[2].Root("ls -A /home/small") + boxes[3].Root("ls -A /tmp"); left != "" {
		t.Errorf("the nodes that moved left %q", left)
	}

	// Another build of the agent makes every node outdated.
	content, _ := os.ReadFile(filepath.Join(scratch, "agents", program.Name()))
	u.env = append(u.env, "FOGSVD_AGENTS="+filepath.Dir(plain.Write(t, filepath.Join(u.dir, "newer", program.Name()), string(content)+"newer")))
	says(t, u.apply(job), "7 to change", "its agent is outdated")
	u.exits(0, "plan", job, "--detailed-exitcode")
	u.env = append(u.env, "FOGSVD_AGENTS="+u.dir)
	says(t, u.exits(1, "plan", job), "it needs the agent fogsvd-agent-linux-", "scripts/install")
}
