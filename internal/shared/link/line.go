package link

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// line remembers why a connection failed, since gRPC keeps only the words of an error.
type line struct {
	credentials.TransportCredentials
	open func(context.Context) (net.Conn, error)
	// failure is nil while the connection stands.
	failure atomic.Pointer[error]
}

var errFrozen = errors.New(`its agent takes the connection and says nothing, so it is frozen or overloaded; "fogsvd apply" restarts it`)

func (l *line) dial(ctx context.Context, _ string) (net.Conn, error) {
	conn, err := l.open(ctx)
	if err != nil {
		l.failure.Store(&err)
	}
	return conn, err
}

func (l *line) ClientHandshake(ctx context.Context, name string, raw net.Conn) (net.Conn, credentials.AuthInfo, error) {
	conn, info, err := l.TransportCredentials.ClientHandshake(ctx, name, raw)
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		l.failure.Store(&errFrozen)
	case err != nil:
		l.failure.Store(new(fmt.Errorf("the handshake failed: %w", err)))
	default:
		l.failure.Store(nil)
		conn = &watchedConn{Conn: conn, line: l}
	}
	return conn, info, err
}

// watchedConn tells its line of the first thing that goes wrong.
type watchedConn struct {
	net.Conn
	line *line
	once sync.Once
}

func (c *watchedConn) note(n int, err error) (int, error) {
	if err != nil {
		c.once.Do(func() { c.line.failure.Store(new(fmt.Errorf("the connection broke: %w", err))) })
	}
	return n, err
}

func (c *watchedConn) Read(p []byte) (int, error) { return c.note(c.Conn.Read(p)) }

func (c *watchedConn) Write(p []byte) (int, error) { return c.note(c.Conn.Write(p)) }

// Close comes first when gRPC gives up on a peer that answers no keepalive.
func (c *watchedConn) Close() error {
	_, _ = c.note(0, errors.New("the other end has gone silent, or is shutting down"))
	return c.Conn.Close()
}

// explain puts the connection's own error in place of gRPC's account of it.
func (l *line) explain(err error) error {
	failure := l.failure.Load()
	if failure == nil || status.Code(err) != codes.Unavailable || Reason(err) != wire.Refusal_UNSPECIFIED {
		return err
	}
	return brokenLine{*failure}
}

// gRPC fixes the signatures below.

func (l *line) explainCall(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
	return l.explain(invoke(ctx, method, request, reply, conn, options...))
}

func (l *line) explainStream(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, options ...grpc.CallOption) (grpc.ClientStream, error) {
	stream, err := open(ctx, desc, conn, method, options...)
	if err != nil {
		return nil, l.explain(err)
	}
	return explainedStream{stream, l}, nil
}

type explainedStream struct {
	grpc.ClientStream
	line *line
}

func (s explainedStream) RecvMsg(message any) error {
	return s.line.explain(s.ClientStream.RecvMsg(message))
}
