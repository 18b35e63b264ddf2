package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/executor"
)

type applyFlags struct{ approved, rerun, dryRun bool }

func (c *cli) applyCommand() *cobra.Command {
	var flags applyFlags
	command := &cobra.Command{
		Use: "apply [PATH]", Short: "Deploy the agents, run the job and collect its results", Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			result, err := c.apply(command.Context(), pathOf(args), flags)
			if result != nil {
				c.showResult(result)
			}
			return err
		},
	}
	command.Flags().BoolVar(&flags.approved, "auto-approve", false, "do not ask for approval")
	command.Flags().BoolVar(&flags.rerun, "rerun", false, "run afresh even if the last results stand")
	command.Flags().BoolVar(&flags.dryRun, "dry-run", false, "run the real protocol inside this process, with no host and no state")
	c.outputFlag(command)
	return command
}

func (c *cli) apply(ctx context.Context, path string, flags applyFlags) (*executor.Result, error) {
	job, err := c.load(path)
	if err != nil {
		return nil, err
	}
	d := c.display()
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
