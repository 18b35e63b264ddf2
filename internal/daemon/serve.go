package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/signal"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/base/version"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/nodeagent"
)

// A transient agent whose CLI was killed ends by itself after this long, or after
// the job's timeout if that is longer. Its store stays for the next apply.
const abandonedAfter = time.Minute

// serve runs the agent until it is told to stop.
func (f Folder) serve() error {
	syscall.Umask(0o077)
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGINT)
	defer stop()
	setup := &wire.Setup{}
	if err := f.load(setupKey, setup); err != nil {
		return err
	}
	// Whoever finds the lock held and this entry present has found this process ready.
	if f.PID() == 0 {
		_ = store.At(f.path(controlDir)).Delete(runningKey)
	}
	lock, err := f.lock()
	if err != nil {
		return err
	}
	defer func() { _ = lock.Close() }()
	// The program may have been replaced since it was set up.
	if executable, err := os.Executable(); err == nil && !setup.GetLocal() {
		setup.Build, _ = Hash(executable)
	}
	listeners, running, err := f.listen(setup)
	if err != nil {
		return err
	}
	config := nodeagent.Config{
		Publish: f.publish, Extend: f.extend, Operator: identity.Pin(setup.GetOperator()), Log: slog.New(slog.NewTextHandler(&logWriter{folder: f}, nil)),
	}
	if config.Identity, err = f.identity(); err != nil {
		return err
	}
	if config.Store, err = store.Open(f.path(storeDir)); err != nil {
		return err
	}
	if config.History, err = store.Open(f.path(historyDir)); err != nil {
		return err
	}
	config.Log.Info("agent started", "node", setup.GetNode(), "version", version.String(), "address", running.GetAddress())
	defer config.Log.Info("agent stopped")
	agent := nodeagent.New(config)
	defer agent.Close()
	failed := make(chan error, len(listeners)+1)
	if setup.GetMetrics() != "" {
		listener, err := listenTCP(setup.GetMetrics())
		if err != nil {
			return fmt.Errorf("for its metrics: %w", err)
		}
		server := &http.Server{Handler: agent.Metrics(), ReadHeaderTimeout: 10 * time.Second}
		go func() { failed <- server.Serve(listener) }()
	}
	for _, listener := range listeners {
		go func() { failed <- agent.Serve(listener) }()
	}
	if err := f.announce(running); err != nil {
		return err
	}
	for !setup.GetTransient() || !agent.Abandoned(abandonedAfter) {
		select {
		case <-ctx.Done():
			return nil
		case err := <-failed:
			return err
		case <-time.After(2 * time.Second):
		}
		if _, err := os.Stat(f.path(lockFile)); errors.Is(err, os.ErrNotExist) {
			return errors.New("its folder was removed")
		}
	}
	return nil
}

// announce says that the agent is ready. Closing standard output wakes whoever has started it.
func (f Folder) announce(running *wire.Findings) error {
	if err := f.note(runningKey, running); err != nil {
		return err
	}
	if null, err := os.OpenFile(os.DevNull, os.O_WRONLY, 0); err == nil {
		_, _ = unix.Dup2(int(null.Fd()), unix.Stdout), null.Close()
	}
	return nil
}

// listen opens the control socket, and a fog node's port.
func (f Folder) listen(setup *wire.Setup) (listeners []net.Listener, running *wire.Findings, err error) {
	running = &wire.Findings{Setup: setup, Running: true}
	if setup.GetListen() != "" {
		listener, err := f.takePort(setup)
		if err != nil {
			return nil, nil, err
		}
		listeners = append(listeners, listener)
		running.Address = listener.Addr().String()
	}
	_ = os.Remove(f.path(socketFile))
	err = f.withSocket(func(path string) error {
		listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"})
		if err == nil {
			listener.SetUnlinkOnClose(false) // the short path is gone by then
			listeners = append(listeners, listener)
		}
		return err
	})
	return listeners, running, err
}
