package cli

import (
	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/render"
	"github.com/fogsvd/fogsvd/planner"
)

// display shows the event stream as JSON or as text.
type display struct {
	*cli
	lines render.Lines
}

func (c *cli) display() *display {
	return &display{cli: c, lines: render.Lines{Out: c.out(), Err: c.errs()}}
}

func (d *display) show(event executor.Event) {
	switch {
	case d.json:
		writeJSON(event)
	case event.Type == executor.EventPlan:
		d.out().Plan(event.Plan)
	default:
		d.lines.Show(event)
	}
	if event.Type == executor.EventPlan && event.Plan.HasChanges() {
		d.showWarnings(event.Plan)
	}
}

func (c *cli) showWarnings(plan *planner.Plan) {
	if !c.json && len(plan.Warnings) > 0 {
		c.errs().Diagnostics("\n" + plan.Job.Explain(plan.Warnings).Error() + "\n")
		return
	}
	for _, warning := range plan.Warnings {
		c.warn(warning.Summary + ". " + warning.Detail)
	}
}

func (c *cli) showResult(result *executor.Result) {
	if !c.json {
		c.out().Result(result)
	}
	for _, warning := range result.Warnings {
		c.warn(warning)
	}
}
