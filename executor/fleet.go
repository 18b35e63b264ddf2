package executor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/link"
	"github.com/fogsvd/fogsvd/internal/shared/text"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// fleet is the nodes of one plan, for the length of one command.
type fleet struct {
	*Workspace
	plan   *planner.Plan
	nodes  []*node
	byName map[string]*node
	// core has the three layer-2 nodes, by role.
	core map[string]*node
}

// node is one of them. Its state.Node is the entry in the state, if it has one.
type node struct {
	*state.Node
	host host
	// source is a device's, once the preflight has inspected it.
	source *wire.Source
	// An absent node is not in the run. An unreached one is, but does not answer now.
	absent, unreached bool
	// outside says that a node has yet to join a live job, and firstSeq where a device begins in it.
	outside  bool
	firstSeq int64

	dialing sync.Mutex
	conn    *grpc.ClientConn
}

// String names the node and its host, as every message about it does.
func (n *node) String() string {
	if n.SSH != nil {
		return n.Name + " on " + n.SSH.Host
	}
	return n.Name
}

func (w *Workspace) newNode(saved *state.Node) *node {
	return &node{Node: saved, host: w.hostOf(saved.Node)}
}

func (w *Workspace) newFleet(plan *planner.Plan) *fleet {
	f := &fleet{Workspace: w, plan: plan, byName: map[string]*node{}, core: map[string]*node{}}
	for _, planned := range plan.Nodes {
		saved := w.state.Nodes[planned.Name]
		if saved == nil {
			saved = &state.Node{Node: planned}
		}
		n := w.newNode(saved)
		if f.nodes, f.byName[n.Name] = append(f.nodes, n), n; n.Layer == 2 {
			f.core[string(planned.Role)] = n
		}
	}
	return f
}

// running returns the fleet of the latest run.
func (w *Workspace) running() (*fleet, error) {
	if w.state.Run == nil {
		return nil, ErrNotApplied
	} else if w.operator == nil {
		return nil, w.keyMissing()
	}
	f := w.newFleet(w.state.Run.Plan)
	for _, n := range f.nodes {
		n.absent = slices.Contains(w.state.Run.Absent, n.Name)
	}
	return f, nil
}

func (w *Workspace) keyMissing() error {
	return fmt.Errorf("%s has lost its operator.key, which the agents obey; put it back, or run \"fogsvd apply\" to give them a new one", w.dir)
}

// present returns the nodes of the given roles, or of all, that take part in the run.
func (f *fleet) present(roles ...spec.Role) (nodes []*node) {
	for _, n := range f.nodes {
		if !n.absent && (roles == nil || slices.Contains(roles, n.Role)) {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

// reached is present, less the nodes that did not answer.
func (f *fleet) reached(roles ...spec.Role) []*node {
	return slices.DeleteFunc(f.present(roles...), func(n *node) bool { return n.unreached })
}

var layer2 = []spec.Role{spec.Decryptor, spec.Right, spec.Left}

func (f *fleet) close() {
	for _, n := range f.nodes {
		n.hangUp()
	}
}

func (n *node) hangUp() {
	n.dialing.Lock()
	defer n.dialing.Unlock()
	if n.conn != nil {
		_ = n.conn.Close()
		n.conn = nil
	}
}

// once makes one attempt at a call to a node's agent, within the latest run.
func (w *Workspace) once(ctx context.Context, n *node, do func(context.Context, wire.AgentClient) error) (err error) {
	n.dialing.Lock()
	if n.conn == nil {
		n.conn, err = link.Dial(w.operator, identity.Pin(n.Pin), n.host.connect)
	}
	conn := n.conn
	n.dialing.Unlock()
	if err != nil {
		return err
	}
	binding := ""
	if w.state.Run != nil {
		binding = w.state.Run.Binding
	}
	return do(link.Bind(ctx, binding), wire.NewAgentClient(conn))
}

// call repeats a call until the node answers, or patience runs out.
func (w *Workspace) call(ctx context.Context, n *node, patience time.Duration, do func(context.Context, wire.AgentClient) error) error {
	err := link.Retry(ctx, patience, func() error { return w.once(ctx, n, do) }, func(error) {})
	if err == nil || ctx.Err() != nil {
		return err
	}
	switch cause := link.Plain(err); {
	case !link.Passing(err):
		return nodeError{n, cause}
	case strings.HasPrefix(cause.Error(), errUnreachable.Error()): // gRPC keeps only the words, which say it already
		return nodeError{n, lostSight{cause}}
	default:
		return nodeError{n, fmt.Errorf("%w: %w", errNoAnswer, cause)}
	}
}

var errNoAnswer = errors.New("it does not answer")

type nodeError struct {
	node *node
	err  error
}

func (e nodeError) Error() string { return fmt.Sprintf("%s: %v", e.node, e.err) }

func (e nodeError) Unwrap() error { return e.err }

// each works on all the nodes even if some fail, and returns every failure.
func (w *Workspace) each(ctx context.Context, nodes []*node, do func(n *node) error) error {
	var group errgroup.Group
	group.SetLimit(w.parallelism())
	failures := make([]error, len(nodes))
	for i, n := range nodes {
		group.Go(func() error {
			if ctx.Err() == nil {
				failures[i] = do(n)
			}
			if failures[i] != nil && !errors.As(failures[i], new(nodeError)) {
				failures[i] = nodeError{n, failures[i]}
			}
			return nil
		})
	}
	_ = group.Wait()
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return problemsOf(failures...)
}

// problems are several errors, shown as a list.
type problems []error

func problemsOf(failures ...error) error {
	var all problems
	for _, err := range failures {
		var nested problems
		switch {
		case err == nil:
		case errors.As(err, &nested) && err.Error() == nested.Error():
			all = append(all, nested...)
		default:
			all = append(all, err)
		}
	}
	if len(all) == 0 {
		return nil
	}
	return all
}

func (p problems) Unwrap() []error { return p }

// Error says once what is wrong with several nodes in the same way.
func (p problems) Error() string {
	var causes, lines []string
	names := map[string][]string{}
	for _, err := range p {
		var about nodeError
		cause := err.Error()
		if errors.As(err, &about) && cause == about.Error() {
			cause = about.err.Error()
		}
		if _, seen := names[cause]; !seen {
			causes, names[cause] = append(causes, cause), nil
		}
		if cause != err.Error() {
			names[cause] = append(names[cause], about.node.String())
		}
	}
	for _, cause := range causes[:min(len(causes), 40)] {
		lines = append(lines, strings.TrimPrefix(text.Names(names[cause])+": "+cause, ": "))
	}
	if len(causes) == 1 {
		return lines[0]
	}
	return fmt.Sprintf("there are %d problems\n\n  - %s", len(causes), strings.Join(lines, "\n  - "))
}
