// Package acceptance runs the real programs as a user would: separate processes,
// real servers, real data.
package acceptance

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/fogsvd/fogsvd/executor"
	_ "github.com/fogsvd/fogsvd/internal/cli" // so that a change to it runs these tests again
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
)

// scratch lasts for all tests, and holds the programs that they build.
var scratch string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "fogsvd-acceptance"); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
	status := m.Run()
	_ = os.RemoveAll(scratch)
	os.Exit(status)
}

var builds sync.Map

// buildOnce runs the first command that is given for a path, and has every later caller wait for it.
func buildOnce(t testing.TB, path string, build *exec.Cmd) {
	t.Helper()
	once, _ := builds.LoadOrStore(path, sync.OnceValues(build.CombinedOutput))
	output, err := once.(func() ([]byte, error))()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
}

// built returns the path of one of our commands, built once with the given environment.
func built(t testing.TB, command, name string, env ...string) string {
	t.Helper()
	path := filepath.Join(scratch, name)
	build := exec.CommandContext(context.Background(), "go", "build", "-o", path, "./cmd/"+command)
	if env != nil { // as a release is built, so that each platform is compiled once
		build.Args = slices.Insert(build.Args, 2, "-trimpath")
	} else if testenv.Race {
		build.Args = slices.Insert(build.Args, 2, "-race")
	}
	build.Dir = testenv.Root(t)
	build.Env = append(os.Environ(), env...)
	buildOnce(t, path, build)
	return path
}

// user is someone at a shell, with a state folder and an output folder of their own.
type user struct {
	t                  testing.TB
	program            string
	dir, state, output string
	env                []string
	// prefix runs the program somewhere else, such as in a network namespace.
	prefix []string
	stdin  string
}

func newUser(t testing.TB) *user {
	t.Helper()
	dir := t.TempDir()
	u := &user{t: t, program: built(t, "fogsvd", "fogsvd"), dir: dir, state: filepath.Join(dir, "state"), output: filepath.Join(dir, "out")}
	u.env = []string{"HOME=" + dir, "SSH_AUTH_SOCK=", "GORACE=halt_on_error=1 atexit_sleep_ms=0"}
	for _, name := range link.ProxyVariables { // a test's traffic stays on this machine
		u.env = append(u.env, name+"=")
	}
	t.Cleanup(func() {
		for _, pid := range agentsUnder(dir) {
			_ = syscall.Kill(pid, syscall.SIGKILL)
		}
		_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
			if !strings.HasSuffix(path, "agent.log") {
				return nil
			}
			if log, _ := os.ReadFile(path); bytes.Contains(log, []byte("DATA RACE")) || bytes.Contains(log, []byte("panic:")) {
				t.Errorf("%s:\n%s", path, log)
			}
			return nil
		})
	})
	return u
}

// output is safe to read while the command runs.
type output struct {
	mu sync.Mutex
	b  bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.b.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.b.String()
}

// process is a command under way. One that hangs is killed, and fails the test.
type process struct {
	t       testing.TB
	command *exec.Cmd
	output  output
	ctx     context.Context
	ended   chan struct{}
}

func (u *user) start(args ...string) *process { return u.startFor(5*time.Minute, args...) }

func (u *user) startFor(most time.Duration, args ...string) *process {
	u.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), most)
	line := append(append(u.prefix[:len(u.prefix):len(u.prefix)], u.program), args...)
	p := &process{t: u.t, ctx: ctx, ended: make(chan struct{}), command: exec.CommandContext(ctx, line[0], append(line[1:], "--state", u.state)...)}
	p.command.Dir, p.command.Env, p.command.Stdin = u.dir, append(os.Environ(), u.env...), strings.NewReader(u.stdin)
	p.command.Stdout, p.command.Stderr, p.command.WaitDelay = &p.output, &p.output, time.Second
	// Go answers this signal with every goroutine's stack, which shows where a command hung.
	p.command.Cancel = func() error { return p.command.Process.Signal(syscall.SIGQUIT) }
	if err := p.command.Start(); err != nil {
		u.t.Fatal(err)
	}
	go func() {
		_ = p.command.Wait()
		close(p.ended)
	}()
	u.t.Cleanup(func() {
		cancel()
		<-p.ended
	})
	return p
}

func (p *process) wait() (status int, output string) {
	p.t.Helper()
	<-p.ended
	if output = p.output.String(); errors.Is(p.ctx.Err(), context.DeadlineExceeded) || strings.Contains(output, "panic:") || strings.Contains(output, "DATA RACE") {
		p.t.Fatalf("%v hung or crashed:\n%s", p.command.Args, output)
	}
	return p.command.ProcessState.ExitCode(), output
}

// exits runs a command that must end with that status, and returns what it wrote.
func (u *user) exits(want int, args ...string) string {
	u.t.Helper()
	status, output := u.start(args...).wait()
	if status != want {
		u.t.Fatalf("fogsvd %q exits with %d, want %d:\n%s", args, status, want, output)
	}
	return output
}

func (u *user) applyArgs(job string, more ...string) []string {
	return append([]string{"apply", job, "--auto-approve", "--output", u.output}, more...)
}

func (u *user) apply(job string, more ...string) string {
	u.t.Helper()
	return u.exits(0, u.applyArgs(job, more...)...)
}

func (u *user) result() *executor.Result {
	u.t.Helper()
	result, err := executor.ReadResult(u.output)
	if err != nil {
		u.t.Fatal(err)
	}
	return result
}

// says fails unless output has all the phrases, however its lines are wrapped.
func says(t testing.TB, output string, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(strings.Join(strings.Fields(output), " "), phrase) {
			t.Errorf("the output lacks %q:\n%s", phrase, output)
		}
	}
}

// agentsUnder returns the agent processes whose folders are below dir. It finds none off Linux.
func agentsUnder(dir string) (pids []int) {
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		line, _ := os.ReadFile("/proc/" + entry.Name() + "/cmdline")
		if pid, err := strconv.Atoi(entry.Name()); err == nil && bytes.Contains(line, []byte("\x00serve\x00"+dir)) {
			pids = append(pids, pid)
		}
	}
	return pids
}

func eventually(t testing.TB, what string, met func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !met(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting for %s", what)
		}
	}
}
