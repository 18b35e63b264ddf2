package relay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// meet sends a greeting on a stream, and waits until the other end is there. cancel ends the stream.
func meet(stream link.Stream, greeting []byte, cancel context.CancelFunc) (net.Conn, error) {
	_ = stream.Send(&wire.Blob{Data: greeting}) // Recv has the cause
	if _, err := stream.Recv(); err != nil {
		cancel()
		return nil, link.Plain(err)
	}
	ends := link.Bytes(stream)
	return link.Conn(ends, ends, cancel), nil
}

// Reach connects the operator to a device. ctx bounds the wait alone.
func Reach(ctx context.Context, gateway *grpc.ClientConn, device identity.Pin) (net.Conn, error) {
	lasting, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer context.AfterFunc(ctx, cancel)()
	stream, err := rpc.NewRelayClient(gateway).Reach(lasting)
	if err != nil {
		cancel()
		return nil, fmt.Errorf("its gateway does not answer: %w", link.Plain(err))
	}
	return meet(stream, []byte(device), cancel)
}

// Park keeps a device within the operator's reach until ctx ends. trouble hears of each new cause of failure.
func Park(ctx context.Context, gateway *grpc.ClientConn, card *wire.NodeCard, inbox *Inbox, trouble func(error)) {
	greeting, _ := proto.Marshal(card)
	for pause, last := time.Duration(0), ""; ctx.Err() == nil; {
		conn, err := park(ctx, gateway, greeting)
		if err == nil {
			inbox.hand(conn)
			pause, last = 0, ""
			continue
		}
		if err.Error() != last && ctx.Err() == nil {
			last = err.Error()
			trouble(err)
		}
		pause = min(2*pause+20*time.Millisecond, time.Second)
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
}

func park(ctx context.Context, gateway *grpc.ClientConn, greeting []byte) (net.Conn, error) {
	ctx, cancel := context.WithCancel(ctx)
	stream, err := rpc.NewRelayClient(gateway).Park(ctx)
	if err != nil {
		cancel()
		return nil, link.Plain(err)
	}
	return meet(stream, greeting, cancel)
}

// Devices returns the cards of those that are connected to a gateway.
func Devices(ctx context.Context, gateway *grpc.ClientConn) (cards []*wire.NodeCard, err error) {
	stream, err := rpc.NewRelayClient(gateway).ListDevices(ctx, &wire.Empty{})
	for err == nil && len(cards) <= limits.Nodes {
		var card *wire.NodeCard
		if card, err = stream.Recv(); err == nil {
			cards = append(cards, card)
		}
	}
	if errors.Is(err, io.EOF) {
		return cards, nil
	}
	return nil, cmp.Or(link.Plain(err), errors.New("it lists more devices than a job can have"))
}
