package executor

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/crypto/noise"
	"github.com/fogsvd/fogsvd/crypto/ring"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/tests/members"
	"github.com/fogsvd/fogsvd/internal/tests/plain"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// cheat is an operator that changes its offer by hand, and calls the members itself.
type cheat struct {
	*fleet
	*guild
	offer *offer
	// dir has the state.
	dir string
}

func (g *guild) cheat() *cheat {
	w, plan := g.planOf("job.hcl", nil)
	c := &cheat{fleet: draftFleet(w.operator, plan, planner.Known{}), guild: g, dir: w.operator.dir}
	for _, n := range c.nodes {
		n.Dial = n.Address
	}
	g.t.Cleanup(func() { c.close(); w.Close() })
	c.draw()
	return c
}

// draw makes terms that agree with themselves, whatever has been done to the nodes and the settings.
func (c *cheat) draw() {
	var err error
	c.offer, err = c.drawOffer()
	c.must(err)
	c.offer.terms.Grants = terms.Grants(c.settings).Encode()
	c.state.Run = &state.Run{Terms: terms.Digest(c.offer.terms)}
	if c.program != "" {
		c.unbind()
	}
}

func (c *cheat) propose(n *node) error {
	return n.once(c.t.Context(), func(ctx context.Context, agent rpc.AgentClient) error {
		keys, err := agent.Propose(ctx, c.offer.to(n))
		if err == nil {
			c.offer.keys = append(c.offer.keys, keys)
		}
		return err
	})
}

func (c *cheat) send(n *node, run *wire.Run) error {
	return n.once(c.t.Context(), func(ctx context.Context, agent rpc.AgentClient) error {
		_, err := agent.Start(ctx, run)
		return err
	})
}

func (c *cheat) gather() {
	c.t.Helper()
	for _, n := range c.present(layer2...) {
		c.must(c.propose(n))
	}
}

// begin starts the fog nodes, and those devices.
func (c *cheat) begin(devices ...string) {
	c.t.Helper()
	c.gather()
	nodes := append(c.present(layer2...), c.byName["gateway"])
	for _, name := range devices {
		nodes = append(nodes, c.device(name))
	}
	for _, n := range nodes {
		c.must(c.send(n, c.offer.to(n)))
	}
}

func (c *cheat) device(name string) *node { return c.byName[fmt.Sprintf("d[%q]", name)] }

// startWard offers the run to c's device, under keys that layer 2 has made.
func (c *cheat) startWard(change func(*wire.Run)) error {
	c.gather()
	run := proto.CloneOf(c.offer.to(c.device("c/ward")))
	change(run)
	return c.send(c.device("c/ward"), run)
}

func asItIs(*wire.Run) {}

// recard gives a node another card, or none.
func (c *cheat) recard(n *node, owner string, card *wire.NodeCard) {
	n.Owner, n.Member = owner, nil
	if card != nil {
		encoded, _ := proto.Marshal(card)
		n.Pin, n.Dial, n.Member = card.GetKey(), card.GetAddress(), &spec.Member{Card: encoded}
	}
	c.draw()
}

func stranger(owner string) trust.Signer {
	key, _ := identity.New()
	return trust.Signer{Owner: owner, Key: key}
}

func cardOf(signer trust.Signer, address string) *wire.NodeCard {
	return signer.Sign(&wire.NodeCard{Name: "invented", Key: string(stranger("").Key.Pin()), Address: address})
}

// approve has c's owner approve the terms on offer, for a device that has no rule.
func (c *cheat) approve() {
	c.policy("c/ward", c.offering(2))
	member := c.device("c/ward").ask(c.t.Context(), &wire.Question{Run: c.offer.to(c.device("c/ward")), Lodge: true})
	_, err := c.desk("c/ward").Answer(member.Digest, true)
	c.must(err)
}

func (c *cheat) makePrivate() {
	c.close()
	c.write("privacy { epsilon = 1 }", wards...)
	*c = *c.cheat()
}

var cheats = []struct {
	name   string
	try    func(*cheat) error
	reason wire.Refusal_Reason
	says   string
}{
	{"an invented owner", func(c *cheat) error {
		c.recard(c.device("b/ward"), "ghost", cardOf(stranger("ghost"), ""))
		return c.propose(c.core[wire.Left])
	}, wire.Refusal_UNTRUSTED, `the federation has no owner "ghost"`},
	{"a federation with an invented owner", func(c *cheat) error {
		c.Owners["ghost"] = stranger("").Key.Pin()
		c.settings.Federation = c.Fingerprint()
		c.draw()
		return c.propose(c.core[wire.Left])
	}, wire.Refusal_UNTRUSTED, "not those of the federation that this node has joined"},
	{"no federation", func(c *cheat) error {
		c.settings.Federation = ""
		c.byName["gateway"].Owner = "another"
		c.draw()
		return c.propose(c.core[wire.Left])
	}, wire.Refusal_UNTRUSTED, "not those of the federation"},
	{"an invented device", func(c *cheat) error {
		c.recard(c.device("b/ward"), "b", cardOf(trust.Signer{Owner: "b", Key: c.Signer("analyst").Key}, ""))
		return c.propose(c.core[wire.Left])
	}, wire.Refusal_UNTRUSTED, `b has not signed the card "invented"`},
	{"an invented device with no card", func(c *cheat) error {
		c.recard(c.device("b/ward"), "b", nil)
		return c.propose(c.core[wire.Left])
	}, wire.Refusal_UNTRUSTED, "no card says so"},
	{"a fog node of its own under an owner's card", func(c *cheat) error {
		c.core[wire.Right].Pin = string(c.key.Pin())
		c.draw()
		return c.propose(c.core[wire.Left])
	}, wire.Refusal_UNTRUSTED, "is not that on its card"},
	{"two fog nodes of its own", func(c *cheat) error {
		c.recard(c.core[wire.Right], "analyst", nil)
		c.recard(c.core[wire.Decryptor], "analyst", cardOf(c.Signer("analyst"), "127.0.0.1:1"))
		return c.propose(c.core[wire.Left])
	}, wire.Refusal_BAD_TERMS, "share a key or an owner"},
	{"a fog node from a stolen enrolment key", func(c *cheat) error {
		key, _ := c.Signer("b").Enrol(time.Now().Add(time.Hour))
		signer, _ := trust.Enrolling(key)
		c.recard(c.core[wire.Right], "b", cardOf(signer, "127.0.0.1:1"))
		return c.propose(c.core[wire.Left])
	}, wire.Refusal_UNTRUSTED, "only a card that the owner has signed makes a fog node"},
	{"its own left node, and coordinates", func(c *cheat) error {
		c.settings.Rank, c.settings.Options = 2, []*wire.Option{{Name: "release_records", Flag: true}}
		c.settings.SummaryRecords, c.settings.SummaryFrom = 0, 0
		c.recard(c.core[wire.Left], "analyst", nil)
		return c.propose(c.core[wire.Right])
	}, wire.Refusal_UNTRUSTED, "the operator owns the left node"},
	{"a run key of its own", func(c *cheat) error {
		return c.startWard(func(run *wire.Run) {
			_, run.SignedKeys[0], _ = terms.MakeKeys(run.GetTerms(), wire.Decryptor, c.key, nil)
		})
	}, wire.Refusal_BAD_TERMS, "has not signed its keys"},
	{"a secret of its own", func(c *cheat) error {
		c.offer.dealt = map[string]*wire.Secrets{wire.Left: {Seal: make([]byte, 32)}}
		return c.propose(c.core[wire.Left])
	}, wire.Refusal_BAD_TERMS, "takes none from the operator"},
	{"terms that differ between nodes", func(c *cheat) error {
		return c.startWard(func(run *wire.Run) { run.Terms.Settings.MinRecords = 100 })
	}, wire.Refusal_BAD_TERMS, "under the terms that this node was given"},
	{"terms that differ from those approved", func(c *cheat) error {
		c.approve()
		c.offer.terms.Settings.MinDevices = 1
		return c.startWard(asItIs)
	}, wire.Refusal_NOT_APPROVED, "has not approved these terms"},
	{"an approval used twice", func(c *cheat) error {
		c.approve()
		c.must(errors.Join(c.startWard(asItIs), c.device("c/ward").finish(c.t.Context())))
		return c.send(c.device("c/ward"), c.offer.to(c.device("c/ward")))
	}, wire.Refusal_REPLAYED_RUN, "a run id serves once"},
	{"an approval used for a second run", func(c *cheat) error {
		c.approve()
		c.must(c.startWard(asItIs))
		c.draw()
		return c.startWard(asItIs)
	}, wire.Refusal_NOT_APPROVED, "has not approved these terms"},
	{"a path in place of an offer", func(c *cheat) error {
		return c.startWard(func(run *wire.Run) { run.Source = &wire.Source{Kind: "csv", Path: c.Path("3.csv")} })
	}, wire.Refusal_AGAINST_POLICY, "takes no path or broker"},
	{"a path as the name of an offer", func(c *cheat) error {
		c.device("c/ward").Source.Offer = "../../3.csv"
		c.draw()
		return c.startWard(asItIs)
	}, wire.Refusal_AGAINST_POLICY, "its policy has no offer"},
	{"a column that is not on offer", func(c *cheat) error {
		c.policy("c/ward", strings.Replace(c.offering(2), "{", "{\ncolumns = [\"x0\", \"x1\"]", 1)+members.Always)
		return c.startWard(asItIs)
	}, wire.Refusal_AGAINST_POLICY, `does not have the column "x2"`},
	{"fewer owners", func(c *cheat) error {
		c.settings.MinOwners = 1
		c.draw()
		return c.propose(c.core[wire.Left])
	}, wire.Refusal_NOT_APPROVED, "needs min_owners = 3"},
	{"fewer records", func(c *cheat) error {
		c.settings.ProtectRecords, c.settings.MinRecords = false, 1
		c.draw()
		return c.propose(c.core[wire.Left])
	}, wire.Refusal_NOT_APPROVED, "needs protect_records"},
	{"a protocol that the policy does not name", func(c *cheat) error {
		c.settings.Protocol = "paillier"
		c.settings.BatchRecords = int32(terms.BatchRecords(c.settings))
		c.recard(c.byName["gateway"], "analyst", nil)
		return c.propose(c.core[wire.Left])
	}, wire.Refusal_AGAINST_POLICY, "a masker could replace records"},
	{"more runs than a day allows", func(c *cheat) error {
		c.policy("c/ward", c.offering(2)+members.Allow("runs_per_day = 1"))
		c.must(c.startWard(asItIs))
		c.draw()
		return c.startWard(asItIs)
	}, wire.Refusal_NOT_APPROVED, "has used up runs_per_day = 1"},
	{"less noise at the same epsilon, by a larger delta", func(c *cheat) error {
		c.makePrivate()
		c.policy("c/ward", c.offering(2)+members.Allow("max_epsilon = 1")+"budget { epsilon = 4 }")
		c.settings.Privacy.Delta = 1e-4
		c.settings.Privacy.Rho = noise.Rho(c.settings.Privacy.GetEpsilon(), 1e-4)
		c.draw()
		return c.startWard(asItIs)
	}, wire.Refusal_NOT_APPROVED, "within max_epsilon"},
	{"scores with no noise, beside a noisy model", func(c *cheat) error {
		c.close()
		c.write("app = \"anomaly\"\nrank = 2\nrelease_scores = \"rounded\"\nprivacy { epsilon = 1 }", wards...)
		*c = *c.cheat()
		c.policy("c/ward", c.offering(2)+members.Allow("max_epsilon = 1")+"budget { epsilon = 4 }")
		return c.startWard(asItIs)
	}, wire.Refusal_NOT_APPROVED, "released scores"},
	{"a spent budget", func(c *cheat) error {
		c.makePrivate()
		c.policy("c/ward", c.offering(2)+members.Allow("max_epsilon = 1")+"budget { epsilon = 1.2 }")
		c.must(c.startWard(asItIs))
		c.state.Job, c.plan.Job.Name = "renamed", "renamed"
		c.draw()
		return c.startWard(asItIs)
	}, wire.Refusal_AGAINST_POLICY, "past the budget in its policy"},
}

func TestEachAttemptOfADishonestOperatorIsRefused(t *testing.T) {
	for _, attempt := range cheats {
		t.Run(attempt.name, func(t *testing.T) {
			t.Parallel()
			err := attempt.try(newGuild(t).cheat())
			if link.Reason(err) != attempt.reason {
				t.Errorf("the answer is %v (%v), want %v", link.Reason(err), err, attempt.reason)
			}
			mentions(t, fmt.Sprint(err), attempt.says)
		})
	}
}

// as calls a layer-2 node with the key of another node, whose owner colludes.
func (c *cheat) as(caller, role string) (context.Context, rpc.AgentClient) {
	conn, err := link.Dial(c.nodeKey(caller), identity.Pin(c.core[role].Pin), c.core[role].host.Connect)
	c.must(err)
	c.t.Cleanup(func() { _ = conn.Close() })
	return link.Bind(c.t.Context(), terms.Digest(c.offer.terms)), rpc.NewAgentClient(conn)
}

func TestLayer2RefusesTheCohortsOfACheatingLeftNode(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	g.addDevice(g.Signer("a"), "second", 3)
	g.addDevice(g.Signer("a"), "third", 4)
	g.addDevice(g.Signer("a"), "never", 4)
	g.write(guarded+"upload = \"records\"\nallow_absent = true", append([]string{"a/second", "a/third", "a/never"}, wards...)...)
	c := g.cheat()
	// b's ward has a second batch.
	batch := int64(c.settings.GetBatchRecords())
	plain.Append(t, g.Path("1.csv"), strings.Repeat(g.table.Lines(0, 1), int(batch)))
	c.begin(append([]string{"a/second", "a/third"}, wards...)...)
	until(t, "the shares", func() bool {
		status, _ := c.core[wire.Left].askStatus(t.Context())
		return status.GetRecords() == 200+batch
	})
	span := func(device string, records int64) *wire.Span {
		return &wire.Span{Device: c.device(device).Name, End: 1, Records: records}
	}
	for _, role := range []string{wire.Decryptor, wire.Right} {
		ctx, node := c.as("c/core", role)
		_, err := node.OpenGram(ctx, &wire.Cohort{Number: 1, Spans: []*wire.Span{span("a/ward", 40), span("a/second", 40), span("a/third", 40)}})
		mentions(t, fmt.Sprint(err), "the records are those of 1 owner, and min_owners is 3")
		_, err = node.OpenGram(ctx, &wire.Cohort{Number: 1, Spans: []*wire.Span{span("a/ward", 40), span("b/ward", batch), span("c/ward", 40)}})
		mentions(t, fmt.Sprint(err), "a device counts whole or not at all")
	}
}

func TestRenamingAndPaddingHideNoSmallDifference(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	g.run()
	plain.Append(t, g.Path("0.csv"), g.table.Lines(200, 201))
	job, _ := os.ReadFile(g.Path("job.hcl"))
	plain.Write(t, g.Path("job.hcl"), strings.NewReplacer(`device "d"`, `device "e"`, `job "test"`, `job "other"`).Replace(string(job))+"device \"own\" {\n source \"csv\" { path = \"3.csv\" }\n}\n")
	_, err := g.apply(t.Context(), nil)
	mentions(t, fmt.Sprint(err), "differs from an earlier one by 1 record")
}

func TestADeviceJoinsALiveJobOnlyAsPoliciesAllow(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	// The owner has no rule, and approves the first fleet by hand. To take a rule away later would end the run.
	g.policy("b/core", "")
	g.writeLive(guarded+"window {\nrecords = 120\npanes = 2\n}", wards...)
	_, err := g.apply(t.Context(), func(e Event) {
		if requests, _ := owner.Requests(g.desk("b/core")); strings.HasPrefix(e.Message, "Waiting for b.") {
			_, _ = g.desk("b/core").Answer(requests[0].Digest, true)
		}
	})
	g.must(err)
	g.addDevice(g.Signer("b"), "new", 3)
	g.write(guarded+"window {\nrecords = 120\npanes = 2\n}", append(slices.Clone(wards), "b/new")...)
	mentions(t, g.standings()[`core["b"]`], "waiting for approval")

	c := g.cheat()
	run, err := state.Load(c.dir, "test")
	g.must(err)
	c.state.Run = run.Run
	described, err := c.describe(t.Context())
	g.must(err)
	err = c.core[wire.Right].setRoster(t.Context(), c.parties().amend(described, c.settings).roster(c.core[wire.Right]), time.Second)
	if link.Reason(err) != wire.Refusal_NOT_APPROVED {
		t.Errorf("a device is added against the policy: %v", err)
	}
	_, err = g.apply(t.Context(), func(e Event) {
		if requests, _ := owner.Requests(g.desk("b/core")); strings.HasPrefix(e.Message, "Waiting for b.") {
			mentions(t, fmt.Sprint(requests[0].Adds), `the device d["b/new"] of b`)
			_, _ = g.desk("b/core").Answer(requests[0].Digest, true)
		}
	})
	g.must(err)
	for i := range 3 {
		plain.Append(t, g.Path(fmt.Sprint(i, ".csv")), g.table.Lines(200, 240))
	}
	mentions(t, fmt.Sprint(g.window(2).Included), "b/new")
}

func TestAMaskerThatForgesChangesOrReplaysIsCaught(t *testing.T) {
	t.Parallel()
	g := newGuild(t)
	g.withhold.Store(true)
	upload := func(c *cheat, earlier int) (uploads []passed) {
		c.begin("b/ward")
		until(t, "an upload", func() bool {
			uploads = g.seen(func(p passed) bool { return p.method == "Upload" && !p.reply })
			return len(uploads) > earlier
		})
		return uploads
	}
	c := g.cheat()
	upload(c, 0)
	c.draw()
	uploads := upload(c, 1)
	old, batch := uploads[0].message.(*wire.Batch), uploads[1].message.(*wire.Batch)

	// The masker has all that is public, and so can seal records of its own.
	keys, err := terms.Keys(c.offer.terms, terms.Digest(c.offer.terms), c.offer.keys)
	g.must(err)
	intake, err := c.protocol().NewIntake(protocol.Node{Role: wire.Device, Digest: terms.Digest(c.offer.terms), Settings: c.settings, Keys: keys, Identity: g.nodeKey("a/gateway")})
	forged := &wire.Batch{Header: batch.GetHeader()}
	g.must(errors.Join(err, intake.Encrypt(forged, ring.NewMatrix(4+ring.Triangle(4), 1, 64))))
	changed := func(change func(*wire.Batch)) *wire.Batch {
		b := proto.CloneOf(batch)
		change(b)
		return b
	}
	deliver := func(b *wire.Batch, role string) error {
		part := map[string]*wire.Part{wire.Decryptor: {Ciphertexts: b.GetCiphertexts()}, wire.Right: {Ciphertexts: b.GetRight()}, wire.Left: {Ciphertexts: b.GetLeft(), Note: b.GetNote()}}[role]
		part.Header, part.Counters = b.GetHeader(), b.CountersFor(role)
		ctx, node := c.as("a/gateway", role)
		_, err := node.Deliver(ctx, part)
		return err
	}
	for _, role := range wire.Layer2 {
		mentions(t, fmt.Sprint(deliver(forged, role)), "its device has not signed it")
		mentions(t, fmt.Sprint(deliver(changed(func(b *wire.Batch) {
			b.Header.Differences = append(b.Header.Differences, &wire.Difference{Records: 99})
		}), role)), "its device has not signed it")
		for what, b := range map[string]*wire.Batch{
			"a changed batch":          changed(func(b *wire.Batch) { b.Ciphertexts[50]++; b.Right[50]++; b.Left[50]++ }),
			"a batch sent as the next": changed(func(b *wire.Batch) { b.Header.Id.Seq++ }),
			"another device's batch":   changed(func(b *wire.Batch) { b.Header.Id.Device = `d["c/ward"]` }),
			"an earlier run's batch":   old,
		} {
			if err := deliver(b, role); status.Code(err) != codes.InvalidArgument {
				t.Errorf("the %s answers %s with %v", role, what, err)
			}
		}
	}
	mentions(t, fmt.Sprint(deliver(changed(func(b *wire.Batch) { b.Note = append(b.Note, 1) }), wire.Left)), "its device has not signed it")
	mentions(t, fmt.Sprint(deliver(changed(func(b *wire.Batch) { b.Counters[0][50]++ }), wire.Decryptor)), "its device has not signed it")

	// The masker's owner has the decryptor too, and has that pass on another X.
	g.must(deliver(batch, wire.Right))
	ctx, right := c.as("a/core", wire.Right)
	shape := protocol.ShapeOf(c.settings, 40, batch.GetHeader().GetSummary())
	_, err = right.PassMasked(ctx, &wire.Part{Header: batch.GetHeader(), Masked: ring.NewMatrix(shape.Rows, shape.Cols, 128).Encode(sharing.MaskedBits(shape.ValueBits))})
	mentions(t, fmt.Sprint(err), "other values than its device has signed")
	g.must(errors.Join(deliver(batch, wire.Decryptor), deliver(batch, wire.Left), deliver(batch, wire.Left)))
	if status, _ := c.core[wire.Left].askStatus(t.Context()); status.GetRecords() != 40 {
		t.Errorf("a batch that came twice counts as %d records", status.GetRecords())
	}
}
