// Package lab builds a small network of boxes for tests. Each box has its own
// user, mount, process and network namespaces and a real SSH server. Nothing on
// the machine changes, and it all ends with the test's process.
package lab

import (
	"bufio"
	"context"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"syscall"
	"testing"

	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// Lab is the network. The operator sits on its bridge, at 192.0.2.1.
type Lab struct {
	t   testing.TB
	pid string
	// Key lets the user "pi" in on every box.
	Key   Key
	boxes int
}

// New makes an empty network.
func New(t testing.TB) *Lab {
	t.Helper()
	testenv.Long(t)
	testenv.Need(t, true, "sshd", "dropbear", "dropbearconvert", "busybox", "fish", "tcsh", "qemu-arm-static", "qemu-aarch64-static", "ip", "nsenter", "nft")
	l := &Lab{t: t, Key: NewKey(t, "ed25519")}
	l.pid = hold(t, &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET},
		"ip link set lo up; ip link add br0 type bridge; ip addr add 192.0.2.1/24 dev br0; ip link set br0 up")
	return l
}

// Enter is the command that runs another one on the operator's side.
func (l *Lab) Enter() []string { return []string{"nsenter", "-t", l.pid, "-n"} }

// hold runs a script in new namespaces, and keeps them until the test ends.
func hold(t testing.TB, attributes *syscall.SysProcAttr, script string, args ...string) (pid string) {
	t.Helper()
	// It waits in a way that reaps orphans, as the first process of a box must.
	command := exec.CommandContext(context.Background(), "bash", append([]string{"-ec", script + "\necho ready; cat <&0 >/dev/null & wait $!", "lab"}, args...)...)
	command.SysProcAttr = attributes
	input, _ := command.StdinPipe()
	output, _ := command.StdoutPipe()
	command.Stderr = command.Stdout
	if err := command.Start(); err != nil {
		testenv.Skip(t, fmt.Sprintf("this machine does not allow namespaces: %v", err))
	}
	t.Cleanup(func() {
		_ = input.Close()
		_ = command.Wait()
	})
	if line, _ := bufio.NewReader(output).ReadString('\n'); line != "ready\n" {
		testenv.Skip(t, "this machine cannot make a test box: "+line)
	}
	return strconv.Itoa(command.Process.Pid)
}

func run(t testing.TB, line ...string) string {
	t.Helper()
	output, err := exec.CommandContext(context.Background(), line[0], line[1:]...).CombinedOutput()
	if err != nil {
		t.Fatalf("%q: %v\n%s", line, err, output)
	}
	return string(output)
}

// plug connects the latest box to the bridge.
func (l *Lab) plug(pid string) {
	run(l.t, append(l.Enter(), "sh", "-ec", fmt.Sprintf("ip link add box%d type veth peer name eth0 netns %s; ip link set box%[1]d master br0 up", l.boxes, pid))...)
}

// Site is a network namespace in which nothing runs, not even an SSH server.
type Site struct {
	Address string
	// Enter is the command that runs another one there.
	Enter []string
}

// AddSite makes one. A closed site drops every attempt to connect to it, as behind NAT.
func (l *Lab) AddSite(closed bool) Site {
	l.t.Helper()
	l.boxes++
	pid := hold(l.t, &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}, "ip link set lo up")
	l.plug(pid)
	s := Site{fmt.Sprint("192.0.2.", 10+l.boxes), []string{"nsenter", "-t", pid, "-n"}}
	script := "ip addr add " + s.Address + "/24 dev eth0; ip link set eth0 up"
	if closed {
		script += "; nft 'table inet lab { chain in { type filter hook input priority 0; tcp flags & (syn | ack) == syn drop; }; }'"
	}
	run(l.t, append(slices.Clone(s.Enter), "sh", "-ec", script)...)
	return s
}
