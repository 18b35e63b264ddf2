package nodeagent

import (
	"cmp"
	"context"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// bench is one agent on loopback, and the identities of all whom it knows.
type bench struct {
	t   testing.TB
	ids map[string]*identity.Identity
	// run is what the operator tells the agent, and secrets are those of the other layer-2 nodes.
	run            *wire.Run
	secrets        map[string]*wire.Secrets
	store, history Store
	agent          *Agent
	address        string
}

var parties = []string{wire.Operator, wire.Device, wire.Masker, wire.Decryptor, wire.Right, wire.Left}

// newOffer draws up terms for an agent of the role, which has not heard of them yet.
func newOffer(t testing.TB, role string, change func(*wire.Settings)) *bench {
	s := &wire.Settings{
		App: "svd", Protocol: "paillier", Normalize: "none", OnMissing: "error", OnOutOfRange: "error", KeyBits: 2048, Edition: wire.Edition, MinCell: 3,
		MinRecords: 4, MinDevices: 2, TimeoutNs: int64(time.Hour),
		Columns: []*wire.Column{{Name: "x", Max: 63}}, Options: []*wire.Option{{Name: "release_records", Flag: true}},
	}
	if change != nil {
		change(s)
	}
	s.ValueBits = int32(terms.ValueBits(s))
	s.MaxRecords = cmp.Or(protocol.Named(s.GetProtocol()).Traits().MostRecords, sharing.MaxRecords(terms.ValueBits(s)))
	s.BatchRecords = int32(terms.BatchRecords(s))
	b := &bench{t: t, ids: map[string]*identity.Identity{}, store: &store.Memory{}, history: &store.Memory{}}
	b.run = &wire.Run{Terms: terms.Draw("test", s), Node: role, Role: role, Source: &wire.Source{Kind: "synthetic", Synthetic: 1}}
	b.run.Terms.Run = "1"
	b.run.Terms.NotesKey = slices.Repeat([]byte{9}, 32)
	for _, name := range append([]string{"stranger", "device 2", "device 3", "masker 2"}, parties...) {
		b.ids[name], _ = identity.New()
	}
	for _, role := range wire.Layer2 {
		b.run.Terms.Layer2 = append(b.run.Terms.Layer2, b.peer(role))
	}
	b.run.Roster, b.run.Terms.Fleet = b.roster(wire.Operator, wire.Masker, "masker 2", wire.Device, "device 2")
	return b
}

func (b *bench) peer(name string) *wire.Peer {
	role, _, _ := strings.Cut(name, " ")
	return &wire.Peer{Name: name, Role: role, Owner: name, Pin: string(b.ids[name].Pin()), Via: wire.Masker}
}

func (b *bench) roster(names ...string) (*wire.Roster, *wire.Fleet) {
	var fleet []*wire.Peer
	for _, name := range names {
		fleet = append(fleet, b.peer(name))
	}
	roster, tree := &wire.Roster{Peers: slices.Clone(b.run.GetTerms().GetLayer2())}, terms.NewTree(fleet)
	for i, peer := range fleet {
		roster.Peers = append(roster.Peers, tree.Proved(i, peer))
	}
	return roster, tree.Fleet()
}

// makeKeys stands in for the layer-2 nodes, but for one that is to make its own.
func (b *bench) makeKeys(but string) {
	t := b.run.GetTerms()
	dealt, err := protocol.Named(t.GetSettings().GetProtocol()).Deal(t.GetSettings(), terms.Grants(t.GetSettings()))
	b.run.Secrets, b.run.SignedKeys, b.secrets = dealt[b.run.GetRole()], nil, map[string]*wire.Secrets{}
	for _, role := range wire.Layer2 {
		var signed *wire.SignedKeys
		if role != but && err == nil {
			b.secrets[role], signed, err = terms.MakeKeys(t, role, b.ids[role], dealt[role])
			b.run.SignedKeys = append(b.run.SignedKeys, signed)
		}
	}
	if err != nil {
		b.t.Fatal(err)
	}
}

// offer does the operator's part of initialize.
func (b *bench) offer() error {
	if b.agent == nil {
		b.restart()
	}
	b.makeKeys(b.run.GetRole())
	if slices.Contains(wire.Layer2, b.run.GetRole()) {
		signed, err := b.as(wire.Operator).Propose(b.context(), b.run)
		if err != nil {
			return err
		}
		b.run.SignedKeys = append(b.run.SignedKeys, signed)
	}
	_, err := b.as(wire.Operator).Start(b.context(), b.run)
	return err
}

func newBench(t *testing.T, role string, change func(*wire.Settings)) *bench {
	t.Helper()
	b := newOffer(t, role, change)
	if err := b.offer(); err != nil {
		t.Fatal(err)
	}
	return b
}

// restart gives a new agent the old one's stores. Its own calls go nowhere.
func (b *bench) restart() {
	if b.agent != nil {
		b.agent.Close()
	}
	listener, err := new(net.ListenConfig).Listen(b.t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		b.t.Fatal(err)
	}
	agent := New(Config{
		Identity: b.ids[b.run.GetRole()], Operator: b.ids[wire.Operator].Pin(), Store: b.store, History: b.history,
		Dial: func(context.Context, string) (net.Conn, error) { return nil, net.ErrClosed },
	})
	go func() { _ = agent.Serve(listener) }()
	b.t.Cleanup(agent.Close)
	b.agent, b.address = agent, listener.Addr().String()
}

func (b *bench) dial(self string, server identity.Pin) *grpc.ClientConn {
	conn, err := link.Dial(b.ids[self], server, func(ctx context.Context) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "tcp", b.address) })
	if err != nil {
		b.t.Fatal(err)
	}
	b.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (b *bench) as(name string) rpc.AgentClient {
	return rpc.NewAgentClient(b.dial(name, b.ids[b.run.GetRole()].Pin()))
}

func (b *bench) context() context.Context {
	return link.Bind(b.t.Context(), terms.Digest(b.run.GetTerms()))
}

func refused(t *testing.T, err error, code codes.Code, words string) {
	t.Helper()
	if status.Code(err) != code || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want %v with %q", err, code, words)
	}
}

func refusedFor(t *testing.T, err error, reason wire.Refusal_Reason, words string) {
	t.Helper()
	if link.Reason(err) != reason || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want %v with %q", err, reason, words)
	}
}

func underSealed(s *wire.Settings) { s.Protocol = "sealed" }

func live(s *wire.Settings) {
	s.Protocol, s.Options = "sealed", nil
	s.Window = &wire.Windowing{Records: 100, Panes: 1}
}
