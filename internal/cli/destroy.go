package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/executor"
)

func (c *cli) destroyCommand() *cobra.Command {
	var approved, abandon bool
	command := c.onState("destroy [PATH]", "Remove the job's agents and all their files from the hosts; members only end the job", 0,
		func(ctx context.Context, w *executor.Workspace, _ *display, args []string) error {
			if err := c.checkOrphans(ctx, w, pathOf(args)); err != nil {
				return err
			}
			if !w.PlanDestroy().HasChanges() {
				return nil
			}
			if err := w.Lock("destroy"); err != nil {
				return err
			}
			if !approved {
				if err := c.confirm(ctx, "Remove these agents? The results on this machine stay."); err != nil {
					return err
				}
			}
			return c.destroy(ctx, w, abandon)
		})
	command.Flags().BoolVar(&approved, "auto-approve", false, "do not ask for approval")
	c.outputFlag(command)
	command.Flags().BoolVar(&abandon, "abandon", false, "give up on hosts that cannot be reached")
	return command
}

func (c *cli) destroy(ctx context.Context, w *executor.Workspace, abandon bool) error {
	err := w.Destroy(ctx, abandon)
	if err == nil {
		c.say("Destroyed.")
	}
	return err
}
