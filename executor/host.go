package executor

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/fogsvd/fogsvd/internal/node/daemon"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/operator/remote"
	"github.com/fogsvd/fogsvd/internal/shared/version"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// host is the place of one node: this process, this machine, or a box behind SSH.
// Nothing else differs between a dry run, a local run and a real one.
type host interface {
	// build names the agent program that start would leave running.
	build(ctx context.Context) (string, error)
	// address is the name by which peers reach the host, unless the job gives one.
	address() (string, error)
	// probe changes nothing. It finds no pin where there is no agent.
	probe(ctx context.Context, probe *wire.Probe) (*wire.Findings, error)
	// start installs the agent if need be, and leaves it running with that setup.
	start(ctx context.Context, setup *wire.Setup) (*wire.Findings, error)
	// connect opens a line to the running agent.
	connect(ctx context.Context) (net.Conn, error)
	log(ctx context.Context, w io.Writer) error
	// lookup returns one user's rows of a file of predictions.
	lookup(ctx context.Context, file, user string) ([]byte, error)
	stop(ctx context.Context) error
	// remove takes away all that start and the agent put on the host.
	remove(ctx context.Context) error
}

// errUnreachable marks the errors of a host that may well be there later.
var errUnreachable = remote.ErrUnreachable

func (w *Workspace) hostOf(node spec.Node) host {
	if w.simulation != nil {
		return w.simulation.host(node.Name, &w.inspector)
	}
	if node.SSH != nil {
		return w.sshHost(node)
	}
	return localHost{daemon.Folder(filepath.Join(w.dir, "nodes", slug(node.Name))), w.options.LocalAgent, &w.inspector}
}

var unsafeInName = regexp.MustCompile(`[^a-z0-9_]+`)

// slug is a folder name for a node. The hash keeps apart names that look alike.
func slug(name string) string {
	plain := strings.Trim(unsafeInName.ReplaceAllString(strings.ToLower(name), "-"), "-")
	sum := sha256.Sum256([]byte(name))
	return strings.TrimPrefix(fmt.Sprintf("%.32s-%x", plain, sum[:4]), "-")
}

// localHost runs a node as a process on this machine.
type localHost struct {
	folder    daemon.Folder
	program   string
	inspector *source.Inspector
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

func (h localHost) build(context.Context) (string, error) {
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

func (localHost) address() (string, error) { return "127.0.0.1", nil }

func (h localHost) probe(ctx context.Context, probe *wire.Probe) (*wire.Findings, error) {
	return h.folder.Probe(ctx, probe, h.inspector), nil
}

func (h localHost) start(ctx context.Context, setup *wire.Setup) (*wire.Findings, error) {
	path, err := h.executable()
	if err != nil {
		return nil, err
	}
	return h.folder.Start(ctx, path, setup)
}

func (h localHost) connect(ctx context.Context) (net.Conn, error) { return h.folder.Connect(ctx) }

func (h localHost) log(_ context.Context, w io.Writer) error { return h.folder.Log(w) }

func (h localHost) lookup(_ context.Context, file, user string) ([]byte, error) {
	var rows bytes.Buffer
	err := h.folder.Lookup(file, user, &rows)
	return rows.Bytes(), err
}

func (h localHost) stop(context.Context) error { return h.folder.Stop() }

func (h localHost) remove(context.Context) error {
	err := h.folder.Remove()
	_ = os.Remove(filepath.Dir(string(h.folder))) // it goes with the last node
	return err
}
