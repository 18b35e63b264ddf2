package daemon

import (
	"context"
	"syscall"

	"github.com/fogsvd/fogsvd/internal/node/history"
	"github.com/fogsvd/fogsvd/internal/node/preflight"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/node/store"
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
	if setup := (&wire.Setup{}); f.load(setupKey, setup) == nil {
		found.Job = setup.GetJob()
		found.Listen = setup.GetListen()
	}
	if id, err := f.identity(); err == nil {
		found.Pin = string(id.Pin())
	}
	return found
}

// Probe answers without changing anything.
func (f Folder) Probe(ctx context.Context, probe *wire.Probe, inspector *source.Inspector) *wire.Findings {
	found := f.look()
	found.Machine = preflight.Machine()
	var disk syscall.Statfs_t
	found.FreeBytes = -1
	if syscall.Statfs(string(f), &disk) == nil {
		found.FreeBytes = int64(disk.Bavail) * int64(disk.Bsize) //nolint:unconvert // the types differ by platform
	}
	id, _ := f.identity()
	preflight.Examine(ctx, probe, found, preflight.Node{Identity: id, Inspector: inspector, Dial: link.DialTCP, History: history.History{Store: store.At(f.path(historyDir))}})
	return found
}
