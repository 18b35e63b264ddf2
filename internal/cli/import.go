package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/executor"
)

func (c *cli) importCommand() *cobra.Command {
	var options executor.ImportOptions
	command := &cobra.Command{
		Use: "import [PATH]", Short: "Take back the job's agents and history, after its state was lost or the job renamed", Args: cobra.MaximumNArgs(1),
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
			return workspace.Import(command.Context(), job, options)
		},
	}
	command.Flags().StringVar(&options.From, "from", "", "the job's earlier `NAME`")
	command.Flags().StringVar(&options.Lineage, "lineage", "", "which fleet, if the hosts have several of this job")
	c.outputFlag(command)
	return command
}

// checkOrphans looks on the hosts for a job that has no state here. One that cannot be loaded names no hosts.
func (c *cli) checkOrphans(ctx context.Context, w *executor.Workspace, path string) error {
	if w.HasState() || c.job != "" {
		return nil
	}
	job, err := c.load(path)
	if err == nil {
		err = w.CheckOrphans(ctx, job)
	}
	if err != nil && !errors.Is(err, executor.ErrOrphans) && ctx.Err() == nil {
		c.warn(`There is no state here, and the job's hosts could not be asked for its agents. "fogsvd plan" says why.`)
		return nil
	}
	return err
}
