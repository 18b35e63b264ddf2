// Package host has one unit for each kind of place where a node runs. Nothing else
// differs between a dry run, a local run and a real one, and no other package asks
// which kind it has.
package host

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/operator/agents"
	"github.com/fogsvd/fogsvd/internal/operator/remote"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// kinds each return nil for a node that is not theirs.
var kinds = []func(*Machines, spec.Node) Host{newMember, newSSH, newLocal}

// Host is the place of one node. That it connects is enough: the agent then
// answers for itself, and its owner keeps it running.
type Host interface {
	Traits() Traits
	// Address is where peers reach a fog node, unless the job says. The port is empty
	// if the operator is to choose one, and [AnyPort] if the agent is.
	Address() (name, port string, err error)
	// Connect opens a line to the running agent.
	Connect(ctx context.Context) (net.Conn, error)
}

// AnyPort is whichever is free when the agent starts.
const AnyPort = "0"

// Traits are what the operator has to know of a host.
type Traits struct {
	// Local says that the agent is the operator's to run, and needs to run only while there is work.
	Local bool
	// InProcess says that it shares this process, and so has no CPU time or memory of its own.
	InProcess bool
	// Consents says that the node's owner decides on each run, so the operator asks first.
	Consents bool
	// KeepsLog says that the agent's log stays with its owner.
	KeepsLog bool
	// OutlastsJob says that the agent and its privacy ledger are there before a job, and stay after it.
	OutlastsJob bool
	// CostlyToDial says that a connection is worth keeping from one step to the next. Pin is then set.
	CostlyToDial bool
	// Pin is the agent's key, on a host that is no [Installer].
	Pin identity.Pin
}

// Installer is a host on which the operator puts the agent, and looks after it.
type Installer interface {
	// Build names the agent program that Start would leave running.
	Build(ctx context.Context) (string, error)
	// Probe changes nothing. It finds no pin where there is no agent.
	Probe(ctx context.Context, probe *wire.Probe) (*wire.Findings, error)
	// Start installs the agent if need be, and leaves it running with that setup.
	Start(ctx context.Context, setup *wire.Setup) (*wire.Findings, error)
	Stop(ctx context.Context) error
	// Remove takes away all that Start and the agent put on the host.
	Remove(ctx context.Context) error
}

// Reader is a host on which the operator can read the agent's files.
type Reader interface {
	Log(ctx context.Context, w io.Writer) error
	// Lookup returns one user's rows of a file of predictions.
	Lookup(ctx context.Context, file, user string) ([]byte, error)
}

// Passing is a host whose files end with this process, so the operator keeps them with the results.
type Passing interface {
	// Published returns the files that the app has left on the node, by name. The node must have been started.
	Published() map[string][]byte
}

// Searcher is a host on which the operator can look for agents that its state does not have.
type Searcher interface {
	// Search returns the node's agents under jobs that are, or may be, the one of that name.
	Search(ctx context.Context, job string) ([]Orphan, error)
}

// Orphan is such an agent.
type Orphan struct {
	// Lineage is as much of it as the host knows. A local node's is empty.
	Lineage string
	// Sure is false for an agent of the first release, which does not know its job.
	Sure bool
}

// ErrUnreachable marks the errors of a host that may well be there later.
var ErrUnreachable = remote.ErrUnreachable

// Finder gives each node its host.
type Finder interface {
	Find(node spec.Node) Host
	Close()
}

// Machines finds real hosts.
type Machines struct {
	// JobDir has the job's files, and StateDir its state.
	JobDir, StateDir string
	// Job returns the name and the lineage that mark the job's files on a box.
	Job func() (name, lineage string)
	// LocalAgent is the program for local nodes, if it is not to be looked for.
	LocalAgent string
	// Key returns the operator's, which a member's gateway asks for.
	Key    func() *identity.Identity
	Dialer remote.Dialer
	Agents agents.Finder

	inspector source.Inspector
	sites     sync.Map
	gateways  gateways
}

// Find returns the first kind of host that takes the node. The last takes any.
func (m *Machines) Find(node spec.Node) (h Host) {
	for i := 0; h == nil; i++ {
		h = kinds[i](m, node)
	}
	return h
}

// Close ends all connections.
func (m *Machines) Close() {
	m.Dialer.Close()
	m.gateways.close()
}

var unsafeInName = text.Pattern(`[^a-z0-9_]+`)

// Slug is a folder name for a node. The hash keeps apart names that look alike.
func Slug(name string) string {
	plain := strings.Trim(unsafeInName().ReplaceAllString(strings.ToLower(name), "-"), "-")
	sum := sha256.Sum256([]byte(name))
	return strings.TrimPrefix(fmt.Sprintf("%.32s-%x", plain, sum[:4]), "-")
}
