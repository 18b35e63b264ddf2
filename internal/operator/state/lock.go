package state

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
)

// Lock keeps other commands from changing the state in dir. The system releases
// it when the process ends, however that happens, so it is never stale.
func Lock(dir, command string) (unlock func(), err error) {
	if err := durable.Mkdir(dir); err != nil {
		return nil, fmt.Errorf("cannot make the state folder; name another with --state: %w", err)
	}
	path := filepath.Join(dir, "lock")
	lock := flock.New(path, flock.SetPermissions(0o600))
	// It waits a moment, since a watcher's look at the lock holds it too.
	ctx, cancel := context.WithTimeout(context.Background(), 300*time.Millisecond)
	defer cancel()
	switch locked, err := lock.TryLockContext(ctx, 10*time.Millisecond); {
	case err != nil && ctx.Err() == nil:
		return nil, fmt.Errorf("cannot lock the state; name another folder with --state: %w", err)
	case !locked:
		holder, _ := os.ReadFile(path)
		return nil, fmt.Errorf("the state in %s is locked by %s; wait for it to end, or stop it",
			dir, cmp.Or(strings.TrimSpace(string(holder)), "another fogsvd"))
	}
	machine, _ := os.Hostname()
	user := cmp.Or(os.Getenv("USER"), fmt.Sprint("user ", os.Getuid()))
	_ = os.WriteFile(path, fmt.Appendf(nil, "\"fogsvd %s\", process %d of %s on %s, since %s\n", command, os.Getpid(), user, machine, time.Now().Format(time.DateTime)), 0o600)
	return func() { _ = lock.Close() }, nil
}

// Locked reports whether a command is changing the state in dir.
func Locked(dir string) bool {
	lock := flock.New(filepath.Join(dir, "lock"), flock.SetFlag(os.O_RDONLY))
	defer func() { _ = lock.Close() }()
	free, err := lock.TryRLock()
	return err == nil && !free
}

// Operator returns the key that agents obey, from its own file beside the state.
// If there is none, it makes one when create is set, and else returns nil.
func Operator(dir string, create bool) (*identity.Identity, error) {
	path := filepath.Join(dir, "operator.key")
	const fix = "remove it, and apply with --rerun"
	switch key, err := trust.LoadKey(path, fix); {
	case !errors.Is(err, fs.ErrNotExist):
		return key, err
	case !create:
		return nil, nil
	}
	// The folder lies beside the job, which is likely under version control.
	_ = os.WriteFile(filepath.Join(dir, ".gitignore"), []byte("*\n"), 0o600)
	return trust.EnsureKey(path, fix)
}
