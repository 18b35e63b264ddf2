package features

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/metadata"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/node/store"
	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	federation "github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/internal/tests/testenv"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/nodeagent"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// doors are the five ways into a run. Each returns nil, or why it refuses.
type doors struct {
	*federation.Federation
	t *testing.T
	// agent is one that an operator has deployed, and member is c's ward.
	agent, member rpc.AgentClient
	agentKey      identity.Pin
}

func (d *doors) must(err error) {
	d.t.Helper()
	if err != nil {
		d.t.Fatal(err)
	}
}

func newDoors(t *testing.T) *doors {
	d := &doors{Federation: federation.New(t, t.TempDir()), t: t}
	d.writeData()
	var ward owner.Node
	for _, name := range federation.Owners {
		d.Add(d.Signer(name), owner.Place{Name: "core", Address: testenv.FreePort(t)}, "")
		ward = d.Add(d.Signer(name), owner.Place{Name: "ward", Address: testenv.FreePort(t)}, "")
	}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- ward.Run(ctx, "", slog.New(slog.DiscardHandler)) }()
	t.Cleanup(func() {
		cancel()
		d.must(<-ended)
	})
	card, err := ward.Card()
	d.must(err)
	d.member = d.dial(identity.Pin(card.GetKey()), card.GetAddress())

	key, err := identity.New()
	d.must(err)
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	d.must(err)
	agent := nodeagent.New(nodeagent.Config{Identity: key, Operator: d.Owners[d.Operator], Store: &store.Memory{}})
	go func() { _ = agent.Serve(listener) }()
	t.Cleanup(agent.Close)
	d.agentKey = key.Pin()
	d.agent = d.dial(key.Pin(), listener.Addr().String())
	return d
}

func (d *doors) dial(pin identity.Pin, address string) rpc.AgentClient {
	conn, err := link.Dial(d.Signer(d.Operator).Key, pin, func(ctx context.Context) (net.Conn, error) { return link.DialTCP(ctx, address) })
	d.must(err)
	d.t.Cleanup(func() { _ = conn.Close() })
	return rpc.NewAgentClient(conn)
}

// writeData gives each device the same synthetic readings as a table, as messages and as ratings.
func (d *doors) writeData() {
	random := rand.New(rand.NewPCG(20, 20))
	for device := range crowdSize {
		table, messages, rated := "time,x0,x1,x2,mode\n", "", "user,item,rating\n"
		for i, row := range plain.Random(random, 60, 3, 0, 9999, 0).Rows {
			at := time.Date(2026, 1, 1, 0, 0, i, 0, time.UTC).Format(time.RFC3339)
			mode := []string{"off", "on"}[random.IntN(2)]
			table += fmt.Sprintf("%s,%d,%d,%d,%s\n", at, row[0], row[1], row[2], mode)
			messages += fmt.Sprintf(`{"time":%q,"x0":%d,"x1":%d,"x2":%d,"mode":%q}`+"\n", at, row[0], row[1], row[2], mode)
			for j, rating := range row {
				rated += fmt.Sprintf("u%d-%d,x%d,%d\n", device, i, j, rating)
			}
		}
		for ending, content := range map[string]string{".csv": table, ".jsonl": messages, ".dat": rated} {
			plain.Write(d.t, d.Path(fmt.Sprint(device, ending)), content)
		}
	}
}

func (d *doors) load(c choice) (*spec.Job, error) {
	return spec.Load(plain.Write(d.t, d.Path("job.hcl"), c.jobFile()), spec.Inputs{})
}

// built starts from a job with no feature, and sets the fields as a program would.
func (d *doors) built(c choice) *spec.Job {
	job, err := d.load(slices.DeleteFunc(slices.Clone(c), func(p part) bool { return p.key != members.key && p.key != crowd.key }))
	d.must(err)
	for _, p := range c {
		p.set(job)
	}
	return job
}

func (d *doors) jobFile(c choice) error {
	job, err := d.load(c)
	if err == nil {
		_, err = planner.New(job, planner.Known{})
	}
	return err
}

func (d *doors) goAPI(c choice) error {
	_, err := planner.New(d.built(c), planner.Known{})
	return err
}

// dryRun runs every pair that is allowed to its end.
func (d *doors) dryRun(c choice) error {
	result, err := executor.DryRun(d.t.Context(), d.built(c), executor.Options{})
	if err != nil && !errors.As(err, new(*spec.Problems)) {
		d.t.Errorf("the dry run begins, and fails: %v", err)
	} else if err == nil && (result.Records == 0 || result.Verified != c.has("verify")) {
		d.t.Errorf("the dry run has %d records, and verified = %t", result.Records, result.Verified)
	}
	return err
}

// offer is what an operator that asks no planner would send to one of the job's devices.
func (d *doors) offer(job *spec.Job, device spec.Node) *wire.Run {
	s := job.Encode()
	s.ValueBits = int32(terms.ValueBits(s))
	s.MaxRecords = cmp.Or(protocol.Named(job.Protocol).Traits().MostRecords, sharing.MaxRecords(terms.ValueBits(s)))
	s.BatchRecords = int32(terms.BatchRecords(s))
	if job.Upload == spec.UploadSummaries || s.SummariesOnly() {
		most, _ := terms.Summaries(s)
		s.SummaryRecords, s.SummaryFrom = int32(most), 1
	}
	run := &wire.Run{Terms: terms.Draw(job.Name, s), Node: device.Name, Role: wire.Device}
	run.Terms.Run = "1"
	for i, name := range federation.Owners {
		card, err := owner.Node(d.Path(name + "/core")).Card()
		d.must(err)
		run.Terms.Layer2 = append(run.Terms.Layer2, &wire.Peer{Name: name, Role: wire.Layer2[i], Owner: name, Pin: card.GetKey(), Card: card})
	}
	self := &wire.Peer{Name: device.Name, Role: wire.Device, Via: "gateway", Owner: d.Operator, Pin: string(d.agentKey)}
	if card := translate.Card(device); card != nil {
		self.Owner, self.Pin, self.Card = card.GetOwner(), card.GetKey(), card
		self.Offer = device.Source.Offer
	}
	fleet := []*wire.Peer{
		{Name: wire.Operator, Role: wire.Operator, Owner: d.Operator, Pin: string(d.Owners[d.Operator])},
		{Name: "gateway", Role: wire.Masker, Owner: d.Operator, Pin: "the gateway's key"},
		self,
	}
	tree := terms.NewTree(fleet)
	run.Terms.Fleet = tree.Fleet()
	run.Roster = &wire.Roster{Peers: slices.Clone(run.GetTerms().GetLayer2())}
	for i, peer := range fleet {
		run.Roster.Peers = append(run.Roster.Peers, tree.Proved(i, peer))
	}
	if job.Verify {
		key := make([]byte, len(sharing.Seed{}))
		run.Terms.CheckKeyHash = terms.CheckKeyHash(key)
		run.Secrets = &wire.Secrets{CheckKey: key}
	}
	return run
}

func (d *doors) call(do func(context.Context) error) error {
	ctx := metadata.AppendToOutgoingContext(link.Bind(d.t.Context(), ""), wire.JobKey, "pair")
	return link.Retry(ctx, time.Minute, func() error { return do(ctx) }, func(error) {})
}

func deviceNamed(job *spec.Job, name string) spec.Node {
	return job.Nodes[slices.IndexFunc(job.Nodes, func(n spec.Node) bool { return n.Name == name })]
}

// node gives the agent no keys, so one that has nothing else against the run stops at that.
func (d *doors) node(c choice) error {
	job := d.built(c)
	device := deviceNamed(job, "own[0]")
	run := d.offer(job, device)
	run.Source = translate.Source(job, device)
	run.Receivers = translate.Receivers(job, device)
	err := d.call(func(ctx context.Context) error {
		_, err := d.agent.Start(ctx, run)
		return err
	})
	if strings.Contains(fmt.Sprint(err), "has not signed its keys") {
		return nil
	}
	return err
}

// policy asks a member whose offer has the features of sources. The choice has members.
func (d *doors) policy(c choice) error {
	job := d.built(c)
	plain.Write(d.t, d.Path("c/ward/"+owner.PolicyFile), c.policy())
	run := d.offer(job, deviceNamed(job, `ward["c"]`))
	run.Source = &wire.Source{Kind: kinds.Offered}
	return d.call(func(ctx context.Context) error {
		verdict, err := d.member.Ask(ctx, &wire.Question{Run: run})
		// The offer declares no columns, so some features need the owner's word. They still go together.
		undeclared := strings.HasSuffix(verdict.GetWaits(), "only on an offer that declares its columns")
		// So does a baseline of each device's own, on any offer.
		baseline := c.has("baseline") && strings.Contains(verdict.GetWaits(), "baseline")
		if verdict.GetWaits() != "" && !undeclared && !baseline {
			d.t.Errorf("the member waits, since %s", verdict.GetWaits())
		}
		return err
	})
}
