// Package executor carries out plans. A [Workspace] plans against real hosts,
// applies, and keeps state; [DryRun] runs the same agents inside this process.
// Both report as they go through [Options.Events].
//
// Later releases may add fields to these types, so build them with field names.
package executor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/operator/agents"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/remote"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// Options are the same for every command. The zero value is usable.
type Options struct {
	// StateDir has a folder for each job. The default is .fogsvd beside the job.
	StateDir string
	// OutputDir is where results go. The default is fogsvd-out/<job> beside the
	// job; a dry run writes nothing by default.
	OutputDir string
	// Parallelism bounds the hosts that are worked on at once. The default is 10.
	Parallelism int
	// Events is called with one event at a time.
	Events func(Event)
	// LocalAgent is the program that runs local nodes: fogsvd or fogsvd-agent. By
	// default they are looked for in PATH.
	LocalAgent string
	// Ask puts SSH's questions to the user: whether to trust a host, a passphrase, a
	// password. A secret answer must not be echoed. If it is nil, nothing is asked.
	Ask func(ctx context.Context, question string, secret bool) (string, error)
	// AcceptNewHostKeys trusts hosts that are not known yet. A changed key is always refused.
	AcceptNewHostKeys bool
	// Operator is the operator's own owner folder, for a job with members. The state remembers it.
	Operator string
}

// Workspace is one job's state, and the hosts that it names. It is not safe for
// concurrent use.
type Workspace struct {
	operator *operator
	unlock   func()
	planned  planned
}

// planned is the latest plan, and the state that it was made from.
type planned struct {
	plan   *planner.Plan
	serial int64
	rerun  bool
	// failed names the agents that have given up on the run under way, or do not answer.
	failed []string
	// returned has the leftovers whose hosts answer again.
	returned []*state.Node
}

// Open reads the state of the job called name, whose files are in jobDir. It
// changes nothing, and touches no host.
func Open(name, jobDir string, options Options) (*Workspace, error) {
	if name == "" || name != filepath.Base(name) || name[0] == '.' {
		return nil, fmt.Errorf("%q is not the name of a job", name)
	}
	root, err := filepath.Abs(cmp.Or(options.StateDir, filepath.Join(jobDir, ".fogsvd")))
	if err != nil {
		return nil, err
	}
	o := &operator{reporter: &reporter{events: options.Events}, options: options, jobDir: jobDir, dir: filepath.Join(root, name)}
	o.hosts = &host.Machines{
		JobDir: jobDir, StateDir: o.dir, LocalAgent: options.LocalAgent,
		Job:    func() (name, lineage string) { return o.state.KnownAs(), o.state.Lineage },
		Key:    func() *identity.Identity { return o.key },
		Dialer: remote.Dialer{Ask: options.Ask, AcceptNew: options.AcceptNewHostKeys, Note: o.reporter.note},
		Agents: agents.Finder{Near: jobDir, Note: o.reporter.note},
	}
	w := &Workspace{operator: o}
	return w, w.load(name)
}

func (w *Workspace) load(name string) (err error) {
	o := w.operator
	if o.state, err = state.Load(o.dir, name); err != nil {
		return err
	}
	if o.ownerDir == "" && o.state.Operator != "" {
		o.ownerDir = cmp.Or(o.options.Operator, o.state.Operator)
	}
	if o.ownerDir != "" {
		// Results can be read without the key, and whatever needs it says so.
		signer, _ := trust.LoadOwner(o.ownerDir)
		o.key = signer.Key
		return nil
	}
	o.key, err = state.Operator(o.dir, w.unlock != nil)
	return err
}

// Lock keeps other processes from changing the job until [Workspace.Close], and
// tells them that command holds it. Methods that change the job take the lock
// themselves; call this to hold it from before planning.
func (w *Workspace) Lock(command string) (err error) {
	if w.unlock != nil || w.operator.dry() {
		return nil
	}
	if w.unlock, err = state.Lock(w.operator.dir, command); err != nil {
		return err
	}
	return w.load(w.operator.state.Job)
}

// Close releases the lock and the connections. Agents go on as they are.
func (w *Workspace) Close() {
	w.operator.lines.close()
	w.operator.hosts.Close()
	if w.unlock != nil {
		w.unlock()
		w.unlock = nil
	}
}

// ErrNotApplied is returned for a job that has no run to look at.
var ErrNotApplied = errors.New(`this job has not been applied, or its state is elsewhere; ` +
	`run "fogsvd apply", or name the state with --state`)

// Job returns the job as it was last applied, or nil.
func (w *Workspace) Job() *spec.Job {
	if run := w.operator.state.Run; run != nil {
		return run.Plan.Job
	}
	return nil
}

// HasState reports whether anything was ever applied or imported here.
func (w *Workspace) HasState() bool { return w.operator.state.Serial > 0 }
