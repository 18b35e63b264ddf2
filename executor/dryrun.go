package executor

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"

	"google.golang.org/grpc/test/bufconn"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/node/daemon"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/text"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/nodeagent"
	"github.com/fogsvd/fogsvd/spec"
)

// DryRun runs the real protocol with every node inside this process. It touches
// no host and no state, and writes files only to [Options.OutputDir]. A device
// reads its source's sample if it has one, and synthetic records if its file is
// on another machine. A live job is run once, over what its sources have now.
func DryRun(ctx context.Context, job *spec.Job, options Options) (*Result, error) {
	return (&simulation{}).run(ctx, job, options)
}

// simulation is a network of agents in memory.
type simulation struct {
	mu    sync.Mutex
	hosts map[string]*memoryHost
	// adjust lets tests see what each agent is sent and stores.
	adjust func(node string, config *nodeagent.Config)
}

func (s *simulation) run(ctx context.Context, job *spec.Job, options Options) (*Result, error) {
	operator, err := identity.New()
	if err != nil {
		return nil, err
	}
	s.hosts = map[string]*memoryHost{}
	w := &Workspace{
		options: options, jobDir: job.Dir, operator: operator, simulation: s,
		state: &state.State{Job: job.Name, Nodes: map[string]*state.Node{}},
	}
	live := job.Window != nil
	if live {
		job = new(*job)
		job.Window = nil
	}
	plan, err := w.Plan(ctx, job, false)
	if err != nil {
		return nil, err
	}
	if live {
		w.note("A dry run of a live job computes one window, over all the records at hand.")
	}
	var samples []string
	for _, node := range plan.WithRole(spec.Device) {
		if node.Source.Sample != "" {
			samples = append(samples, node.Name)
		}
	}
	if len(samples) > 0 {
		w.note("This dry run reads the sample in place of the source for " + text.Names(samples) + ".")
	}
	return w.Apply(ctx, plan)
}

func (s *simulation) host(name string, inspector *source.Inspector) *memoryHost {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.hosts[slug(name)] == nil {
		s.hosts[slug(name)] = &memoryHost{network: s, name: name, inspector: inspector}
	}
	return s.hosts[slug(name)]
}

func (s *simulation) dial(ctx context.Context, address string) (net.Conn, error) {
	name, _, _ := net.SplitHostPort(address)
	s.mu.Lock()
	h := s.hosts[name]
	s.mu.Unlock()
	if h == nil {
		return nil, fmt.Errorf("the dry run has no node at %s", address)
	}
	return h.connect(ctx)
}

// memoryHost runs a node in this process, behind the same gRPC and TLS.
type memoryHost struct {
	network   *simulation
	name      string
	inspector *source.Inspector

	mu               sync.Mutex
	identity         *identity.Identity
	store, published store.Memory
	agent            *nodeagent.Agent
	listener         *bufconn.Listener
}

func (*memoryHost) build(context.Context) (string, error) { return "", nil }

func (h *memoryHost) address() (string, error) { return slug(h.name), nil }

func (h *memoryHost) probe(_ context.Context, probe *wire.Probe) (*wire.Findings, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	found := &wire.Findings{FreeBytes: -1}
	if probe.GetSource() != nil {
		var err error
		if found.Source, err = h.inspector.Inspect(probe.GetSettings(), probe.GetSource(), h.identity); err != nil {
			found.Problems = []string{err.Error()}
		}
	}
	return found, nil
}

func (h *memoryHost) start(_ context.Context, setup *wire.Setup) (_ *wire.Findings, err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.identity == nil {
		if h.identity, err = identity.New(); err != nil {
			return nil, err
		}
	}
	if h.agent == nil {
		config := nodeagent.Config{Identity: h.identity, Operator: identity.Pin(setup.GetOperator()), Store: &h.store, Dial: h.network.dial, Publish: h.publish}
		if h.network.adjust != nil {
			h.network.adjust(h.name, &config)
		}
		agent, listener := nodeagent.New(config), bufconn.Listen(16<<10)
		go func() { _ = agent.Serve(listener) }()
		h.agent, h.listener = agent, listener
	}
	return &wire.Findings{Pin: string(h.identity.Pin()), Running: true, Address: setup.GetListen()}, nil
}

func (h *memoryHost) connect(ctx context.Context) (net.Conn, error) {
	h.mu.Lock()
	listener := h.listener
	h.mu.Unlock()
	if listener == nil {
		return nil, daemon.ErrStopped
	}
	return listener.DialContext(ctx)
}

func (*memoryHost) log(context.Context, io.Writer) error { return errors.ErrUnsupported }

func (h *memoryHost) publish(name string, fill func(io.Writer) error) error {
	var content bytes.Buffer
	if err := fill(&content); err != nil {
		return err
	}
	return h.published.Put(name, content.Bytes())
}

func (*memoryHost) lookup(context.Context, string, string) ([]byte, error) {
	return nil, errors.ErrUnsupported
}

func (h *memoryHost) stop(context.Context) error {
	h.mu.Lock()
	agent := h.agent
	h.agent, h.listener = nil, nil
	h.mu.Unlock()
	if agent != nil {
		agent.Close()
	}
	return nil
}

func (h *memoryHost) remove(ctx context.Context) error { return h.stop(ctx) }
