package nodeagent

import (
	"context"
	"io"
	"net"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// blobs is either end of a tunnel, as a stream of bytes.
type blobs struct {
	stream interface {
		Send(*wire.Blob) error
		Recv() (*wire.Blob, error)
	}
	rest []byte
}

func (b *blobs) Write(p []byte) (int, error) {
	return len(p), b.stream.Send(&wire.Blob{Data: slices.Clone(p)})
}

func (b *blobs) Read(p []byte) (int, error) {
	for len(b.rest) == 0 {
		blob, err := b.stream.Recv()
		if err != nil {
			return 0, err
		}
		b.rest = blob.GetData()
	}
	n := copy(p, b.rest)
	b.rest = b.rest[n:]
	return n, nil
}

// tunnel carries a device's TLS to a layer-2 node of this run, and to nowhere else.
func (m *masker) tunnel(stream grpc.BidiStreamingServer[wire.Blob, wire.Blob]) error {
	ctx := stream.Context()
	role := header(ctx, wire.TunnelKey)
	if !slices.Contains(wire.Layer2, role) {
		return status.Error(codes.PermissionDenied, "this job has no such tunnel")
	}
	conn, err := m.agent.config.Dial(ctx, m.roster.Load().byRole[role].GetAddress())
	if err != nil {
		return status.Error(codes.Unavailable, err.Error())
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	device := &blobs{stream: stream}
	go func() {
		_, _ = io.Copy(conn, device)
		_ = conn.Close()
	}()
	_, _ = io.Copy(device, conn)
	return nil
}

func (r *run) openTunnel(role string) (net.Conn, error) {
	masker, err := r.client(wire.Masker)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(r.ctx)
	stream, err := masker.Tunnel(metadata.AppendToOutgoingContext(link.Bind(ctx, r.digest), wire.TunnelKey, role))
	if err != nil {
		cancel()
		return nil, link.Plain(err)
	}
	ends := &blobs{stream: stream}
	return link.Conn(ends, ends, cancel), nil
}
