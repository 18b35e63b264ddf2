// Package planner turns a job, and what is known of its hosts, into a plan. It
// does no I/O: the same inputs always give the same plan.
//
// Later releases may add fields to these types, so build them with field names.
package planner

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/hashicorp/hcl/v2"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/internal/translate"
	"github.com/fogsvd/fogsvd/spec"
)

// Plan is what applying a job will do, and what it will reveal and cost.
type Plan struct {
	Job *spec.Job `json:"job"`
	// Nodes are the job's nodes that have a role, in the job's order.
	Nodes []Node `json:"nodes"`
	// Spare names the fog nodes that the job does not need. They get no agent.
	Spare []string `json:"spare,omitempty"`
	// Changes lists the nodes where something is to be done.
	Changes []Change `json:"changes,omitempty"`
	// Settings lists those that differ from the latest run's, and Loses what replacing a live job does away with.
	Settings []SettingChange `json:"settings,omitempty"`
	Loses    string          `json:"loses,omitempty"`
	// DropsPanesOf names the devices that join a live job anew, and take the panes with their records out of its window.
	DropsPanesOf []string `json:"drops_panes_of,omitempty"`
	// Run says why the job is to be run. It is empty if the last results stand.
	Run string `json:"run,omitempty"`
	// Resume says that the run is under way already: a batch job is to be picked
	// up, and a live job goes on through the changes.
	Resume bool `json:"resume,omitempty"`
	// Digest identifies all in the job that bears on its results.
	Digest     string     `json:"digest"`
	Parameters Parameters `json:"parameters"`
	// Grants go into the run's terms, which each node checks. Disclosures say them in words.
	Grants      []Grant      `json:"grants,omitempty"`
	Disclosures []Disclosure `json:"who_learns_what"`
	// Guarantee says in sentences what is guaranteed, and against whom.
	Guarantee []string `json:"guarantee,omitempty"`
	// Owners has the same by owner, and Members what each member says, for a job with a federation.
	Owners  []Owner  `json:"owners,omitempty"`
	Members []Member `json:"members,omitempty"`
	// Privacy is set if the job has a privacy block.
	Privacy  *Privacy `json:"privacy,omitempty"`
	Estimate Estimate `json:"estimate"`
	// Warnings can be shown with [spec.Job.Explain].
	Warnings hcl.Diagnostics `json:"-"`
	// Cautions are the warnings as text, which is kept with the run for its report.
	Cautions []Caution `json:"cautions,omitempty"`

	// leftOutWindow is that of a live job in a dry run.
	leftOutWindow *spec.Window
}

// Caution is one of a plan's warnings.
type Caution struct {
	Summary string `json:"summary"`
	Detail  string `json:"detail"`
}

// Node is a node of the job with its role, and a device's masker, filled in.
type Node = spec.Node

// Known is what earlier applies left and what the hosts report. The zero value
// stands for a job that was never applied.
type Known struct {
	Nodes map[string]KnownNode
	// Last is the latest run, if any.
	Last *KnownRun
	// Cohorts has the devices of each earlier run whose Gram matrix was opened.
	Cohorts [][]string
	// Forgotten names the devices that are to be left out, unless Rerun is set.
	Forgotten []string
	// Returned has the nodes that left the job while their hosts did not answer, and whose hosts do now.
	Returned []Node
	// Rerun asks for a run even if nothing changed.
	Rerun bool
	// Requested says that an earlier apply has asked the members for a run, and not begun it.
	Requested bool
	// DryRun asks for a plan that computes one window of a live job, as a batch job would.
	DryRun bool
}

// KnownNode is one node as it was found.
type KnownNode struct {
	// Role and Via are from the last apply. Role is empty for a new node.
	Role spec.Role
	Via  string
	// Moved says that the job now places the node on another host or folder.
	Moved bool
	Agent Condition
	// Rows bounds the data rows of a device's file, if Counted.
	Rows        int64
	Counted     bool
	DataChanged bool
	// Machine tells whether two nodes share one. It is empty if not known.
	Machine string
	// File tells whether two devices on one machine read one file. It is empty if not known.
	File string
	// Spent is the ρ in a device's ledger, and ExactRuns counts its runs without noise.
	Spent     float64
	ExactRuns int64
	// Problems are what is wrong with a device's source.
	Problems []string
	// Left says why a member has left the run that is under way, if it has.
	Left string
	// NeverJoined says that the live job has gone without the device so far.
	NeverJoined bool
}

// Condition is the state of a node's agent.
type Condition string

// An agent on the operator's machine is idle, not stopped, between batch jobs.
const (
	AgentRunning     Condition = "running"
	AgentIdle        Condition = "idle"
	AgentStopped     Condition = "stopped"
	AgentMissing     Condition = "missing"
	AgentOutdated    Condition = "outdated"
	AgentUnreachable Condition = "unreachable"
	// AgentFailed says that it has given up on the run under way, or runs and does not answer.
	AgentFailed Condition = "failed"
	// AgentReconfigured says that the job has other settings for the node.
	AgentReconfigured Condition = "reconfigured"
)

// KnownRun is the latest run.
type KnownRun struct {
	Digest string
	// Job is the one that it ran. It may be nil.
	Job *spec.Job
	// Running says that all nodes were started, and the results not yet collected.
	Running bool
	// Done says that its results were written, and Lost that they are gone since.
	Done, Lost bool
	// Unwiped says that the nodes still hold its keys and shares.
	Unwiped bool
	// Unbound says that an earlier release began it, whose pads are not bound to what they open.
	Unbound bool
}

// New plans a job. What is impossible or unsafe comes back as [*spec.Problems].
func New(job *spec.Job, known Known) (*Plan, error) {
	p := &planning{Plan: Plan{Job: job}, known: known}
	p.leaveOutForgotten()
	if conflicts := job.Conflicts(); conflicts.HasErrors() {
		return nil, job.Explain(conflicts)
	}
	if known.DryRun {
		p.planOneWindow()
	}
	p.settings = translate.Settings(p.Job)
	p.protocol = protocol.Named(job.Protocol)
	p.grants = terms.Grants(p.settings)
	p.checkNames()
	p.deriveParameters()
	p.checkDevices()
	p.assignRoles()
	if !p.errors.HasErrors() {
		p.checkProtocol()
		p.checkMembers()
		p.checkLinks()
		p.checkRecords()
		p.checkSources()
	}
	if p.errors.HasErrors() {
		return nil, job.Explain(p.errors)
	}
	p.Digest = digestOf(p.Job, p.Nodes)
	p.findChanges()
	if p.Resume && known.Last.Unbound { // the run goes on under the grants and the sizes that it began with
		p.settings.Edition = 0
		p.grants = terms.Grants(p.settings)
		p.size(p.Parameters.MaxRecords)
	}
	p.disclose()
	p.account()
	p.estimate()
	return &p.Plan, nil
}

// HasChanges reports whether applying the plan would do anything.
func (p *Plan) HasChanges() bool { return p.Run != "" || len(p.Changes)+len(p.Settings) > 0 }

// Whole reports whether a plan that was read back from JSON has all that [New] gives one.
func (p *Plan) Whole() bool {
	if p == nil || p.Job == nil || len(p.Job.Columns) == 0 || p.Job.Timeout <= 0 {
		return false
	}
	roles := map[string]spec.Role{}
	for _, node := range p.Nodes {
		roles[node.Name] = node.Role
	}
	for _, node := range p.Nodes {
		if node.Role == spec.Device && (node.Source == nil || node.Source.Shards < 1 || roles[node.Via] != spec.Masker) {
			return false
		}
	}
	return len(roles) == len(p.Nodes) && !slices.ContainsFunc(coreRoles[:], func(role spec.Role) bool { return len(p.WithRole(role)) != 1 })
}

// Pinned returns the job with the plan's roles and maskers written in, and no
// spare nodes. Planning it again gives the same ones, whatever the salt.
func (p *Plan) Pinned() *spec.Job {
	job := *p.Job
	job.Nodes = slices.Clone(p.Nodes)
	job.Window = cmp.Or(job.Window, p.leftOutWindow)
	return &job
}

// WithRole returns the nodes that have the role.
func (p *Plan) WithRole(role spec.Role) (nodes []Node) {
	for _, node := range p.Nodes {
		if node.Role == role {
			nodes = append(nodes, node)
		}
	}
	return nodes
}

// planning is a plan in the making.
type planning struct {
	Plan
	known  Known
	errors hcl.Diagnostics
	// The job as the terms will have it.
	settings *wire.Settings
	protocol protocol.Planning
	grants   grant.List
}

// checkNames is for a job that was built in Go, and so has not been through [spec.Load].
func (p *planning) checkNames() {
	if !slices.Contains(app.Names(), p.settings.GetApp()) {
		p.refuse(p.Job.Place.Of("app"), "Unknown app", fmt.Sprintf("There is no app %q. Use one of %s.", p.Job.App, text.Names(app.Names())))
	}
	if p.Job.Protocol != "" && !slices.Contains(protocol.Names(), p.Job.Protocol) {
		p.refuse(p.Job.Place.Of("protocol"), "Unknown protocol", fmt.Sprintf("There is no protocol %q. Use one of %s.", p.Job.Protocol, text.Names(protocol.Names())))
	}
}

func (p *planning) refuse(where *hcl.Range, summary, detail string) {
	p.errors = append(p.errors, &hcl.Diagnostic{Severity: hcl.DiagError, Summary: summary, Detail: detail, Subject: where})
}

func (p *planning) warn(where *hcl.Range, summary, detail string) {
	p.Warnings = append(p.Warnings, &hcl.Diagnostic{Severity: hcl.DiagWarning, Summary: summary, Detail: detail, Subject: where})
	p.Cautions = append(p.Cautions, Caution{Summary: summary, Detail: detail})
}

// digestOf leaves out how hosts are reached and where the job's folder is. nodes are those with a role.
func digestOf(whole *spec.Job, nodes []Node) string {
	job := *whole
	job.Dir, job.Timeout, job.Nodes, job.Purpose = "", 0, nil, ""
	if job.Window == nil { // the results are the same to the last bit
		job.Upload = ""
	}
	job.AllowAbsent = job.AllowAbsent && job.Window == nil
	for _, node := range nodes {
		// Devices and maskers come and go in a live job.
		if job.Window == nil || node.Layer == 2 {
			job.Nodes = append(job.Nodes, Node{Name: node.Name, Role: node.Role, Via: node.Via, Source: node.Source})
			if key := node.Custody().Key; key != "" {
				job.Nodes[len(job.Nodes)-1].Member = &spec.Member{Key: key}
			}
		}
	}
	encoded, _ := json.Marshal(job) // a job holds nothing that JSON refuses
	sum := sha256.Sum256(encoded)
	return hex.EncodeToString(sum[:16])
}
