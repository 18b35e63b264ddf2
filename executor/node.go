package executor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// node is one node of a job, for the length of one command. Its state.Node is its
// entry in the state, if it has one.
type node struct {
	*state.Node
	operator *operator
	host     host.Host
	// agent looks after the node's agent, as far as its host lets the operator.
	agent host.Installer
	// source is a device's, once the preflight has inspected it.
	source *wire.Source
	// An absent node is not in the run. An unreachable one is, but does not answer now.
	absent, unreachable bool
	// earlierTerms, if set, are those of its calls in place of the latest run's.
	earlierTerms string

	line *line
}

func newNode(o *operator, saved *state.Node) *node {
	n := &node{Node: saved, operator: o, host: o.hosts.Find(saved.Node)}
	n.agent = connected{n}
	n.line = &line{}
	if traits := n.host.Traits(); traits.CostlyToDial {
		n.line = o.lines.of(traits.Pin)
	}
	if installer, ok := n.host.(host.Installer); ok {
		n.agent = installer
	}
	return n
}

// String names the node and its host, as every message about it does.
func (n *node) String() string {
	if n.Local() {
		return n.Name
	}
	return n.Name + " on " + n.Host()
}

func (n *node) status(health Health, reason error) *NodeStatus {
	s := &NodeStatus{Name: n.Name, Role: n.Role, Host: n.Host(), Address: n.Dial, Via: n.Via, Health: health}
	if reason != nil {
		s.Reason = reason.Error()
	}
	return s
}

// sourceKind describes a device's source. A fog node has no source, and none of its traits.
func (n *node) sourceKind() kinds.Traits {
	if n.Source == nil {
		return kinds.Traits{}
	}
	return kinds.Named(n.Source.Kind)
}

// counts says that what the node reports of its source has the number of records. A source
// that its owner chooses keeps that to itself.
func (n *node) counts(reported *wire.Source) bool {
	return reported != nil && !n.sourceKind().OwnersChoice
}

// ownersSource says that the agent reads what its owner's policy offers. In a dry run, it reads a stand-in.
func (n *node) ownersSource() bool { return n.sourceKind().OwnersChoice && n.host.Traits().Consents }

// transient says that the node's agent runs only while apply does.
func (n *node) transient(job *spec.Job) bool { return n.host.Traits().Local && job.Window == nil }

func (n *node) dial() (*grpc.ClientConn, error) {
	return link.Dial(n.operator.key, cmp.Or(n.host.Traits().Pin, identity.Pin(n.Pin)), n.host.Connect)
}

// hangUp closes the node's line, unless it is worth keeping for the next step.
func (n *node) hangUp() {
	if !n.host.Traits().CostlyToDial {
		n.line.close()
	}
}

// once makes one attempt at a call to the node's agent, under the latest run's terms.
func (n *node) once(ctx context.Context, do func(context.Context, rpc.AgentClient) error) error {
	conn, err := n.line.open(n.dial)
	if err != nil {
		return err
	}
	digest := n.earlierTerms
	if run := n.operator.state.Run; run != nil && digest == "" {
		digest = run.Terms
	}
	return do(metadata.AppendToOutgoingContext(link.Bind(ctx, digest), wire.JobKey, n.operator.state.KnownAs()), rpc.NewAgentClient(conn))
}

// call repeats a call until the node answers, or patience runs out.
func (n *node) call(ctx context.Context, patience time.Duration, do func(context.Context, rpc.AgentClient) error) error {
	err := link.Retry(ctx, patience, func() error { return n.once(ctx, do) }, func(error) {})
	if err == nil || ctx.Err() != nil {
		return err
	}
	switch cause := link.Plain(err); {
	case !link.Retryable(err):
		return nodeError{n, cause}
	case errors.Is(cause, host.ErrUnreachable): // its words say that already
		return nodeError{n, noAnswerError{cause}}
	default:
		return nodeError{n, fmt.Errorf("%w: %w", errNoAnswer, cause)}
	}
}

// askStatus returns the agent's status as of now, with the latest lines of its log.
func (n *node) askStatus(ctx context.Context) (status *wire.Status, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	err = n.once(ctx, func(ctx context.Context, agent rpc.AgentClient) error {
		stream, err := agent.Watch(ctx, &wire.Empty{})
		if err == nil {
			status, err = stream.Recv()
		}
		return err
	})
	return status, link.Plain(err)
}

// finish has the node end its run, and wipe its keys and shares.
func (n *node) finish(ctx context.Context) error {
	ctx, cancel := context.WithTimeoutCause(ctx, 20*time.Second, errNoAnswer)
	defer cancel()
	return n.call(ctx, 200*time.Millisecond, func(ctx context.Context, agent rpc.AgentClient) error {
		_, err := agent.Finish(ctx, &wire.Empty{})
		return err
	})
}

func (n *node) setRoster(ctx context.Context, roster *wire.Roster, patience time.Duration) error {
	return n.call(ctx, patience, func(ctx context.Context, agent rpc.AgentClient) error {
		_, err := agent.SetRoster(ctx, roster)
		return err
	})
}

// remove takes the node out of the job. A device first hands over its alerts, and ends its subscription.
func (n *node) remove(ctx context.Context) error {
	defer n.hangUp()
	if err := n.rescue(ctx); err != nil {
		return err
	}
	if n.sourceKind().Subscribes && n.Pin != "" && n.operator.key != nil {
		_ = n.finish(ctx)
		n.hangUp()
	}
	return n.agent.Remove(ctx)
}

// connected stands in for the installer of a host that only connects. Somebody
// else runs its agent, so the operator can ask it, and end its run, and no more.
type connected struct{ node *node }

func (connected) Build(context.Context) (string, error) { return "", nil }

func (c connected) Probe(ctx context.Context, probe *wire.Probe) (*wire.Findings, error) {
	if c.node.operator.key == nil {
		return nil, c.node.operator.keyMissing()
	}
	var found *wire.Findings
	inspect := func(ctx context.Context, agent rpc.AgentClient) (err error) {
		found, err = agent.Inspect(ctx, probe)
		return err
	}
	// A line that has failed would answer from memory until its pause is over.
	c.node.line.dropIfBroken()
	err := c.node.once(ctx, inspect)
	if link.Retryable(err) && ctx.Err() == nil {
		return nil, fmt.Errorf("%w: %w", host.ErrUnreachable, link.Plain(err))
	}
	return found, link.Plain(err)
}

// Start gives an agent that its owner is restarting a moment to come back.
func (c connected) Start(ctx context.Context, _ *wire.Setup) (*wire.Findings, error) {
	for began := time.Now(); ; time.Sleep(200 * time.Millisecond) {
		if found, err := c.Probe(ctx, &wire.Probe{}); !errors.Is(err, host.ErrUnreachable) || time.Since(began) > 3*time.Second {
			return found, err
		}
	}
}

func (connected) Stop(context.Context) error { return nil }

func (c connected) Remove(ctx context.Context) error {
	if c.node.operator.key == nil {
		return c.node.operator.keyMissing()
	}
	return c.node.finish(ctx)
}
