package nodeagent

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net"
	"path"
	"slices"
	"strings"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/node/consent"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Member is a node that its owner runs. It has an agent for each job, all behind
// one server, and its desk decides which runs they take on.
//
// Locks nest in this order: an agent's changing, deciding, mu.
type Member struct {
	config Config
	desk   *consent.Desk
	// folder is kept out of all that leaves the node.
	folder string
	server *grpc.Server
	// deciding is held from a decision until its run is in the history, so that two jobs cannot spend one budget.
	deciding  sync.Mutex
	comparing sync.Mutex

	mu     sync.Mutex
	agents map[string]*Agent
}

// membership is the [steward] of one job's agent on a member. The owner's policy decides, and the operator
// learns nothing of the owner's files. Its methods are in the other member_*.go files.
type membership struct {
	member *Member
	agent  *Agent
	job    string
}

// mostJobs bounds what an operator can make a member hold.
const mostJobs = 256

// NewMember takes up the runs in the store. Results are published as job/file. It is
// what "fogsvd node run" serves, and later releases may change its arguments.
func NewMember(config Config, desk *consent.Desk, folder string) (*Member, error) {
	m := &Member{config: config.complete(), desk: desk, folder: folder, agents: map[string]*Agent{}}
	m.server = newServer(m.config, m.knows, m.route)
	keys, err := config.Store.Keys(jobPrefix)
	for _, key := range keys {
		if name, err := config.Store.Get(key); err == nil {
			a := m.newAgent(string(name))
			if held, err := a.config.Store.Keys(""); held == nil && err == nil {
				_ = config.Store.Delete(key)
				continue
			}
			m.agents[string(name)] = a
		}
	}
	return m, err
}

// Each job that has entries in the store has one with its name.
const jobPrefix = "job-"

func (m *Member) newAgent(job string) *Agent {
	a := &Agent{config: m.config, comparing: &m.comparing}
	a.steward = membership{member: m, agent: a, job: job}
	a.config.Store = &jobStore{Store: m.config.Store, job: job}
	a.config.Log = m.config.Log.With("job", job)
	a.config.Publish = func(name string, fill func(io.Writer) error) error {
		return m.config.Publish(path.Join(job, name), fill)
	}
	if m.config.Extend != nil {
		a.config.Extend = func(name string, more []byte) error { return m.config.Extend(path.Join(job, name), more) }
	}
	a.changed.Raise()
	a.resume()
	return a
}

func (m *Member) all() []*Agent {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Collect(maps.Values(m.agents))
}

func (m *Member) knows(pin identity.Pin) bool {
	return pin == m.config.Operator || slices.ContainsFunc(m.all(), func(a *Agent) bool { return a.knows(pin) })
}

// route goes by the job that the operator names, and by the terms that a peer does.
func (m *Member) route(ctx context.Context) (*Agent, error) {
	if link.Caller(ctx) != m.config.Operator {
		for _, a := range m.all() {
			if r := a.current.Load(); r != nil && r.digest == header(ctx, wire.DigestKey) {
				return a, nil
			}
		}
		return nil, errStranger
	}
	job := header(ctx, wire.JobKey)
	if err := trust.CheckName(job); err != nil {
		return nil, refuse(fmt.Errorf("the call names no job: %w", err))
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.agents[job] == nil {
		if len(m.agents) >= mostJobs {
			return nil, status.Errorf(codes.ResourceExhausted, "it has been asked about %d jobs, which is the most; its owner has to restart it", mostJobs)
		}
		m.agents[job] = m.newAgent(job)
	}
	m.agents[job].hear(header(ctx, wire.DigestKey))
	return m.agents[job], nil
}

// Serve answers on the listener until [Member.Close]. It may be called for several.
func (m *Member) Serve(listener net.Listener) error { return serve(m.server, listener) }

// Close stops the member, and leaves its store as it is.
func (m *Member) Close() {
	m.server.Stop()
	for _, a := range m.all() {
		a.halt()
	}
}

// jobStore is one job's part of a member's store.
type jobStore struct {
	Store
	job string
}

func (s *jobStore) prefix() string { return hashedKey("", s.job) + "-" }

func (s *jobStore) Put(key string, value []byte) error {
	if key == runKey || key == proposalKey {
		if err := s.Store.Put(hashedKey(jobPrefix, s.job), []byte(s.job)); err != nil {
			return err
		}
	}
	return s.Store.Put(s.prefix()+key, value)
}

func (s *jobStore) Get(key string) ([]byte, error) { return s.Store.Get(s.prefix() + key) }

func (s *jobStore) Delete(key string) error { return s.Store.Delete(s.prefix() + key) }

func (s *jobStore) Keys(prefix string) ([]string, error) {
	keys, err := s.Store.Keys(s.prefix() + prefix)
	for i, key := range keys {
		keys[i] = strings.TrimPrefix(key, s.prefix())
	}
	return keys, err
}
