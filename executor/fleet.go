package executor

import (
	"cmp"
	"context"
	"slices"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// fleet is the nodes of one plan, for the length of one command.
type fleet struct {
	// These are what a fleet takes from its operator. save writes the state.
	state       *state.State
	save        func() error
	key         *identity.Identity
	reporter    *reporter
	parallelism int
	dry         bool

	plan     *planner.Plan
	settings *wire.Settings
	grants   grant.List
	nodes    []*node
	byName   map[string]*node
	// core has the three layer-2 nodes, by role.
	core map[string]*node
}

func settingsOf(plan *planner.Plan) *wire.Settings {
	q := plan.Parameters
	s := translate.Sized(plan.Job, q.ValueBits, q.BatchRecords, q.MaxRecords)
	s.SummaryRecords = int32(q.SummaryRecords)
	s.SummaryFrom = int32(q.SummaryFrom)
	return s
}

// emptyFleet has a plan's settings, and none of its nodes yet.
func emptyFleet(o *operator, plan *planner.Plan) *fleet {
	settings := settingsOf(plan)
	f := &fleet{
		state: o.state, save: o.save, key: o.key, reporter: o.reporter, parallelism: o.parallelism(), dry: o.dry(),
		plan: plan, settings: settings, grants: terms.Grants(settings),
		byName: map[string]*node{}, core: map[string]*node{},
	}
	if plan.Resume {
		f.keepEdition()
	}
	return f
}

// keepEdition is for the run in the state, which an earlier release may have begun.
func (f *fleet) keepEdition() {
	if run := f.state.Run; run != nil && !run.Bound {
		f.settings.Edition = 0
		f.grants = terms.Grants(f.settings)
	}
}

func newFleet(o *operator, plan *planner.Plan) *fleet {
	f := emptyFleet(o, plan)
	for _, planned := range plan.Nodes {
		n := newNode(o, cmp.Or(o.state.Nodes[planned.Name], &state.Node{Node: planned}))
		f.nodes = append(f.nodes, n)
		f.byName[n.Name] = n
		if slices.Contains(layer2, planned.Role) {
			f.core[string(planned.Role)] = n
		}
	}
	return f
}

// runningFleet returns that of the latest run.
func runningFleet(o *operator) (*fleet, error) {
	if o.state.Run == nil {
		return nil, ErrNotApplied
	} else if o.key == nil {
		return nil, o.keyMissing()
	}
	f := newFleet(o, o.state.Run.Plan)
	f.keepEdition()
	for _, n := range f.nodes {
		n.absent = slices.Contains(o.state.Run.Absent, n.Name)
	}
	return f, nil
}

func (f *fleet) each(ctx context.Context, nodes []*node, do func(n *node) error) error {
	return forEachNode(ctx, f.parallelism, nodes, do)
}

// notesKey opens what devices seal to the operator in a run.
func (f *fleet) notesKey(run string) (*seal.Key, error) {
	return seal.NewKey(f.key.Derive("notes of run " + run))
}

func (f *fleet) live() bool { return f.settings.Live() }

func (f *fleet) app() app.App { return app.Named(f.settings.GetApp()) }

func (f *fleet) protocol() protocol.Protocol { return protocol.Named(f.settings.GetProtocol()) }

// present returns the nodes of the given roles, or of all, that take part in the run.
func (f *fleet) present(roles ...spec.Role) (nodes []*node) {
	for _, n := range f.nodes {
		if !n.absent && (roles == nil || slices.Contains(roles, n.Role)) {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

// reachable is present, less the nodes that did not answer.
func (f *fleet) reachable(roles ...spec.Role) []*node {
	return slices.DeleteFunc(f.present(roles...), func(n *node) bool { return n.unreachable })
}

var layer2 = []spec.Role{spec.Decryptor, spec.Right, spec.Left}

func (f *fleet) close() {
	for _, n := range f.nodes {
		n.hangUp()
	}
}
