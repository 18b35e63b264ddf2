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
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// tunnel carries a device's TLS to a layer-2 node of this run, and to nowhere else.
func (m *masker) tunnel(stream grpc.BidiStreamingServer[wire.Blob, wire.Blob]) error {
	ctx := stream.Context()
	role := header(ctx, wire.TunnelKey)
	if !slices.Contains(wire.Layer2, role) {
		return status.Error(codes.PermissionDenied, "this job has no such tunnel")
	}
	conn, err := m.dialForDevice(ctx, m.roster.Load().byRole[role])
	if err != nil {
		return status.Error(codes.Unavailable, err.Error())
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	device := link.Bytes(stream)
	go func() {
		_, _ = io.Copy(conn, device)
		_ = conn.Close()
	}()
	_, _ = io.Copy(device, conn)
	return nil
}

func (m *masker) dialForDevice(ctx context.Context, peer *wire.Peer) (net.Conn, error) {
	address, err := m.agent.steward.tunnelAddress(ctx, peer)
	if err != nil {
		return nil, err
	}
	return m.agent.config.Dial(link.WrittenAs(ctx, peer.GetAddress()), address)
}

func (r *run) openTunnel(role string) (net.Conn, error) {
	masker, err := r.link(wire.Masker)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(r.ctx)
	stream, err := rpc.NewAgentClient(masker).Tunnel(metadata.AppendToOutgoingContext(link.Bind(ctx, r.digest), wire.TunnelKey, role))
	if err != nil {
		cancel()
		return nil, link.Plain(err)
	}
	ends := link.Bytes(stream)
	return link.Conn(ends, ends, cancel), nil
}
