package executor

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// ask puts an offer to one member.
func (n *node) ask(ctx context.Context, question *wire.Question) planner.Member {
	return n.standing(n.put(ctx, question))
}

func (n *node) put(ctx context.Context, question *wire.Question) (verdict *wire.Verdict, err error) {
	err = n.once(ctx, func(ctx context.Context, agent rpc.AgentClient) (err error) {
		verdict, err = agent.Ask(ctx, question)
		return err
	})
	return verdict, err
}

// standing is what a member's answer comes to.
func (n *node) standing(verdict *wire.Verdict, err error) planner.Member {
	member := planner.Member{
		Node: n.Name, Owner: n.Owner, Standing: planner.Refusing,
		Reason: verdict.GetWaits(), Digest: verdict.GetDigest(),
	}
	if err != nil {
		member.Reason = link.Plain(err).Error()
	}
	switch reason := link.Reason(err); {
	case err == nil && member.Reason == "":
		member.Standing = planner.Ready
	case err == nil:
		member.Standing = planner.Waiting
	case link.Retryable(err):
		member.Standing = planner.Unreachable
	case reason == wire.Refusal_UNKNOWN_REQUIREMENT || reason == wire.Refusal_OTHER_VERSION || status.Code(err) == codes.Unimplemented:
		member.Standing = planner.TooOld
	}
	return member
}

func consenters(nodes []*node) []*node {
	return slices.DeleteFunc(slices.Clone(nodes), func(n *node) bool { return !n.host.Traits().Consents })
}

// askMembers fills in what each member says to the terms that apply would offer. It leaves no request.
func askMembers(ctx context.Context, o *operator, plan *planner.Plan, known planner.Known) error {
	live := plan.Job.Window != nil
	if plan.Job.Federation == nil || !plan.HasChanges() || !live && (plan.Resume || plan.Run == "") {
		return nil
	}
	f := draftFleet(o, plan, known)
	defer f.close()
	offer, err := f.drawOffer()
	if err != nil {
		return err
	}
	if plan.Resume && known.Nodes[f.core[wire.Left].Name].Agent != planner.AgentUnreachable {
		if described, err := f.describe(ctx); err == nil {
			offer.terms = described.GetTerms()
			offer.parties.amend(described, f.settings)
		}
	}
	nodes := consenters(f.nodes)
	plan.Members = make([]planner.Member, len(nodes))
	return f.each(ctx, nodes, func(n *node) error {
		member := planner.Member{Node: n.Name, Owner: n.Owner, Standing: planner.Unreachable}
		if found := known.Nodes[n.Name]; found.Agent != planner.AgentUnreachable && !n.absent {
			member = n.ask(ctx, &wire.Question{Run: offer.to(n), Amends: plan.Resume && !found.DataChanged})
		}
		plan.Members[slices.Index(nodes, n)] = member
		return nil
	})
}

// draftFleet is a plan's fleet before anything is deployed. A node that has no key yet gets a stand-in for one.
func draftFleet(o *operator, plan *planner.Plan, known planner.Known) *fleet {
	f := newFleet(o, plan)
	for i, n := range f.nodes {
		pin := cmp.Or(n.Pin, "the key of "+n.Name)
		*n = *newNode(o, &state.Node{Node: plan.Nodes[i]})
		n.Pin = cmp.Or(string(n.host.Traits().Pin), pin)
		n.absent = plan.Job.AllowAbsent && !plan.Resume && n.Layer < 2 &&
			(known.Nodes[n.Name].Agent == planner.AgentUnreachable || known.Nodes[n.Via].Agent == planner.AgentUnreachable)
	}
	return f
}

// requestRun keeps the run's id in the state, so that an approval outlasts this apply.
func (a *applying) requestRun(ctx context.Context, o *offer) error {
	if len(consenters(a.fleet.present())) == 0 {
		return nil
	}
	a.state.Requested = o.terms.GetRun()
	if err := a.operator.save(); err != nil {
		return err
	}
	return a.awaitConsent(ctx, o, func(*node) bool { return false })
}

// consenting is an apply's wait for its members.
type consenting struct {
	reporter *reporter
	// patience is how long a member may go without answering.
	patience time.Duration
	// optional says that the job may go on without a member.
	optional func(*node) bool

	mu sync.Mutex
	// said has each member's latest answer, and heard when it last gave one.
	said  map[*node]planner.Member
	heard map[*node]time.Time
	// denied says that the latest answer is its owner's no.
	denied map[*node]bool
}

// awaitConsent asks until every member is ready. An owner may take days, so only a member that does not answer runs out of time.
// Under allow_absent it also ends once the job can do without the rest, which it then marks absent.
func (a *applying) awaitConsent(ctx context.Context, o *offer, amends func(*node) bool) error {
	missing := consenters(a.fleet.reachable())
	began := time.Now()
	if len(missing) == 0 {
		return nil
	}
	c := &consenting{
		reporter: a.reporter, patience: a.plan.Job.Timeout,
		said: map[*node]planner.Member{}, heard: map[*node]time.Time{}, denied: map[*node]bool{},
		optional: func(n *node) bool { return a.mayLack(n) && !amends(n) },
	}
	phase := Phase{Name: "approve", State: PhaseRunning, Total: int64(len(missing)), Unit: "members"}
	for named := ""; ; {
		err := a.fleet.each(ctx, missing, func(n *node) error {
			verdict, err := n.put(ctx, &wire.Question{Run: o.to(n), Lodge: true, Amends: amends(n)})
			member := n.standing(verdict, err)
			if member.Standing == planner.Ready && n.Role == spec.Device {
				n.source = &wire.Source{Fingerprint: verdict.GetFingerprint()}
			}
			return c.hear(ctx, n, member, link.Reason(err) == wire.Refusal_DENIED)
		})
		if ctx.Err() != nil {
			return fmt.Errorf("%w; the request stands, and \"fogsvd apply\" goes on with it", context.Cause(ctx))
		} else if err != nil {
			return err
		}
		missing = slices.DeleteFunc(missing, func(n *node) bool { return c.said[n].Standing == planner.Ready })
		givenUp, err := c.givesUp(a.fleet, missing, time.Since(began))
		if err != nil {
			return err
		}
		if givenUp {
			a.goOnWithout(ctx, missing, c)
			phase.Total -= int64(len(missing))
			missing = nil
		}
		phase.Done = phase.Total - int64(len(missing))
		phase.Seconds = time.Since(began).Seconds()
		if len(missing) == 0 {
			phase.State = PhaseDone
		}
		a.reporter.emit(Event{Type: EventPhase, Phase: new(phase)})
		if len(missing) == 0 {
			return nil
		}
		if now := c.nameMissing(missing); now != named {
			named = now
			a.reporter.note(now)
		}
		select {
		case <-ctx.Done():
		case <-time.After(min(250*time.Millisecond+time.Since(began)/20, 3*time.Second)):
		}
	}
}

// givesUp says that the job is to go on without the missing members. It fails if the job needs some that will not come.
func (c *consenting) givesUp(f *fleet, missing []*node, waited time.Duration) (bool, error) {
	var lost []*node
	var causes []error
	due := len(missing) > 0
	for _, n := range missing {
		due = due && c.optional(n) && (c.denied[n] || waited > c.patience)
		if c.denied[n] || time.Since(c.heard[n]) > c.patience {
			_, cause := healthOf(c.said[n])
			lost = append(lost, n)
			causes = append(causes, nodeError{n, cause})
		}
	}
	if lost != nil {
		if err := f.shortfall(lost); err != nil {
			return false, fmt.Errorf("%w; %w", problemsOf(causes...), err)
		}
	}
	return due && f.shortfall(missing) == nil, nil
}

func (c *consenting) hear(ctx context.Context, n *node, member planner.Member, denied bool) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if member.Standing != planner.Unreachable || c.heard[n].IsZero() {
		c.heard[n] = time.Now()
	}
	health, cause := healthOf(member)
	if member != c.said[n] && ctx.Err() == nil {
		c.reporter.emit(Event{Type: EventNode, Node: n.status(health, cause)})
	}
	c.said[n] = member
	c.denied[n] = denied
	if c.optional(n) && (denied || health == HealthLost) {
		return nil
	}
	if health == HealthFailed || time.Since(c.heard[n]) > c.patience {
		return cause
	}
	return nil
}

// healthOf shows a member's answer as a node's health, with its cause unless the member is ready.
func healthOf(member planner.Member) (Health, error) {
	switch member.Standing {
	case planner.Waiting:
		return HealthStalled, fmt.Errorf("it waits for the approval of %s, since %s", member.Owner, member.Reason)
	case planner.Ready:
		return HealthIdle, nil
	case planner.Unreachable:
		return HealthLost, fmt.Errorf("%w: %s", errNoAnswer, member.Reason)
	case planner.TooOld:
		return HealthFailed, fmt.Errorf("it is too old, and only its owner can upgrade it: %s", member.Reason)
	}
	return HealthFailed, fmt.Errorf("it refuses: %s", member.Reason)
}

func (c *consenting) nameMissing(missing []*node) string {
	var owners []string
	digest := ""
	for _, n := range missing {
		digest = cmp.Or(digest, c.said[n].Digest)
		if !slices.Contains(owners, n.Owner) {
			owners = append(owners, n.Owner)
		}
	}
	if digest == "" {
		return "Waiting for nodes of " + text.Names(owners) + " to answer."
	}
	return fmt.Sprintf("Waiting for %s. An owner answers with: fogsvd node approve DIR %s", text.Names(owners), digest)
}
