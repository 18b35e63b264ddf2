package host

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"sync"

	"google.golang.org/grpc/test/bufconn"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/daemon"
	"github.com/fogsvd/fogsvd/internal/node/preflight"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/nodeagent"
	"github.com/fogsvd/fogsvd/spec"
)

// Network has every node inside this process, behind the same gRPC and TLS. Its
// zero value is ready. Agents run until they are stopped.
type Network struct {
	// Adjust lets tests see what each agent is sent and stores.
	Adjust func(node string, config *nodeagent.Config)

	inspector source.Inspector
	mu        sync.Mutex
	hosts     map[string]*Memory
}

// Find returns the same host for a name each time.
func (n *Network) Find(node spec.Node) Host {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.hosts == nil {
		n.hosts = map[string]*Memory{}
		n.inspector.Candid = true
	}
	if n.hosts[Slug(node.Name)] == nil {
		n.hosts[Slug(node.Name)] = &Memory{network: n, name: node.Name}
	}
	return n.hosts[Slug(node.Name)]
}

// Close leaves the agents running, as the end of a command does on real hosts.
func (*Network) Close() {}

func (n *Network) dial(ctx context.Context, address string) (net.Conn, error) {
	name, _, _ := net.SplitHostPort(address)
	n.mu.Lock()
	h := n.hosts[name]
	n.mu.Unlock()
	if h == nil {
		return nil, fmt.Errorf("this process has no node at %s", address)
	}
	return h.Connect(ctx)
}

// Memory is one node of a [Network].
type Memory struct {
	network *Network
	name    string

	mu       sync.Mutex
	identity *identity.Identity
	files    *memoryFiles
	setup    *wire.Setup
	agent    *nodeagent.Agent
	listener *bufconn.Listener
}

type memoryFiles struct{ store, history, published store.Memory }

func (*Memory) Traits() Traits { return Traits{Local: true, InProcess: true} }

func (h *Memory) Address() (name, port string, err error) { return Slug(h.name), "1", nil }

func (*Memory) Build(context.Context) (string, error) { return "", nil }

// look is for callers that hold mu.
func (h *Memory) look() *wire.Findings {
	found := &wire.Findings{FreeBytes: -1, Running: h.agent != nil, Setup: h.setup}
	if h.identity != nil {
		found.Pin = string(h.identity.Pin())
	}
	return found
}

func (h *Memory) Probe(ctx context.Context, probe *wire.Probe) (*wire.Findings, error) {
	h.mu.Lock()
	found := h.look()
	node := preflight.Node{Identity: h.identity, Inspector: &h.network.inspector}
	if h.files != nil {
		node.History.Store = &h.files.history
	}
	h.mu.Unlock()
	// No link inside one process can be blocked, so none is tried.
	probe = &wire.Probe{Settings: probe.GetSettings(), Source: probe.GetSource()}
	preflight.Examine(ctx, probe, found, node)
	return found, nil
}

func (h *Memory) Start(_ context.Context, setup *wire.Setup) (_ *wire.Findings, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.identity == nil {
		if h.identity, err = identity.New(); err != nil {
			return nil, err
		}
		h.files = &memoryFiles{}
	}
	if h.agent == nil {
		config := nodeagent.Config{
			Identity: h.identity, Operator: identity.Pin(setup.GetOperator()),
			Store: &h.files.store, History: &h.files.history, Publish: h.files.publish, Dial: h.network.dial,
		}
		if h.network.Adjust != nil {
			h.network.Adjust(h.name, &config)
		}
		agent := nodeagent.New(config)
		listener := bufconn.Listen(16 << 10)
		go func() { _ = agent.Serve(listener) }()
		h.agent = agent
		h.listener = listener
		h.setup = setup
	}
	return h.look(), nil
}

func (h *Memory) Connect(ctx context.Context) (net.Conn, error) {
	h.mu.Lock()
	listener := h.listener
	h.mu.Unlock()
	if listener == nil {
		return nil, daemon.ErrStopped
	}
	return listener.DialContext(ctx)
}

func (f *memoryFiles) publish(name string, fill func(io.Writer) error) error {
	var content bytes.Buffer
	if err := fill(&content); err != nil {
		return err
	}
	return f.published.Put(name, content.Bytes())
}

// Published returns the files that the app has left on the node, which end with this process.
func (h *Memory) Published() map[string][]byte {
	h.mu.Lock()
	defer h.mu.Unlock()
	files := map[string][]byte{}
	names, _ := h.files.published.Keys("")
	for _, name := range names {
		files[name], _ = h.files.published.Get(name)
	}
	return files
}

func (h *Memory) Stop(context.Context) error {
	h.mu.Lock()
	agent := h.agent
	h.agent = nil
	h.listener = nil
	h.mu.Unlock()
	if agent != nil {
		agent.Close()
	}
	return nil
}

func (h *Memory) Remove(ctx context.Context) error {
	err := h.Stop(ctx)
	h.mu.Lock()
	defer h.mu.Unlock()
	h.identity = nil
	return err
}
