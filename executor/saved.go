package executor

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

const (
	savedKind = "fogsvd plan"
	// Format 1 is the same, less some fields.
	savedVersion = 2
)

// SavedPlan is a plan, and the state that it was made from. It holds no secret.
type SavedPlan struct {
	Kind    string    `json:"kind"`
	Version int       `json:"format_version"`
	Made    time.Time `json:"made"`
	// Path is the job's file or folder. StateDir and OutputDir are those of the plan command.
	Path      string        `json:"path"`
	StateDir  string        `json:"state_dir"`
	OutputDir string        `json:"output_dir,omitempty"`
	Operator  string        `json:"operator,omitempty"`
	Lineage   string        `json:"lineage"`
	Serial    int64         `json:"serial"`
	Rerun     bool          `json:"rerun,omitempty"`
	Destroy   bool          `json:"destroy,omitempty"`
	Plan      *planner.Plan `json:"plan"`
	Warnings  []string      `json:"warnings,omitempty"`
}

// Save writes the workspace's latest plan to a file. jobPath is where its job came from.
func (w *Workspace) Save(path, jobPath string) error {
	o := w.operator
	plan := w.planned.plan
	if plan == nil {
		return errors.New("there is no plan to save")
	}
	if info, err := os.Stat(path); err == nil && (info.Size() > 0 || !info.Mode().IsRegular()) && !IsSavedPlan(path) {
		return fmt.Errorf("%s is not a saved plan, and would be overwritten; name another file", path)
	}
	saved := SavedPlan{
		Kind: savedKind, Version: savedVersion, Made: time.Now().UTC().Truncate(time.Second), StateDir: filepath.Dir(o.dir),
		Operator: o.ownerDir, Lineage: o.state.Lineage, Serial: w.planned.serial,
		Rerun: w.planned.rerun, Destroy: len(plan.Nodes) == 0, Plan: plan,
	}
	saved.Path, _ = filepath.Abs(jobPath)
	if o.options.OutputDir != "" {
		saved.OutputDir = o.outputDir()
	}
	for _, warning := range plan.Warnings {
		saved.Warnings = append(saved.Warnings, warning.Summary+". "+warning.Detail)
	}
	data, err := json.MarshalIndent(saved, "", "  ")
	if err != nil {
		return err
	}
	return durable.Write(path, 0o600, data, []byte("\n"))
}

// IsSavedPlan tells a saved plan from a job file by how it begins.
func IsSavedPlan(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	head, _ := io.ReadAll(io.LimitReader(file, 64))
	return bytes.HasPrefix(head, []byte("{")) && bytes.Contains(head, []byte(`"`+savedKind+`"`))
}

// ReadSavedPlan reads what [Workspace.Save] wrote.
func ReadSavedPlan(path string) (*SavedPlan, error) {
	if !IsSavedPlan(path) {
		return nil, fmt.Errorf("%s is not a saved plan; make one with \"fogsvd plan --out FILE\"", path)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	saved := &SavedPlan{}
	switch err := json.Unmarshal(data, saved); {
	case saved.Version > savedVersion:
		return nil, fmt.Errorf("%s has format %d, from a later fogsvd; upgrade, or plan again", path, saved.Version)
	case err != nil || saved.Version < 1 || saved.Plan == nil || saved.Plan.Job == nil || !saved.Destroy && !saved.Plan.Whole():
		return nil, fmt.Errorf("%s is damaged; plan again", path)
	}
	return saved, nil
}

// NeedsPasswords reports whether the job has passwords or receivers, whose tokens a saved plan lacks.
func (s *SavedPlan) NeedsPasswords() bool {
	return slices.ContainsFunc(s.Plan.Nodes, func(n planner.Node) bool {
		return len(n.Notify) > 0 || n.Source != nil && n.Source.Broker != nil && n.Source.Broker.HasPassword
	})
}

// TakePasswords fills them in from the job, loaded again.
func (s *SavedPlan) TakePasswords(job *spec.Job) {
	passwords := map[string]string{}
	receivers := map[string][]spec.Receiver{}
	for _, n := range job.Nodes {
		receivers[n.Name] = n.Notify
		if n.Source != nil && n.Source.Broker != nil {
			passwords[n.Name] = n.Source.Broker.Password
		}
	}
	for _, n := range s.Plan.Nodes {
		for i, saved := range n.Notify {
			if now := receivers[n.Name]; i < len(now) && now[i].Kind == saved.Kind && now[i].Host == saved.Host {
				n.Notify[i] = now[i]
				// The plan has shown these.
				n.Notify[i].After = saved.After
				n.Notify[i].Cooldown = saved.Cooldown
			}
		}
		if n.Source != nil && n.Source.Broker != nil {
			n.Source.Broker.Password = passwords[n.Name]
		}
	}
}

// Replan takes the lock, and returns the saved plan as this workspace's latest,
// unless the state or the hosts have changed since it was made.
func (w *Workspace) Replan(ctx context.Context, saved *SavedPlan) (plan *planner.Plan, err error) {
	if err := w.Lock("apply"); err != nil {
		return nil, err
	}
	if saved.Lineage != w.operator.state.Lineage || saved.Serial != w.operator.state.Serial {
		return nil, errors.New("the saved plan is stale: the state has changed since it was made; plan again")
	}
	for _, n := range saved.Plan.Nodes {
		if slices.ContainsFunc(n.Notify, func(r spec.Receiver) bool { return r.Broker == nil && r.URL == "" }) {
			return nil, errors.New("the saved plan is stale: the job no longer has its receivers; plan again")
		}
	}
	if saved.Destroy {
		return w.PlanDestroy(), nil
	}
	if plan, err = w.Plan(ctx, saved.Plan.Pinned(), saved.Rerun); err != nil {
		return nil, err
	}
	if plan.Digest != saved.Plan.Digest || plan.Run != saved.Plan.Run || !slices.Equal(plan.Changes, saved.Plan.Changes) {
		return nil, errors.New("the saved plan is stale: the hosts or their data have changed since it was made; plan again")
	}
	return plan, nil
}
