package relay

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// Gateway is the relay's server.
type Gateway struct {
	rpc.UnimplementedRelayServer
	Identity *identity.Identity
	Operator identity.Pin
	// Admit checks a device's card, and Keep checks and stores a revocation.
	Admit func(...*wire.NodeCard) error
	Keep  func(*wire.Revocation) error

	mu      sync.Mutex
	devices map[identity.Pin]*berth
}

// berth is where the operator and one device meet.
type berth struct {
	calls chan call
	card  *wire.NodeCard
	// streams counts those that the device has open.
	streams int
}

// call is the operator's stream. ended is closed when the device's is.
type call struct {
	stream link.Stream
	ended  chan struct{}
}

// Server takes any key, since a device shows its card only afterwards. So it takes no large message.
func (g *Gateway) Server(options ...grpc.ServerOption) *grpc.Server {
	g.devices = map[identity.Pin]*berth{}
	server := link.NewServer(g.Identity.Server(func(identity.Pin) bool { return true }), append(slices.Clone(options), grpc.MaxRecvMsgSize(1<<16))...)
	rpc.RegisterRelayServer(server, g)
	return server
}

func untrusted(message string) error {
	return link.Refuse(codes.PermissionDenied, wire.Refusal_UNTRUSTED, message)
}

func (g *Gateway) berthOf(device identity.Pin) *berth {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.devices[device] == nil {
		g.devices[device] = &berth{calls: make(chan call)}
	}
	return g.devices[device]
}

func (g *Gateway) count(b *berth, card *wire.NodeCard, streams int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	b.card = card
	b.streams += streams
}

// Park holds a device's stream until the operator calls, and then carries that call.
func (g *Gateway) Park(stream grpc.BidiStreamingServer[wire.Blob, wire.Blob]) error {
	greeting, err := stream.Recv()
	if err != nil {
		return err
	}
	card, device := &wire.NodeCard{}, link.Caller(stream.Context())
	if proto.Unmarshal(greeting.GetData(), card) != nil || card.GetKey() != string(device) || card.GetGatewayKey() != string(g.Identity.Pin()) {
		return untrusted("the card is not the caller's, or names another gateway")
	}
	if err := g.Admit(card); err != nil {
		return untrusted(err.Error())
	}
	b := g.berthOf(device)
	g.count(b, card, 1)
	defer g.count(b, card, -1)
	select {
	case <-stream.Context().Done():
		return nil
	case c := <-b.calls:
		defer close(c.ended)
		if err := errors.Join(stream.Send(&wire.Blob{}), c.stream.Send(&wire.Blob{})); err != nil {
			return err
		}
		over := make(chan struct{}, 2)
		go pass(stream, c.stream, over)
		go pass(c.stream, stream, over)
		<-over
		return nil
	}
}

func pass(to, from link.Stream, over chan<- struct{}) {
	for blob, err := from.Recv(); err == nil && to.Send(blob) == nil; blob, err = from.Recv() {
	}
	over <- struct{}{}
}

// Reach waits a moment for the device, which parks its next stream once one is taken.
func (g *Gateway) Reach(stream grpc.BidiStreamingServer[wire.Blob, wire.Blob]) error {
	if link.Caller(stream.Context()) != g.Operator {
		return untrusted("only the federation's operator reaches devices")
	}
	greeting, err := stream.Recv()
	if err != nil {
		return err
	}
	device := identity.Pin(greeting.GetData())
	if !device.Valid() {
		return untrusted("that is no device's key")
	}
	c := call{stream, make(chan struct{})}
	select {
	case g.berthOf(device).calls <- c:
		<-c.ended
		return nil
	case <-stream.Context().Done():
		return nil
	case <-time.After(4 * time.Second):
		return link.Refuse(codes.Unavailable, wire.Refusal_STOPPED, "it is not connected to its gateway")
	}
}

// ListDevices is for the operator.
func (g *Gateway) ListDevices(_ *wire.Empty, stream grpc.ServerStreamingServer[wire.NodeCard]) error {
	if link.Caller(stream.Context()) != g.Operator {
		return untrusted("only the federation's operator lists devices")
	}
	var cards []*wire.NodeCard
	g.mu.Lock()
	for _, b := range g.devices {
		if b.streams > 0 {
			cards = append(cards, b.card)
		}
	}
	g.mu.Unlock()
	for _, card := range cards {
		if g.Admit(card) != nil {
			continue
		}
		if err := stream.Send(card); err != nil {
			return err
		}
	}
	return nil
}

// Revoke takes a revocation from anyone, since its signature speaks for it.
func (g *Gateway) Revoke(_ context.Context, revocation *wire.Revocation) (*wire.Empty, error) {
	if err := g.Keep(revocation); err != nil {
		return nil, untrusted(err.Error())
	}
	return &wire.Empty{}, nil
}
