// Package daemon is an agent as a process: its folder, and how it is started,
// reached, probed and removed. The CLI calls it directly for local nodes, and
// through the agent's own commands over SSH, so hosts need no tools but a shell.
package daemon

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"syscall"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
)

// Name is what an agent's process is called. The CLI acts as an agent when it is
// started under this name.
const Name = "fogsvd-agent"

// Folder is the absolute path of all that one node keeps.
type Folder string

const (
	identityFile = "identity.key"
	lockFile     = "agent.lock"
	socketFile   = "control.sock"
	logFile      = "agent.log"
	storeDir     = "store"
	historyDir   = "history"
	// These are entries of a store, so that they carry a version and a checksum.
	controlDir = "control"
	setupKey   = "setup"
	runningKey = "running"
	failureKey = "failure"
)

func (f Folder) path(name string) string { return filepath.Join(string(f), name) }

// furnish makes the node's folders, and its key. That is made on the node, and never leaves.
func (f Folder) furnish() error {
	for _, name := range []string{controlDir, storeDir, historyDir} {
		if err := os.MkdirAll(f.path(name), 0o700); err != nil {
			return err
		}
	}
	_, missing := os.Stat(f.path(identityFile))
	if _, err := trust.EnsureKey(f.path(identityFile), keyFix); err != nil || missing != nil {
		return err // writing the key has synced the folders' names too
	}
	return durable.Sync(string(f))
}

const keyFix = "remove it, and apply again"

func (f Folder) identity() (*identity.Identity, error) {
	return trust.LoadKey(f.path(identityFile), keyFix)
}

func (f Folder) save(key string, message proto.Message) error {
	value, err := proto.Marshal(message)
	if err != nil {
		return err
	}
	return store.At(f.path(controlDir)).Put(key, value)
}

// note is save for what means nothing after a power cut.
func (f Folder) note(key string, message proto.Message) error {
	value, err := proto.Marshal(message)
	if err != nil {
		return err
	}
	return store.At(f.path(controlDir)).PutUnsynced(key, value)
}

func (f Folder) load(key string, message proto.Message) error {
	value, err := store.At(f.path(controlDir)).Get(key)
	if err != nil {
		return err
	}
	return proto.Unmarshal(value, message)
}

// lock marks this process as the folder's agent until it ends. A POSIX lock
// names its holder and dies with it, so a stale process id is never signalled.
func (f Folder) lock() (*os.File, error) {
	file, err := os.OpenFile(f.path(lockFile), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if err := syscall.FcntlFlock(file.Fd(), syscall.F_SETLK, &syscall.Flock_t{Type: syscall.F_WRLCK}); err != nil {
		_ = file.Close()
		return nil, fmt.Errorf("another agent runs in %s: %w", f, err)
	}
	return file, nil
}

// PID returns the process id of the running agent, or 0.
func (f Folder) PID() int {
	file, err := os.Open(f.path(lockFile))
	if err != nil {
		return 0
	}
	defer func() { _ = file.Close() }()
	holder := syscall.Flock_t{Type: syscall.F_WRLCK}
	if syscall.FcntlFlock(file.Fd(), syscall.F_GETLK, &holder) != nil || holder.Type == syscall.F_UNLCK {
		return 0
	}
	return int(holder.Pid)
}

// withSocket calls use with a path to the control socket that fits the hundred
// bytes of a socket address.
func (f Folder) withSocket(use func(path string) error) error {
	if len(f.path(socketFile)) < 100 {
		return use(f.path(socketFile))
	}
	dir, err := os.Open(string(f))
	if err != nil {
		return err
	}
	defer func() { _ = dir.Close() }()
	short := fmt.Sprintf("/proc/self/fd/%d", dir.Fd())
	if _, err := os.Stat(short); err != nil {
		temporary, err := os.MkdirTemp("/tmp", "fogsvd")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(temporary) }()
		short = filepath.Join(temporary, "node")
		if err := os.Symlink(string(f), short); err != nil {
			return err
		}
	}
	err = use(filepath.Join(short, socketFile))
	if failed := new(*net.OpError); errors.As(err, failed) {
		(*failed).Addr = &net.UnixAddr{Name: f.path(socketFile), Net: "unix"}
	}
	return err
}
