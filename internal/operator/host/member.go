package host

import (
	"context"
	"net"
	"sync"

	"google.golang.org/grpc"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/relay"
	"github.com/fogsvd/fogsvd/spec"
)

// memberHost is a node that its owner runs. The operator dials it, or reaches it through its gateway.
type memberHost struct {
	machines *Machines
	card     spec.Member
}

func newMember(m *Machines, node spec.Node) Host {
	if node.Member == nil {
		return nil
	}
	return memberHost{m, *node.Member}
}

// Traits has a member costly to dial, since each handshake with a device goes through its gateway too.
func (h memberHost) Traits() Traits {
	return Traits{Consents: true, KeepsLog: true, OutlastsJob: true, CostlyToDial: true, Pin: identity.Pin(h.card.Key)}
}

func (h memberHost) Address() (name, port string, err error) {
	return net.SplitHostPort(h.card.Address)
}

func (h memberHost) Connect(ctx context.Context) (net.Conn, error) {
	if h.card.Address != "" {
		return link.DialMember(ctx, h.card.Address)
	}
	gateway, err := h.machines.gateways.dial(h.machines.Key(), h.card)
	if err != nil {
		return nil, err
	}
	return relay.Reach(ctx, gateway, identity.Pin(h.card.Key))
}

// gateways has one connection to each, for all its devices.
type gateways struct {
	mu    sync.Mutex
	conns map[[2]string]*grpc.ClientConn
}

func (g *gateways) dial(operator *identity.Identity, device spec.Member) (_ *grpc.ClientConn, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.conns == nil {
		g.conns = map[[2]string]*grpc.ClientConn{}
	}
	key := [2]string{device.GatewayAddress, device.GatewayKey}
	if g.conns[key] == nil {
		g.conns[key], err = relay.Dial(operator, device.GatewayAddress, device.GatewayKey)
	}
	return g.conns[key], err
}

func (g *gateways) close() {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, conn := range g.conns {
		if conn != nil {
			_ = conn.Close()
		}
	}
	g.conns = nil
}
