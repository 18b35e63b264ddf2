package cli

import (
	"cmp"
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/executor"
)

type applyFlags struct{ approved, rerun, dryRun, watch bool }

func (c *cli) applyCommand() *cobra.Command {
	var flags applyFlags
	command := &cobra.Command{
		Use: "apply [PATH or saved plan]", Short: "Deploy the agents, run the job and collect its results", Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			d := c.display()
			result, err := c.apply(command.Context(), pathOf(args), flags, d)
			if d.close(); result != nil {
				c.showResult(result)
			}
			if err != nil || !flags.watch || flags.dryRun || d.plan.Plan.Job.Window == nil {
				return err
			}
			c.job = d.plan.Plan.Job.Name
			return c.withWorkspace(d.plan.Plan.Job.Dir, func(w *executor.Workspace, d *display) error { return c.watch(command.Context(), w, d) })
		},
	}
	command.Flags().BoolVar(&flags.approved, "auto-approve", false, "do not ask for approval")
	command.Flags().BoolVar(&flags.rerun, "rerun", false, "run afresh even if the last results stand")
	command.Flags().BoolVar(&flags.dryRun, "dry-run", false, "run the real protocol inside this process, with no host and no state")
	command.Flags().BoolVar(&flags.watch, "watch", false, "go on to watch a live job")
	c.outputFlag(command)
	return command
}

func (c *cli) apply(ctx context.Context, path string, flags applyFlags, d *display) (*executor.Result, error) {
	// A reader that goes away, such as head, must not end an apply half way.
	brokenPipes := make(chan os.Signal, 1)
	signal.Notify(brokenPipes, syscall.SIGPIPE)
	defer signal.Stop(brokenPipes)
	if executor.IsSavedPlan(path) {
		return c.applySaved(ctx, path, flags, d)
	}
	job, err := c.load(path)
	if err != nil {
		return nil, err
	}
	if flags.dryRun {
		return executor.DryRun(ctx, job, c.options(d))
	}
	workspace, err := executor.Open(job.Name, job.Dir, c.options(d))
	if err != nil {
		return nil, err
	}
	defer workspace.Close()
	if err := workspace.Lock("apply"); err != nil {
		return nil, err
	}
	plan, err := workspace.Plan(ctx, job, flags.rerun)
	if err != nil || !plan.HasChanges() {
		return nil, err
	}
	if !flags.approved {
		if err := c.confirm(ctx, "Apply this plan?"); err != nil {
			return nil, err
		}
	}
	return workspace.Apply(ctx, plan)
}

// applySaved asks for no approval, since the plan was there to be read.
func (c *cli) applySaved(ctx context.Context, path string, flags applyFlags, d *display) (*executor.Result, error) {
	saved, err := executor.ReadSavedPlan(path)
	if err != nil {
		return nil, err
	}
	if flags.rerun || flags.dryRun || len(c.vars)+len(c.varFiles) > 0 && !saved.NeedsPasswords() {
		return nil, errors.New("a saved plan is carried out as it is; give --rerun and variables to plan, and --dry-run a job file")
	}
	if saved.NeedsPasswords() {
		job, err := c.load(saved.Path)
		if err != nil {
			c.warn("A saved plan holds no password, so this one needs its job's files and variables again.")
			return nil, err
		}
		saved.TakePasswords(job)
	}
	c.stateDir, c.outputDir = cmp.Or(c.stateDir, saved.StateDir), cmp.Or(c.outputDir, saved.OutputDir)
	c.operator = cmp.Or(c.operator, saved.Operator)
	workspace, err := executor.Open(saved.Plan.Job.Name, saved.Plan.Job.Dir, c.options(d))
	if err != nil {
		return nil, err
	}
	defer workspace.Close()
	plan, err := workspace.Replan(ctx, saved)
	switch {
	case err != nil:
		return nil, err
	case saved.Destroy:
		return nil, c.destroy(ctx, workspace, false)
	}
	return workspace.Apply(ctx, plan)
}
