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
	"sync"

	"github.com/fogsvd/fogsvd/crypto/identity"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/operator/agents"
	"github.com/fogsvd/fogsvd/internal/operator/remote"
	"github.com/fogsvd/fogsvd/internal/operator/state"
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
}

// Workspace is one job's state, and the hosts that it names. It is not safe for
// concurrent use.
type Workspace struct {
	options Options
	jobDir  string
	// dir holds this job's state. It is empty in a dry run.
	dir      string
	state    *state.State
	operator *identity.Identity
	unlock   func()
	// planned is the latest plan, and the state that it was made from.
	planned struct {
		plan   *planner.Plan
		serial int64
		rerun  bool
		// failed names the agents that have given up on the run under way, or do not answer.
		failed []string
	}
	seen      seen
	inspector source.Inspector
	dialer    remote.Dialer
	agents    agents.Finder
	sites     sync.Map
	// simulation has the nodes of a dry run.
	simulation *simulation
	emitting   sync.Mutex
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
	w := &Workspace{options: options, jobDir: jobDir, dir: filepath.Join(root, name)}
	w.dialer.Ask, w.dialer.AcceptNew, w.dialer.Note = options.Ask, options.AcceptNewHostKeys, w.note
	w.agents.Near, w.agents.Note = jobDir, w.note
	return w, w.load(name)
}

func (w *Workspace) load(name string) (err error) {
	if w.state, err = state.Load(w.dir, name); err == nil {
		w.operator, err = state.Operator(w.dir, w.unlock != nil)
	}
	return err
}

// Lock keeps other processes from changing the job until [Workspace.Close], and
// tells them that command holds it. Methods that change the job take the lock
// themselves; call this to hold it from before planning.
func (w *Workspace) Lock(command string) (err error) {
	if w.unlock != nil || w.simulation != nil {
		return nil
	}
	if w.unlock, err = state.Lock(w.dir, command); err != nil {
		return err
	}
	return w.load(w.state.Job)
}

// Close releases the lock and the connections. Agents go on as they are.
func (w *Workspace) Close() {
	w.dialer.Close()
	if w.unlock != nil {
		w.unlock()
		w.unlock = nil
	}
}

func (w *Workspace) save() error {
	if w.simulation != nil {
		return nil
	}
	return w.state.Save(w.dir)
}

func (w *Workspace) parallelism() int { return max(1, cmp.Or(w.options.Parallelism, 10)) }

// outputDir is empty if no files are to be written.
func (w *Workspace) outputDir() string {
	dir := w.options.OutputDir
	if dir == "" && w.simulation != nil {
		return ""
	}
	dir, _ = filepath.Abs(cmp.Or(dir, filepath.Join(w.jobDir, "fogsvd-out", w.state.Job)))
	return dir
}

// ErrNotApplied is returned for a job that has no run to look at.
var ErrNotApplied = errors.New(`this job has not been applied, or its state is elsewhere; run "fogsvd apply", or name the state with --state`)

// Job returns the job as it was last applied, or nil.
func (w *Workspace) Job() *spec.Job {
	if w.state.Run == nil {
		return nil
	}
	return w.state.Run.Plan.Job
}
