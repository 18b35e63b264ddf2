package executor

import (
	"context"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/spec"
)

// DryRun runs the real protocol with every node inside this process. It touches
// no host and no state, and writes files only to [Options.OutputDir]. A device
// reads its source's sample if it has one, and synthetic records if its file is
// on another machine. A live job is run once, over what its sources have now.
func DryRun(ctx context.Context, job *spec.Job, options Options) (*Result, error) {
	return dryRunOn(ctx, &host.Network{}, job, options)
}

func dryRunOn(ctx context.Context, hosts host.Finder, job *spec.Job, options Options) (*Result, error) {
	key, err := identity.New()
	if err != nil {
		return nil, err
	}
	o := &operator{
		reporter: &reporter{events: options.Events}, options: options, jobDir: job.Dir, key: key, hosts: hosts,
		state: &state.State{Job: job.Name, Nodes: map[string]*state.Node{}},
	}
	w := &Workspace{operator: o}
	plan, err := w.Plan(ctx, job, false)
	if err != nil {
		return nil, err
	}
	if job.Window != nil {
		o.note("A dry run of a live job computes one window, over all the records at hand.")
	}
	if job.Privacy != nil {
		o.note("A dry run adds to no ledger. On real records, its result is still one more look at them, so keep it to yourself.")
	}
	var samples []string
	for _, node := range plan.WithRole(spec.Device) {
		if node.Source.Sample != "" {
			samples = append(samples, node.Name)
		}
	}
	if len(samples) > 0 {
		o.note("This dry run reads the sample in place of the source for " + text.Names(samples) + ".")
	}
	return w.Apply(ctx, plan)
}
