package daemon

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"os"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// look finds out whether the folder has an agent, and whether it runs.
func (f Folder) look() *wire.Findings {
	found := &wire.Findings{}
	if f.PID() == 0 || f.load(runningKey, found) != nil {
		found.Reset()
	} else {
		found.Supervisor = f.supervisor()
	}
	if id, err := f.identity(); err == nil {
		found.Pin = string(id.Pin())
	}
	return found
}

// Probe answers without changing anything.
func (f Folder) Probe(ctx context.Context, probe *wire.Probe, inspector *source.Inspector) *wire.Findings {
	found := f.look()
	found.Machine = machine()
	var disk syscall.Statfs_t
	if found.FreeBytes = -1; syscall.Statfs(string(f), &disk) == nil {
		found.FreeBytes = int64(disk.Bavail) * int64(disk.Bsize) //nolint:unconvert // the types differ by platform
	}
	id, _ := f.identity()
	if probe.GetSource() != nil {
		var err error
		if found.Source, err = inspector.Inspect(probe.GetSettings(), probe.GetSource(), id); err != nil {
			found.Problems = append(found.Problems, err.Error())
		}
	}
	if id == nil {
		return found
	}
	var dials errgroup.Group
	failures := make([]error, len(probe.GetDial()))
	for i, peer := range probe.GetDial() {
		dials.Go(func() error { failures[i] = reach(ctx, id, peer); return nil })
	}
	_ = dials.Wait()
	for i, err := range failures {
		if peer := probe.GetDial()[i]; err != nil {
			found.Problems = append(found.Problems, fmt.Sprintf(
				"it cannot reach %s at %s (%v); open that port to it, or set the address of %[1]s", peer.GetName(), peer.GetAddress(), err))
		}
	}
	return found
}

// reach proves that the right agent answers. In TLS 1.3 the client has checked
// the server's key before the server turns a stranger away.
func reach(ctx context.Context, self *identity.Identity, peer *wire.Peer) error {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	conn, err := link.DialTCP(ctx, peer.GetAddress())
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	return tls.Client(conn, self.Client(identity.Pin(peer.GetPin()))).HandshakeContext(ctx)
}

// machine is the same for nodes that run under one kernel.
func machine() string {
	boot, err := os.ReadFile("/proc/sys/kernel/random/boot_id")
	if err != nil {
		return ""
	}
	sum := sha256.Sum256(boot)
	return fmt.Sprintf("%x", sum[:8])
}
