package nodeagent

import (
	"context"
	"fmt"
	"net"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// links are a run's outgoing connections, by the peer's key.
type links struct {
	mu    sync.Mutex
	conns map[string]*grpc.ClientConn
}

func (l *links) close() {
	l.mu.Lock()
	conns := l.conns
	l.conns = nil
	l.mu.Unlock()
	for _, conn := range conns {
		_ = conn.Close()
	}
}

// callAhead connects to peers that are known to serve the run, so that the handshakes overlap with work.
func (r *run) callAhead(roles ...string) {
	for _, role := range roles {
		if conn, err := r.link(role); err == nil {
			conn.Connect()
		}
	}
}

func (r *run) link(role string) (*grpc.ClientConn, error) {
	r.links.mu.Lock()
	defer r.links.mu.Unlock()
	pin := r.roster.Load().byRole[role].GetPin()
	if pin == "" {
		return nil, status.Error(codes.Unavailable, "its key is not known yet")
	}
	if r.ctx.Err() != nil {
		return nil, r.ctx.Err()
	}
	if r.links.conns[pin] == nil {
		conn, err := link.Dial(r.agent.config.Identity, identity.Pin(pin), func(ctx context.Context) (net.Conn, error) {
			if r.config.GetRole() == wire.Device && role != wire.Masker {
				return r.openTunnel(role)
			}
			return r.agent.config.Dial(ctx, r.roster.Load().byRole[role].GetAddress())
		}, grpc.WithChainUnaryInterceptor(r.countCall))
		if err != nil {
			return nil, err
		}
		if r.links.conns == nil {
			r.links.conns = map[string]*grpc.ClientConn{}
		}
		r.links.conns[pin] = conn
	}
	return r.links.conns[pin], nil
}

func (r *run) connected(role string) bool {
	r.links.mu.Lock()
	defer r.links.mu.Unlock()
	conn := r.links.conns[r.roster.Load().byRole[role].GetPin()]
	return conn != nil && conn.GetState() == connectivity.Ready
}

// countCall has the signature that gRPC fixes. The serving end counts a call's
// bytes towards its phase.
func (r *run) countCall(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	err := invoke(ctx, method, request, reply, conn, options...)
	if err == nil {
		r.progress.Transfer("", proto.Size(request.(proto.Message)), proto.Size(reply.(proto.Message)))
	}
	return err
}

// OpenGram, OpenCounters, OpenRecordGram and OpenProducts are those of [protocol.Peers].
func (r *run) OpenGram(ctx context.Context, role string, cohort *wire.Cohort) ([]byte, error) {
	var summand *wire.Blob
	err := r.askToOpen(ctx, role, func(ctx context.Context, node rpc.AgentClient) (err error) {
		summand, err = node.OpenGram(ctx, cohort)
		return err
	})
	return summand.GetData(), err
}

func (r *run) OpenCounters(ctx context.Context, role string, cohort *wire.Cohort) ([]byte, error) {
	var summand *wire.Blob
	err := r.askToOpen(ctx, role, func(ctx context.Context, node rpc.AgentClient) (err error) {
		summand, err = node.OpenCounters(ctx, cohort)
		return err
	})
	return summand.GetData(), err
}

func (r *run) OpenRecordGram(ctx context.Context, cohort *wire.Cohort, read func(next func() (*wire.Blob, error)) error) error {
	return r.askToOpen(ctx, wire.Decryptor, func(ctx context.Context, decryptor rpc.AgentClient) error {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		stream, err := decryptor.OpenRecordGram(ctx, cohort)
		if err != nil {
			return err
		}
		return read(stream.Recv)
	})
}

func (r *run) OpenProducts(ctx context.Context, id *wire.BatchID) (products *wire.Projected, err error) {
	err = r.askToOpen(ctx, wire.Decryptor, func(ctx context.Context, decryptor rpc.AgentClient) (err error) {
		products, err = decryptor.OpenProducts(ctx, id)
		return err
	})
	return products, err
}

// askToOpen is a call for an opening. It waits for the job's timeout, or in a live job for ever.
func (r *run) askToOpen(ctx context.Context, role string, do func(context.Context, rpc.AgentClient) error) error {
	if r.settings.Live() {
		return r.call(ctx, role, 0, do)
	}
	return r.call(ctx, role, r.timeout(), do)
}

// call repeats do against the peer of a role until it gets an answer, and shows
// the operator what it waits for. Zero patience lasts as long as the run.
func (r *run) call(ctx context.Context, role string, patience time.Duration, do func(context.Context, rpc.AgentClient) error) error {
	name := r.roster.Load().byRole[role].GetName()
	if r.config.GetRole() == wire.Device && role != wire.Masker {
		name += " through " + r.roster.Load().byRole[wire.Masker].GetName()
	}
	defer r.progress.wait(name, "")
	err := link.Retry(ctx, patience, func() error {
		conn, err := r.link(role)
		if err != nil {
			return err
		}
		// A call that waits for news has got through if it has not failed by now.
		through := time.AfterFunc(time.Second, func() {
			if r.connected(role) {
				r.progress.wait(name, "")
			}
		})
		defer through.Stop()
		return do(link.Bind(ctx, r.digest), rpc.NewAgentClient(conn))
	}, func(err error) {
		reason := fmt.Sprintf("waiting for %s: %v", name, link.Plain(err))
		if r.progress.setWait(name, wait{reason, link.Reason(err) == wire.Refusal_STOPPED}) {
			r.agent.config.Log.Warn(reason)
		}
	})
	switch {
	case err == nil || ctx.Err() != nil:
		return err
	case link.Retryable(err):
		return peerError{fmt.Errorf("the %s node %s has not answered for %s (%w); bring it back and apply again, or replace it and apply with --rerun",
			role, name, patience, link.Plain(err))}
	}
	return peerError{fmt.Errorf("%s refused: %w", name, link.Plain(err))}
}

// peerError is a failure that is a peer's, and so says nothing of this node's records.
type peerError struct{ error }

func (e peerError) Unwrap() error { return e.error }
