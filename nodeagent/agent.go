// Package nodeagent is the agent that runs on every node, in any of the five
// roles. The operator hands each agent the terms of a run. Each checks them and
// makes its own secrets, and the agents then drive the job themselves. Whatever an
// agent acknowledges is in its [Store], so it goes on after a restart.
//
// A file is named for its role, and then for the paper's phase that it holds:
// initialize.go, device_collect.go, masker.go, left_precompute.go and left_decompose.go.
package nodeagent

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/node/wake"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Config is what an agent needs from its host. Later releases may add fields.
type Config struct {
	Identity *identity.Identity
	// Operator is the only party that may start a run.
	Operator identity.Pin
	// Store holds one run, and is wiped when that ends.
	Store Store
	// History outlives runs. It keeps one from being served twice, and holds a device's
	// privacy ledger. The default is in memory, and so is lost with the process.
	History Store
	// Dial connects to a peer's address. The default is TCP.
	Dial func(ctx context.Context, address string) (net.Conn, error)
	// Log never gets a value, share, seed or key. The default discards.
	Log *slog.Logger
	// Publish keeps a file of results on the device, past the end of the run. The
	// default discards it.
	Publish func(name string, fill func(io.Writer) error) error
	// Extend adds to a file that Publish has kept. If it is nil or fails, the whole file is published anew.
	Extend func(name string, more []byte) error
	// Model returns the content of model.json for results that a run shares with its devices. With none, no
	// such file is published. It is what "fogsvd node run" sets, and later releases may change its arguments.
	Model func(*wire.Terms, *wire.Notice) ([]byte, error)
	// ServerOptions are added to the agent's own, as for tracing.
	ServerOptions []grpc.ServerOption
}

// Agent is one node.
type Agent struct {
	config Config
	// server is nil if the agent is one job of a member, which serves all its jobs.
	server  *grpc.Server
	steward steward
	// comparing is held while a run is compared with the history and entered in it. It is the whole node's.
	comparing *sync.Mutex
	// changing is held while a run is started or ended. It comes before every lock of
	// a run. Ending a run waits for its calls, so no call that needs a run may take it.
	changing sync.Mutex
	// keyTime is the CPU time that the next run's keys have taken. changing guards it.
	keyTime time.Duration
	current atomic.Pointer[run]
	changed wake.Signal
	// ended is raised after changed, when the node's own work is done or has failed.
	ended    wake.Signal
	watchers atomic.Int32
	// attended says that the operator has called about the run since a member last reviewed it.
	attended atomic.Bool
	journal  journal
}

// New starts an agent, which takes up the run in its store if there is one. A
// store that cannot be read fails that run and not the agent, so that the
// operator hears of it.
func New(config Config) *Agent {
	config = config.complete()
	a := &Agent{config: config, steward: deployed{}, comparing: &sync.Mutex{}}
	a.config.Log = slog.New(slog.NewMultiHandler(config.Log.Handler(), a.journal.handler()))
	a.changed.Raise()
	a.server = newServer(config, a.knows, func(context.Context) (*Agent, error) { return a, nil })
	a.resume()
	return a
}

func newServer(config Config, knows func(identity.Pin) bool, d door) *grpc.Server {
	server := link.NewServer(config.Identity.Server(knows),
		append([]grpc.ServerOption{grpc.UnaryInterceptor(d.guardCall), grpc.StreamInterceptor(d.guardStream)}, config.ServerOptions...)...)
	rpc.RegisterAgentServer(server, service{})
	return server
}

func (config Config) complete() Config {
	if config.Log == nil {
		config.Log = slog.New(slog.DiscardHandler)
	}
	if config.History == nil {
		config.History = &store.Memory{}
	}
	if config.Dial == nil {
		config.Dial = link.DialTCP
	}
	if config.Publish == nil {
		config.Publish = func(_ string, fill func(io.Writer) error) error { return fill(io.Discard) }
	}
	return config
}

// Serve answers on the listener until [Agent.Close]. It may be called for several.
func (a *Agent) Serve(listener net.Listener) error { return serve(a.server, listener) }

func serve(server *grpc.Server, listener net.Listener) error {
	if err := server.Serve(listener); !errors.Is(err, grpc.ErrServerStopped) {
		return err
	}
	return nil
}

// Close stops the agent, and leaves its store as it is.
func (a *Agent) Close() {
	a.server.Stop()
	a.halt()
}

func (a *Agent) halt() {
	a.changing.Lock()
	defer a.changing.Unlock()
	if r := a.current.Swap(nil); r != nil {
		r.stop()
	}
}

// Abandoned reports whether nobody is watching, and nothing has happened for
// longer than both grace and the job's timeout.
func (a *Agent) Abandoned(grace time.Duration) bool {
	if r := a.current.Load(); r != nil {
		grace = max(grace, r.timeout())
	}
	return a.watchers.Load() == 0 && a.changed.Age() > grace
}
