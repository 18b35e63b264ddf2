package nodeagent

import (
	"context"
	"crypto/rand"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/crypto/paillier"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

var testKey = sync.OnceValues(func() (*paillier.PublicKey, *paillier.PrivateKey) {
	public, private, _ := paillier.GenerateKey(rand.Reader, 2048)
	return public, private
})

// bench is one agent on loopback, and the identities of all whom it knows.
type bench struct {
	t       *testing.T
	ids     map[string]*identity.Identity
	run     *wire.Run
	store   Store
	agent   *Agent
	address string
}

var parties = []string{wire.Operator, wire.Device, wire.Masker, wire.Decryptor, wire.Right, wire.Left}

func newRunAndPeers(role string) *bench {
	public, private := testKey()
	b := &bench{ids: map[string]*identity.Identity{}, store: &store.Memory{}, run: &wire.Run{
		Job: "test", Id: "1", Node: role, Role: role, Roster: &wire.Roster{}, Keys: &wire.PublicKeys{},
		Secrets: &wire.Secrets{PadKeys: map[string][]byte{}}, Source: &wire.Source{Synthetic: 1},
		Settings: &wire.Settings{
			App: "svd", Protocol: "paillier", Normalize: "none", ReleaseRecords: true, MinRecords: 4, MinDevices: 2, MaxRecords: 100,
			TimeoutNs: int64(time.Hour), ValueBits: 6, BatchRecords: 8, Columns: []*wire.Column{{Name: "x", Max: 63}},
		},
	}}
	b.run.Keys.PaillierN, b.run.Keys.PaillierBase = public.Bytes()
	b.run.Keys.Operator = slices.Repeat([]byte{9}, 32)
	b.run.Secrets.PaillierP, b.run.Secrets.PaillierQ = private.Bytes()
	for _, name := range append([]string{"stranger", "device 2", "masker 2"}, parties...) {
		b.ids[name], _ = identity.New()
		b.run.Secrets.PadKeys[name] = b.ids[name].Derive("pad")
		if role, _, _ := strings.Cut(name, " "); name != "stranger" && name != wire.Operator {
			b.run.Roster.Peers = append(b.run.Roster.Peers, &wire.Peer{Name: name, Role: role, Pin: string(b.ids[name].Pin()), Via: wire.Masker})
		}
	}
	return b
}

func newBench(t *testing.T, role string, change func(*wire.Run)) *bench {
	t.Helper()
	b := newRunAndPeers(role)
	if b.t = t; change != nil {
		change(b.run)
	}
	b.restart()
	if _, err := b.as(wire.Operator).Start(b.context(), b.run); err != nil {
		t.Fatal(err)
	}
	return b
}

// restart gives a new agent the old one's store. Its own calls go nowhere.
func (b *bench) restart() {
	if b.agent != nil {
		b.agent.Close()
	}
	listener, err := new(net.ListenConfig).Listen(b.t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		b.t.Fatal(err)
	}
	agent := New(Config{
		Identity: b.ids[b.run.GetRole()], Operator: b.ids[wire.Operator].Pin(), Store: b.store,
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

func (b *bench) as(name string) wire.AgentClient {
	return wire.NewAgentClient(b.dial(name, b.ids[b.run.GetRole()].Pin()))
}

func (b *bench) context() context.Context { return link.Bind(b.t.Context(), b.run.Binding()) }

func refused(t *testing.T, err error, code codes.Code, words string) {
	t.Helper()
	if status.Code(err) != code || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v, want %v with %q", err, code, words)
	}
}

func TestAStrangerGetsNoConnection(t *testing.T) {
	b := newBench(t, wire.Masker, nil)
	_, err := b.as("stranger").Finish(b.context(), &wire.Empty{})
	refused(t, err, codes.Unavailable, "")
	if strings.Contains(err.Error(), "not in this node's run") || b.agent.current.Load() == nil {
		t.Errorf("the stranger got past the handshake: %v", err)
	}
	_, err = wire.NewAgentClient(b.dial(wire.Device, b.ids["stranger"].Pin())).Upload(b.context(), &wire.Batch{})
	refused(t, err, codes.Unavailable, "not the pinned one")
}

// Every call, from every role, to every role, against the protocol's own list.
func TestEachCallIsOpenOnlyToItsRoles(t *testing.T) {
	allowed := map[string]string{
		"Start": "operator>*", "Watch": "operator>*", "Finish": "operator>*", "SetRoster": "operator>*",
		"GetResult": "operator>left", "GetNote": "operator>left",
		"Upload": "device>masker", "Deliver": "masker>decryptor masker>right masker>left", "PassMasked": "decryptor>right",
		"OpenGram": "left>decryptor left>right", "SetProjection": "left>decryptor left>right",
		"OpenProjection": "operator>decryptor operator>right operator>left device>decryptor device>right device>left",
		"Tunnel":         "device>masker", "AwaitModel": "device>left", "GetScores": "operator>device",
		"Describe": "operator>left", "GetAlerts": "operator>device", "Dismiss": "operator>masker operator>decryptor operator>right operator>left",
		"OpenRecordGram": "paper", "OpenProducts": "paper", "RecoverProjection": "paper",
	}
	var methods []string
	for _, method := range wire.Agent_ServiceDesc.Methods {
		methods = append(methods, method.MethodName)
	}
	for _, stream := range wire.Agent_ServiceDesc.Streams {
		methods = append(methods, stream.StreamName)
	}
	for _, role := range parties[1:] {
		b := newBench(t, role, nil)
		for _, caller := range parties {
			conn := b.dial(caller, b.ids[role].Pin())
			for _, method := range methods {
				list := strings.Fields(allowed[method])
				if len(list) == 0 {
					t.Fatalf("this test does not say who may call %s", method)
				}
				if slices.Contains(list, caller+">"+role) || slices.Contains(list, caller+">*") {
					continue
				}
				err := conn.Invoke(b.context(), "/fogsvd.v1.Agent/"+method, &wire.Empty{}, &wire.Empty{})
				if status.Code(err) != codes.PermissionDenied {
					t.Errorf("%s from the %s to the %s: got %v", method, caller, role, err)
				}
			}
		}
	}
}

func TestOtherRunsAndVersionsAreRefused(t *testing.T) {
	b := newBench(t, wire.Masker, nil)
	earlier := &wire.Run{Job: "test", Id: "0", Keys: b.run.GetKeys()}
	_, err := b.as(wire.Device).Upload(link.Bind(t.Context(), earlier.Binding()), &wire.Batch{})
	refused(t, err, codes.FailedPrecondition, "another run")
	later := metadata.NewOutgoingContext(t.Context(), metadata.Pairs(wire.VersionKey, "99", wire.BindingKey, b.run.Binding()))
	_, err = b.as(wire.Device).Upload(later, &wire.Batch{})
	refused(t, err, codes.FailedPrecondition, "one version")
}
