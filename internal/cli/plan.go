package cli

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/render"
	"github.com/fogsvd/fogsvd/planner"
)

// options sends events to whatever d shows them on.
func (c *cli) options(d *display) executor.Options {
	self, _ := os.Executable()
	return executor.Options{StateDir: c.stateDir, OutputDir: c.outputDir, Parallelism: c.parallelism, Events: d.show, LocalAgent: self}
}

func (c *cli) outputFlag(command *cobra.Command) {
	command.Flags().StringVar(&c.outputDir, "output", "", "keep results in `DIR` (default fogsvd-out/<job> beside the job)")
}

func (c *cli) planCommand() *cobra.Command {
	var detailed, rerun bool
	command := &cobra.Command{
		Use: "plan [PATH]", Short: "Show roles, who learns what, the cost, and what apply would change", Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			job, err := c.load(pathOf(args))
			if err != nil {
				return err
			}
			workspace, err := executor.Open(job.Name, job.Dir, c.options(c.display()))
			if err != nil {
				return err
			}
			defer workspace.Close()
			plan, err := workspace.Plan(command.Context(), job, rerun)
			if err == nil && detailed && plan.HasChanges() {
				return errChanges
			}
			return err
		},
	}
	command.Flags().BoolVar(&detailed, "detailed-exitcode", false, "exit with 2 if there are changes")
	command.Flags().BoolVar(&rerun, "rerun", false, "plan a run even if the last results stand")
	c.outputFlag(command)
	return command
}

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
