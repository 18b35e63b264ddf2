package executor

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/fogsvd/fogsvd/internal/shared/terms"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// ErrOrphans is in the error of a job whose hosts have agents of it that the state does not.
var ErrOrphans = errors.New("this job has agents that its state does not know")

// orphans are what the hosts have of a job, by lineage.
type orphans struct {
	nodes map[string][]string
	sure  bool
}

// findOrphans asks the hosts for the agents of a job's name. An agent that outlasts jobs counts only if it is in a live run.
func findOrphans(ctx context.Context, o *operator, plan *planner.Plan, job string) (orphans, error) {
	found := orphans{nodes: map[string][]string{}}
	var mu sync.Mutex
	others := otherLineages(o)
	var nodes []*node
	for _, planned := range plan.Job.Nodes {
		nodes = append(nodes, newNode(o, &state.Node{Node: planned}))
	}
	err := o.each(ctx, nodes, func(n *node) (err error) {
		defer n.hangUp()
		var list []host.Orphan
		if searcher, ok := n.host.(host.Searcher); ok {
			list, err = searcher.Search(ctx, job)
		} else if n.host.Traits().OutlastsJob && n.Layer == 2 && n.described(ctx).GetTerms().GetSettings().Live() {
			list = []host.Orphan{{Sure: true}}
		}
		mu.Lock()
		defer mu.Unlock()
		for _, orphan := range list {
			if !others[orphan.Lineage] {
				found.nodes[orphan.Lineage] = append(found.nodes[orphan.Lineage], n.String())
				found.sure = found.sure || orphan.Sure
			}
		}
		if errors.Is(err, host.ErrUnreachable) || slices.Contains(plan.Spare, n.Name) {
			return nil
		}
		return err
	})
	return found, err
}

// otherLineages are those of the jobs that have their state beside this one's.
func otherLineages(o *operator) map[string]bool {
	lineages := map[string]bool{}
	root := filepath.Dir(o.dir)
	for _, name := range state.Jobs(root) {
		if other, err := state.Load(filepath.Join(root, name), name); err == nil && len(other.Nodes)+len(other.Leftovers) > 0 {
			lineages[other.Lineage[:8]] = true
		}
	}
	return lineages
}

func (found orphans) names() string {
	var names []string
	for _, nodes := range found.nodes {
		names = append(names, nodes...)
	}
	slices.Sort(names)
	return text.Names(slices.Compact(names))
}

// described returns what the node says of its run, or nil.
func (n *node) described(ctx context.Context) (described *wire.Run) {
	_ = n.once(ctx, func(ctx context.Context, agent rpc.AgentClient) (err error) {
		described, err = agent.Describe(ctx, &wire.Empty{})
		return err
	})
	return described
}

// noticeOrphans keeps a job whose state is lost from getting a second fleet.
func noticeOrphans(ctx context.Context, o *operator, plan *planner.Plan) error {
	if o.dry() || len(o.state.Nodes) > 0 {
		return nil
	}
	found, err := findOrphans(ctx, o, plan, o.state.KnownAs())
	switch {
	case err != nil || len(found.nodes) == 0:
		return err
	case !found.sure:
		o.reporter.warn("An earlier release has left agents that may be this job's: " + found.names() + ". " +
			`If they are, "fogsvd import" takes them back.`)
		return nil
	}
	return fmt.Errorf("%w: %s.\nIf the state is elsewhere, name it with --state. "+
		"If it is lost, \"fogsvd import\" takes the agents back, with their history. "+
		"For a second fleet beside them, give the job another name", ErrOrphans, found.names())
}

// CheckOrphans returns [ErrOrphans] if the state is empty, and the job's hosts have agents of it.
func (w *Workspace) CheckOrphans(ctx context.Context, job *spec.Job) error {
	plan, err := planner.New(job, planner.Known{})
	if err == nil {
		err = w.operator.takeOwnerKey(job.Federation)
	}
	if err != nil {
		return err
	}
	if err := noticeOrphans(ctx, w.operator, plan); err != nil {
		return err
	}
	return noticeBatchRun(ctx, w.operator, plan)
}

// noticeBatchRun finds members that hold a batch run which the state does not know. It does not stand in the way of an apply, which replaces it.
func noticeBatchRun(ctx context.Context, o *operator, plan *planner.Plan) error {
	if o.dry() || len(o.state.Nodes) > 0 {
		return nil
	}
	var members []*node
	for _, planned := range plan.Nodes {
		members = append(members, newNode(o, &state.Node{Node: planned}))
	}
	var mu sync.Mutex
	var holders []string
	var lifetime time.Duration
	err := o.each(ctx, consenters(members), func(n *node) error {
		defer n.hangUp()
		if t := n.described(ctx).GetTerms(); t != nil {
			mu.Lock()
			defer mu.Unlock()
			holders = append(holders, n.Name)
			lifetime = max(lifetime, terms.Lifetime(t.GetSettings()))
		}
		return nil
	})
	if holders == nil {
		return err
	}
	slices.Sort(holders)
	return fmt.Errorf("%w: the keys or shares of a run are still on %s.\nIf the state is elsewhere, name it with --state. "+
		"If it is lost, the members wipe a batch run by themselves %s after its operator's last call, and \"fogsvd apply\" replaces it at once",
		ErrOrphans, text.Names(holders), text.Duration(lifetime))
}
