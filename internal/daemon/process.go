package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// children has a channel for each agent that this process started, by process id.
var children sync.Map

// Start leaves an agent running with that setup. One that has it already is left alone.
func (f Folder) Start(ctx context.Context, executable string, setup *wire.Setup) (*wire.Findings, error) {
	if found := f.look(); found.GetRunning() && found.GetPin() != "" {
		// Another preferred address is no reason to restart.
		found.Setup.Preferred = setup.GetPreferred()
		if proto.Equal(found.GetSetup(), setup) {
			return found, nil
		}
	}
	if err := f.Stop(); err != nil {
		return nil, err
	}
	keep := f.save
	if setup.GetTransient() { // only an apply starts it, and that brings the setup again
		keep = f.note
	}
	for _, step := range []func() error{
		f.furnish,
		func() error { return store.At(f.path(controlDir)).Delete(failureKey) },
		func() error { return keep(setupKey, setup) },
	} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	log, err := f.openLog()
	if err != nil {
		return nil, err
	}
	defer func() { _ = log.Close() }()
	if !setup.GetLocal() && f.supervise(ctx, executable, "serve") {
		return f.awaitStart(ctx, nil, nil)
	}
	output, agentsEnd, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = output.Close() }()
	// Its own session keeps it clear of the terminal's and the SSH session's signals.
	command := &exec.Cmd{
		Path: executable, Args: []string{Name, "serve", string(f)}, Dir: "/", Stdout: agentsEnd, Stderr: log,
		Env:         slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "FOGSVD_VAR_") }),
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	if err := errors.Join(spawn(command, setup.GetLocal()), agentsEnd.Close()); err != nil {
		return nil, err
	}
	ready := make(chan struct{}, 1)
	ended := make(chan error, 1)
	reaped := make(chan struct{})
	children.Store(command.Process.Pid, reaped)
	go func() {
		_, _ = io.Copy(io.Discard, output)
		ready <- struct{}{}
		ended <- command.Wait()
		children.Delete(command.Process.Pid)
		close(reaped)
	}()
	return f.awaitStart(ctx, ready, ended)
}

// awaitStart also looks by itself, since an agent under systemd, or of the first release, gives no sign.
func (f Folder) awaitStart(ctx context.Context, ready <-chan struct{}, ended <-chan error) (*wire.Findings, error) {
	deadline := time.After(2 * time.Minute)
	for {
		if _, err := os.Stat(f.path(controlDir + "/" + runningKey)); err == nil {
			if found := f.look(); found.GetRunning() {
				return found, nil
			}
		}
		words := f.failure()
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case err := <-ended:
			words = cmp.Or(f.failure(), fmt.Sprintf("it ended at once (%v); see %s", err, f.path(logFile)))
		case <-deadline:
			words = "it is not ready after two minutes; see " + f.path(logFile)
		case <-ready:
		case <-time.After(50 * time.Millisecond):
		}
		if words != "" {
			return nil, errors.Join(errors.New("the agent did not start: "+words), f.Stop())
		}
	}
}

// failure returns why the agent ended, if it could say.
func (f Folder) failure() string {
	found := &wire.Findings{}
	_ = f.load(failureKey, found)
	return strings.Join(found.GetProblems(), "; ")
}

// Stop ends the agent and its systemd unit, and leaves its files.
func (f Folder) Stop() error {
	if err := f.unsupervise(); err != nil {
		return err
	}
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		pid := f.PID()
		if pid <= 0 {
			break
		}
		if err := syscall.Kill(pid, signal); err != nil && !errors.Is(err, syscall.ESRCH) {
			return fmt.Errorf("cannot stop the agent, process %d: %w", pid, err)
		}
		deadline := time.Now().Add(5 * time.Second)
		// A process drops its lock a moment before it has ended.
		if reaped, ours := children.Load(pid); ours {
			select {
			case <-reaped.(chan struct{}):
			case <-time.After(time.Until(deadline)):
			}
		}
		for f.PID() == pid && time.Now().Before(deadline) {
			time.Sleep(time.Millisecond)
		}
	}
	if pid := f.PID(); pid != 0 {
		return fmt.Errorf("the agent, process %d, does not stop; check the disk under %s", pid, f)
	}
	_ = os.Remove(f.path(controlDir + "/" + runningKey))
	return nil
}

// Remove stops the agent, and removes its folder.
func (f Folder) Remove() error {
	if err := f.Stop(); err != nil {
		return err
	}
	return os.RemoveAll(string(f))
}

// ErrStopped is why [Folder.Connect] fails when there is no agent to connect to.
var ErrStopped = errors.New("its agent is not running")

// Connect opens the agent's control socket. What goes through it is TLS, as on every link.
func (f Folder) Connect(ctx context.Context) (conn net.Conn, err error) {
	err = f.withSocket(func(path string) error {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", path)
		return err
	})
	if err != nil && f.PID() == 0 {
		return nil, ErrStopped
	}
	return conn, err
}
