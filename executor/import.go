package executor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/node/source"
	"github.com/fogsvd/fogsvd/internal/operator/host"
	"github.com/fogsvd/fogsvd/internal/operator/state"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

// ImportOptions say whose agents [Workspace.Import] takes.
type ImportOptions struct {
	// From is the job's earlier name, if it has been renamed.
	From string
	// Lineage picks one fleet, where the hosts have several of the job.
	Lineage string
}

// Import fills an empty state: from that of the job's earlier name if there is one, and else from the
// agents on the job's hosts. Those are restarted to obey this state's key, and a live job goes on.
func (w *Workspace) Import(ctx context.Context, job *spec.Job, options ImportOptions) error {
	o := w.operator
	if err := w.Lock("import"); err != nil {
		return err
	}
	name := cmp.Or(options.From, job.Name)
	switch {
	case len(o.state.Nodes)+len(o.state.Leftovers) > 0:
		return fmt.Errorf("the state in %s has this job's nodes already, so there is nothing to import", o.dir)
	case !text.IsName(name):
		return fmt.Errorf("%q is not the name of a job", name)
	case name != job.Name && slices.Contains(state.Jobs(filepath.Dir(o.dir)), name):
		return w.rename(ctx, name)
	}
	plan, err := planner.New(job, planner.Known{})
	if err == nil {
		err = o.takeOwnerKey(job.Federation)
	}
	if err != nil {
		return err
	}
	o.state.FirstName = ""
	if name != job.Name {
		o.state.FirstName = name
	}
	found, err := findOrphans(ctx, o, plan, name)
	if err != nil {
		return err
	}
	lineage, err := found.pick(options.Lineage)
	if err != nil {
		return err
	}
	o.state.Lineage = lineage + state.NewID()[len(lineage):]
	o.state.Operator = o.ownerDir
	i := &importing{
		operator: o, state: o.state, reporter: o.reporter, job: job,
		runs: map[string]*wire.Run{}, away: map[string]*node{},
	}
	return i.run(ctx)
}

func (found orphans) pick(wanted string) (string, error) {
	lineages := slices.DeleteFunc(slices.Sorted(maps.Keys(found.nodes)), func(lineage string) bool { return lineage == "" })
	switch {
	case len(found.nodes) == 0:
		return "", errors.New("the hosts that answer have no agent of this job; " +
			"check its name and each dir, or give its earlier name with --from")
	case slices.Contains(lineages, wanted) || wanted == "" && len(lineages) == 0:
		return wanted, nil
	case wanted == "" && len(lineages) == 1:
		return lineages[0], nil
	}
	choices := ""
	for _, lineage := range lineages {
		choices += fmt.Sprintf("\n  %s has %s", lineage, text.Names(slices.Sorted(slices.Values(found.nodes[lineage]))))
	}
	return "", errors.New("name one of the job's fleets with --lineage; to be rid of one, import and destroy it first:" + choices)
}

// importing is a state on its way back from the hosts.
type importing struct {
	operator *operator
	state    *state.State
	reporter *reporter
	job      *spec.Job

	mu sync.Mutex
	// runs has what each agent says of its run, and away the nodes whose hosts do not answer.
	runs map[string]*wire.Run
	away map[string]*node
}

func (i *importing) run(ctx context.Context) error {
	var nodes []*node
	for _, written := range i.job.Nodes {
		nodes = append(nodes, newNode(i.operator, &state.Node{Node: written}))
	}
	if err := i.operator.each(ctx, nodes, func(n *node) error { return i.adopt(ctx, n) }); err != nil {
		return err
	}
	var live *wire.Run
	for _, run := range i.runs {
		if run.GetTerms().GetSettings().Live() && (live == nil || run.GetRole() == wire.Left) {
			live = run
		}
	}
	for _, party := range live.GetTerms().GetLayer2() {
		if n := i.away[party.GetName()]; n != nil {
			return nodeError{n, errors.New("its host does not answer, and the live job's history is there; " +
				"bring it back, and import again")}
		}
	}
	if live.GetRole() == wire.Left {
		if err := i.takeLive(ctx, live); err != nil {
			return err
		}
	} else if err := i.takeIdle(); err != nil {
		return err
	}
	if err := i.operator.save(); err != nil {
		return err
	}
	kept := ""
	if i.state.Run != nil {
		kept = ", and the live job with its windows and alerts"
	}
	i.reporter.note(fmt.Sprintf("Imported %s%s. Next: fogsvd plan", text.Count(len(i.state.Nodes), "node"), kept))
	return nil
}

// adopt enters a node in the state if it has an agent, and has that obey the state's key.
func (i *importing) adopt(ctx context.Context, n *node) error {
	defer n.hangUp()
	found, err := n.agent.Probe(ctx, &wire.Probe{})
	if errors.Is(err, host.ErrUnreachable) {
		i.reporter.warnOf(n, err)
		i.mu.Lock()
		defer i.mu.Unlock()
		i.away[n.Name] = n
		return nil
	} else if err != nil || found.GetPin() == "" {
		return err
	}
	n.Pin = found.GetPin()
	n.Listen = cmp.Or(found.GetListen(), found.GetSetup().GetListen())
	if n.picksItsPort() {
		n.Listen = found.GetAddress()
	}
	_, installed := n.host.(host.Installer)
	if installed && n.Layer > 0 && n.Listen == "" && !n.picksItsPort() {
		return errors.New("its agent is of the first release and is stopped, so its port is not known; " +
			"run \"fogsvd-agent serve\" on its folder there, and import again")
	}
	if found, err = n.launch(ctx, &wire.Setup{Transient: n.transient(i.job)}); err != nil {
		return err
	}
	if n.picksItsPort() {
		n.Listen = found.GetAddress()
	}
	if name, port, _ := n.host.Address(); n.Layer > 0 {
		_, own, _ := net.SplitHostPort(n.Listen)
		n.Dial = cmp.Or(n.Address, net.JoinHostPort(name, cmp.Or(own, port)))
	}
	run := n.described(ctx)
	if run == nil {
		return errors.New("its agent does not say what it runs; import again, and if it is a member, have its owner upgrade it")
	}
	hasWindows := run.GetRole() == wire.Left
	hasAlerts := n.Layer == 0 && grant.Decode(run.GetTerms().GetGrants()).Opens(wire.Operator, grant.Alerts)
	if run.GetTerms().GetSettings().Live() && (hasWindows || hasAlerts) {
		n.Unfetched = &state.Unfetched{Terms: terms.Digest(run.GetTerms()), Output: i.operator.outputDir()}
	}
	i.mu.Lock()
	defer i.mu.Unlock()
	i.runs[n.Name] = run
	i.state.Nodes[n.Name] = n.Node
	return nil
}

// takeIdle gives the nodes of a job with no live run their roles. The next apply runs it afresh.
func (i *importing) takeIdle() error {
	plan, err := planner.New(i.job, planner.Known{})
	if err != nil {
		return err
	}
	for _, saved := range i.state.Nodes {
		saved.Role = map[int]spec.Role{0: spec.Device, 1: spec.Masker, 2: spec.Right}[saved.Layer] // for a spare, which apply removes
	}
	for _, planned := range plan.Nodes {
		if away := i.away[planned.Name]; away != nil { // so that destroy looks there too
			i.state.Nodes[planned.Name] = away.Node
		}
		if saved := i.state.Nodes[planned.Name]; saved != nil {
			saved.Node = planned
		}
	}
	return nil
}

// takeLive rebuilds the run from what its left node says, whatever the job's files say now.
func (i *importing) takeLive(ctx context.Context, left *wire.Run) error {
	t := left.GetTerms()
	settings := terms.Tune(t.GetSettings(), left.GetRoster().GetAmendment().GetTuning())
	run := &state.Run{
		ID: t.GetRun(), Terms: terms.Digest(t), Bound: t.Bound(),
		Status: state.Running, Started: time.UnixMilli(left.GetStartedMs()).UTC(), Output: i.operator.outputDir(),
		Turns: left.GetFirstSeq() >> turnBits,
	}
	deployed := i.job.Decode(settings)
	var lacking []string
	deployed.Nodes = nil
	for _, written := range i.job.Nodes {
		peer := left.GetRoster().Named(written.Name)
		if peer == nil {
			continue
		}
		written.Role = spec.Role(peer.GetRole())
		written.Via = peer.GetVia()
		deployed.Nodes = append(deployed.Nodes, written)
		if away := i.away[written.Name]; away != nil {
			away.Pin = peer.GetPin()
			away.Dial = peer.GetAddress()
			i.state.Nodes[written.Name] = away.Node
		}
		if saved := i.state.Nodes[written.Name]; saved != nil {
			saved.Node = written
			i.recognize(ctx, newNode(i.operator, saved), run)
		}
		if peer.GetAbsent() {
			run.Absent = append(run.Absent, written.Name)
		}
	}
	for _, peer := range left.GetRoster().GetPeers() {
		if peer.GetRole() == wire.Device {
			run.Members = append(run.Members, peer.GetName())
		}
		written := slices.ContainsFunc(deployed.Nodes, func(n spec.Node) bool { return n.Name == peer.GetName() })
		if peer.GetRole() != wire.Operator && !written {
			lacking = append(lacking, peer.GetName())
		}
	}
	if len(lacking) > 0 {
		return fmt.Errorf("the live job has %s, and only the job's files can say where; "+
			"put them back in, import again, and remove them after that", text.Names(lacking))
	}
	var err error
	if run.Plan, err = planner.New(deployed, planner.Known{}); err != nil {
		return err
	}
	for _, saved := range i.state.Nodes { // those that left the job while they were offline
		saved.Role = cmp.Or(saved.Role, spec.Role(i.runs[saved.Name].GetRole()), spec.Device)
	}
	i.state.Run = run
	i.state.Remember(run.Members)
	return nil
}

// recognize keeps a device's place in the run, if it reads what the job says.
func (i *importing) recognize(ctx context.Context, n *node, run *state.Run) {
	defer n.hangUp()
	own, asked := i.runs[n.Name]
	if n.Role != spec.Device || asked && (own.GetTerms() == nil || terms.Digest(own.GetTerms()) != run.Terms) {
		return
	}
	if asked && !n.sourceKind().OwnersChoice {
		found, _ := n.agent.Probe(ctx, &wire.Probe{Settings: own.GetTerms().GetSettings(), Source: i.operator.sourceOf(i.job, n.Node.Node)})
		if found.GetSource() != nil && !proto.Equal(source.Public(found.GetSource()), own.GetSource()) {
			return
		}
	}
	n.Fingerprint = n.membership()
	if len(n.Notify) > 0 { // no agent gives its tokens back, so the next apply sets them again
		n.Notifies = "unknown"
	}
}
