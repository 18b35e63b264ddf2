package executor

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"os"
	"path"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/stats"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/node/consent"
	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
	"github.com/fogsvd/fogsvd/planner"
)

// guild is a federation whose members run inside the test, over real sockets.
type guild struct {
	*members.Federation
	t     *testing.T
	table plain.Table
	stops map[string]func()
	// program runs the members as processes, if it is set.
	program   string
	processes map[string]*process
	// declaration is what offers say of their columns, once a test has an exact live job.
	declaration string

	mu sync.Mutex
	// traffic has every message that a member's servers have taken or sent.
	traffic []passed
	// withhold keeps uploads from the masker's store, so that a test can play the masker.
	withhold atomic.Bool
}

type passed struct {
	node, method string
	caller       identity.Pin
	reply        bool
	message      proto.Message
}

var wards = []string{"a/ward", "b/ward", "c/ward"}

const guarded = "normalize = \"center\"\nprotect_records = true\n"

// newGuild gives each owner a core and a ward of 40 records, and a a gateway too. All allow everything.
func newGuild(t *testing.T) *guild {
	return newGuildOf(t, "", plain.Random(rand.New(rand.NewPCG(12, 12)), 400, 4, 1e9, 9e9, 3), 40, 40, 40, 40, 40)
}

// newGuildOf deals a table to files of those sizes. The wards have the first three.
func newGuildOf(t *testing.T, program string, table plain.Table, sizes ...int) *guild {
	g := &guild{
		Federation: members.New(t, t.TempDir()), t: t, table: table,
		stops: map[string]func(){}, program: program, processes: map[string]*process{},
	}
	g.table.Deal(t, g.Dir, sizes...)
	g.add(g.Signer("a"), owner.Place{Name: "gateway", Address: testenv.FreePort(t)}, members.Always)
	for i, name := range members.Owners {
		g.add(g.Signer(name), owner.Place{Name: "core", Address: testenv.FreePort(t)}, members.Always)
		g.addDevice(g.Signer(name), "ward", i)
	}
	g.write(guarded, wards...)
	return g
}

func (g *guild) offering(file int) string { return g.declaring(file, g.declaration) }

func (g *guild) addDevice(signer trust.Signer, name string, file int) {
	g.add(signer, owner.Place{Name: name, Gateway: g.Card("a/gateway")}, g.offering(file)+members.Always)
}

func (g *guild) add(signer trust.Signer, place owner.Place, policy string) {
	node, name := g.Add(signer, place, policy), signer.Owner+"/"+place.Name
	if g.program != "" {
		g.spawn(name, node)
		return
	}
	g.serve(name, node)
}

// serve returns once the member has logged its first line.
func (g *guild) serve(name string, node owner.Node) {
	ctx, cancel := context.WithCancel(context.Background())
	ended, up := make(chan struct{}), &firstLine{written: make(chan struct{})}
	go func() {
		defer close(ended)
		if err := node.Run(ctx, "", slog.New(slog.NewTextHandler(up, nil)), grpc.StatsHandler(tap{g, name}), grpc.ChainUnaryInterceptor(g.intercept)); err != nil {
			g.t.Error(err)
		}
	}()
	select {
	case <-up.written:
	case <-ended:
	}
	g.stops[name] = func() { cancel(); <-ended }
	g.t.Cleanup(g.stops[name])
}

type firstLine struct {
	once    sync.Once
	written chan struct{}
}

func (f *firstLine) Write(p []byte) (int, error) {
	f.once.Do(func() { close(f.written) })
	return len(p), nil
}

func (g *guild) intercept(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	if _, upload := request.(*wire.Batch); upload && g.withhold.Load() {
		return &wire.Empty{}, nil
	}
	return handle(ctx, request)
}

// tap is a [stats.Handler].
type tap struct {
	guild *guild
	node  string
}

func (tap) TagConn(ctx context.Context, _ *stats.ConnTagInfo) context.Context { return ctx }

func (tap) HandleConn(context.Context, stats.ConnStats) {}

type methodKey struct{}

func (tap) TagRPC(ctx context.Context, info *stats.RPCTagInfo) context.Context {
	return context.WithValue(ctx, methodKey{}, path.Base(info.FullMethodName))
}

func (t tap) HandleRPC(ctx context.Context, event stats.RPCStats) {
	p := passed{node: t.node, method: ctx.Value(methodKey{}).(string), caller: link.Caller(ctx), reply: true}
	switch event := event.(type) {
	case *stats.InPayload:
		p.message, p.reply = proto.Clone(event.Payload.(proto.Message)), false
	case *stats.OutPayload:
		p.message = proto.Clone(event.Payload.(proto.Message))
	case *stats.End:
		p.message = status.Convert(event.Error).Proto()
	default:
		return
	}
	t.guild.mu.Lock()
	defer t.guild.mu.Unlock()
	t.guild.traffic = append(t.guild.traffic, p)
}

func (g *guild) seen(keep func(passed) bool) []passed {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(g.traffic), func(p passed) bool { return !keep(p) })
}

func (g *guild) must(err error) {
	g.t.Helper()
	if err != nil {
		g.t.Fatal(err)
	}
}

func (g *guild) write(settings string, devices ...string) {
	plain.Write(g.t, g.Path("job.hcl"), members.Job("test", settings+"\n"+g.table.Columns(), devices...))
}

func (g *guild) policy(node, text string) {
	g.must(durable.Write(g.Path(node+"/"+owner.PolicyFile), 0o600, []byte(text)))
}

func (g *guild) desk(node string) *consent.Desk {
	desk, err := owner.Node(g.Path(node)).Desk()
	g.must(err)
	return desk
}

func (g *guild) nodeKey(node string) *identity.Identity {
	key, err := trust.LoadKey(g.Path(node+"/node.key"), trust.Restore)
	g.must(err)
	return key
}

// planOf returns a workspace that the caller closes.
func (g *guild) planOf(file string, events func(Event)) (*Workspace, *planner.Plan) {
	g.t.Helper()
	self, _ := os.Executable()
	job := load(g.t, g.Path(file))
	w, err := Open(job.Name, g.Dir, Options{Operator: g.Path("analyst"), Events: events, LocalAgent: self})
	g.must(err)
	plan, err := w.Plan(g.t.Context(), job, false)
	g.must(err)
	return w, plan
}

func (g *guild) apply(ctx context.Context, events func(Event)) (*Result, error) {
	g.t.Helper()
	w, plan := g.planOf("job.hcl", events)
	defer w.Close()
	return w.Apply(ctx, plan)
}

func (g *guild) run() *Result {
	g.t.Helper()
	result, err := g.apply(g.t.Context(), nil)
	g.must(err)
	return result
}

// matches holds a result against gonum on the table's first rows.
func (g *guild) matches(result *Result, rows int) {
	g.t.Helper()
	table := g.table
	table.Rows = table.Rows[:rows]
	want, _ := plain.SVD(g.t, table.Normalized(result.Normalize))
	if plain.SameValues(g.t, result.SingularValues, want); result.Records != int64(rows) {
		g.t.Errorf("the result has %d records, want %d", result.Records, rows)
	}
}

func (g *guild) standings() map[string]string {
	w, plan := g.planOf("job.hcl", nil)
	defer w.Close()
	said := map[string]string{}
	for _, member := range plan.Members {
		said[member.Node] = string(member.Standing) + ": " + member.Reason
	}
	return said
}

func until(t *testing.T, what string, met func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !met(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("still waiting for %s", what)
		}
	}
}

func mentions(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("%q lacks %q", got, want)
	}
}
