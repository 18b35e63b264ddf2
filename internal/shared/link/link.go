// Package link sets up the gRPC connections between parties, so that both ends
// agree on TLS, sizes and keepalives.
package link

import (
	"context"
	"crypto/tls"
	"net"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// A link that is cut in silence is noticed within pingEvery + pingTimeout.
const pingEvery, pingTimeout = 10 * time.Second, 20 * time.Second

// Dial prepares a connection to the holder of pin. It connects, through open,
// when it is first used, and again whenever it breaks.
func Dial(self *identity.Identity, pin identity.Pin, open func(context.Context) (net.Conn, error), options ...grpc.DialOption) (*grpc.ClientConn, error) {
	line := &line{TransportCredentials: credentials.NewTLS(self.Client(pin)), open: open}
	return grpc.NewClient("passthrough:///agent", append(options,
		grpc.WithContextDialer(line.dial),
		grpc.WithTransportCredentials(line),
		grpc.WithChainUnaryInterceptor(line.explainCall),
		grpc.WithChainStreamInterceptor(line.explainStream),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingEvery, Timeout: pingTimeout}),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: 2 * time.Second},
			MinConnectTimeout: pingTimeout,
		}),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(limits.MessageBytes)),
	)...)
}

// NewServer returns a server that takes connections from [Dial].
func NewServer(config *tls.Config, options ...grpc.ServerOption) *grpc.Server {
	return grpc.NewServer(append([]grpc.ServerOption{
		grpc.Creds(credentials.NewTLS(config)),
		grpc.ConnectionTimeout(pingTimeout),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: pingEvery / 2, PermitWithoutStream: true}),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: 3 * pingEvery, Timeout: pingTimeout}),
		grpc.MaxRecvMsgSize(limits.MessageBytes),
		grpc.WaitForHandlers(true),
	}, options...)...)
}

// Bind makes the calls under ctx name the protocol's version and the digest of a run's terms.
func Bind(ctx context.Context, digest string) context.Context {
	return metadata.NewOutgoingContext(ctx, metadata.Pairs(wire.VersionKey, wire.Version, wire.DigestKey, digest))
}

// Retry repeats call while its error is [Retryable], and tells failed of each such
// error. It gives up after patience without success; zero means never.
func Retry(ctx context.Context, patience time.Duration, call func() error, failed func(error)) error {
	var since time.Time
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		err := call()
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if since.IsZero() {
			since = time.Now()
		}
		if !Retryable(err) || patience > 0 && time.Since(since) >= patience {
			return err
		}
		failed(err)
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}

// Caller returns the key that the caller of a method has proved to hold.
func Caller(ctx context.Context) identity.Pin {
	if p, ok := peer.FromContext(ctx); ok {
		if info, ok := p.AuthInfo.(credentials.TLSInfo); ok {
			pin, _ := identity.PeerPin(info.State)
			return pin
		}
	}
	return ""
}
