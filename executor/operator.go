package executor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/standin"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/spec"
)

// operator is the party that runs commands: its key, its state and its hosts.
type operator struct {
	reporter *reporter
	options  Options
	// jobDir has the job's files, and dir its state. A dry run has no dir.
	jobDir, dir string
	state       *state.State
	// key is nil until the state has been locked once.
	key   *identity.Identity
	hosts host.Finder
	lines lines
	// ownerDir has the key in place of the state, in a job with members.
	ownerDir string
}

func (o *operator) note(message string) { o.reporter.note(message) }

func (o *operator) dry() bool { return o.dir == "" }

func (o *operator) save() error {
	if o.dry() {
		return nil
	}
	return o.state.Save(o.dir)
}

// outputDir is empty if no files are to be written.
func (o *operator) outputDir() string {
	if o.options.OutputDir == "" && o.dry() {
		return ""
	}
	dir, _ := filepath.Abs(cmp.Or(o.options.OutputDir, filepath.Join(o.jobDir, "fogsvd-out", o.state.Job)))
	return dir
}

// resultsDir is where the latest run put its results, unless the options name a folder.
func (o *operator) resultsDir() string {
	if run := o.state.Run; run != nil && o.options.OutputDir == "" {
		return run.Output
	}
	return o.outputDir()
}

// takeOwnerKey has the operator act as the owner that a job's federation names.
func (o *operator) takeOwnerKey(federation *spec.Federation) error {
	if federation == nil || o.dry() {
		if o.ownerDir != "" && o.key == nil {
			return o.keyMissing()
		}
		return nil
	}
	dir := cmp.Or(o.options.Operator, o.state.Operator)
	if dir == "" {
		return fmt.Errorf("members answer only to their federation's operator, %s; "+
			"name its owner folder with --operator or FOGSVD_OPERATOR", federation.Operator)
	}
	signer, err := trust.LoadOwner(dir)
	if err != nil {
		return err
	} else if signer.Key.Pin() != federation.Owners[federation.Operator] {
		return fmt.Errorf("%s does not have the key of the federation's operator, %s; "+
			"name that owner's folder with --operator", dir, federation.Operator)
	}
	o.key = signer.Key
	o.ownerDir, err = filepath.Abs(dir)
	return err
}

func (o *operator) keyMissing() error {
	if o.ownerDir != "" {
		return fmt.Errorf("the operator's key is not in %s; name its owner folder with --operator", o.ownerDir)
	}
	return fmt.Errorf("%s has lost its operator.key, which the agents obey; "+
		"put it back, or run \"fogsvd apply\" to give them a new one", o.dir)
}

func (o *operator) sourceOf(job *spec.Job, node spec.Node) *wire.Source {
	if o.dry() {
		return standin.Source(job, node)
	}
	return translate.Source(job, node)
}

// deployed returns every node in the state.
func (o *operator) deployed() (nodes []*node) {
	for _, name := range slices.Sorted(maps.Keys(o.state.Nodes)) {
		nodes = append(nodes, newNode(o, o.state.Nodes[name]))
	}
	return nodes
}

func (o *operator) leftovers() (nodes []*node) {
	for _, leftover := range o.state.Leftovers {
		nodes = append(nodes, newNode(o, leftover))
	}
	return nodes
}

// runsLive says that the latest run is a live job that has not ended.
func (o *operator) runsLive() bool {
	run := o.state.Run
	return run != nil && run.Plan.Job.Window != nil && run.Status == state.Running
}

// find returns a node in the state.
func (o *operator) find(name string) (*node, error) {
	name, err := closest(name, "node", slices.Sorted(maps.Keys(o.state.Nodes)))
	if err != nil {
		return nil, err
	}
	return newNode(o, o.state.Nodes[name]), nil
}

func (o *operator) parallelism() int { return max(1, cmp.Or(o.options.Parallelism, 10)) }

func (o *operator) each(ctx context.Context, nodes []*node, do func(n *node) error) error {
	return forEachNode(ctx, o.parallelism(), nodes, do)
}

// forEachNode works on all the nodes even if some fail, and returns every failure.
func forEachNode(ctx context.Context, parallelism int, nodes []*node, do func(n *node) error) error {
	var group errgroup.Group
	group.SetLimit(parallelism)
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
