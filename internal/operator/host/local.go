package host

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/fogsvd/fogsvd/internal/base/version"
	"github.com/fogsvd/fogsvd/internal/daemon"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// localHost runs a node as a process on this machine.
type localHost struct {
	folder    daemon.Folder
	program   string
	inspector *source.Inspector
}

func newLocal(m *Machines, node spec.Node) Host {
	return localHost{daemon.Folder(filepath.Join(m.StateDir, "nodes", Slug(node.Name))), m.LocalAgent, &m.inspector}
}

func (h localHost) executable() (string, error) {
	for _, name := range []string{h.program, daemon.Name, "fogsvd"} {
		if path, err := exec.LookPath(name); err == nil {
			return filepath.Abs(path)
		} else if h.program != "" {
			return "", err
		}
	}
	return "", errors.New("local nodes need fogsvd or fogsvd-agent; put one in PATH, or set Options.LocalAgent")
}

func (h localHost) Build(context.Context) (string, error) {
	path, err := h.executable()
	if err != nil {
		return "", err
	}
	info, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	return fmt.Sprint(version.String(), " ", info.Size()), nil
}

func (localHost) Traits() Traits { return Traits{Local: true} }

func (localHost) Address() (name, port string, err error) { return "127.0.0.1", AnyPort, nil }

func (h localHost) Probe(ctx context.Context, probe *wire.Probe) (*wire.Findings, error) {
	return h.folder.Probe(ctx, probe, h.inspector), nil
}

func (h localHost) Start(ctx context.Context, setup *wire.Setup) (*wire.Findings, error) {
	path, err := h.executable()
	if err != nil {
		return nil, err
	}
	return h.folder.Start(ctx, path, setup)
}

func (h localHost) Connect(ctx context.Context) (net.Conn, error) { return h.folder.Connect(ctx) }

func (h localHost) Log(_ context.Context, w io.Writer) error { return h.folder.Log(w) }

func (h localHost) Lookup(_ context.Context, file, user string) ([]byte, error) {
	var rows bytes.Buffer
	err := h.folder.Lookup(file, user, &rows)
	return rows.Bytes(), err
}

func (h localHost) Stop(context.Context) error { return h.folder.Stop() }

func (h localHost) Remove(context.Context) error {
	err := h.folder.Remove()
	_ = os.Remove(filepath.Dir(string(h.folder))) // it goes with the last node
	return err
}

// Search finds an agent only while it runs, since its folder lies in the job's state.
func (h localHost) Search(context.Context, string) ([]Orphan, error) {
	if h.folder.PID() == 0 {
		return nil, nil
	}
	return []Orphan{{Sure: true}}, nil
}
