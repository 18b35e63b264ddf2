package cli

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/planner"
)

type planFlags struct {
	out                      string
	detailed, rerun, destroy bool
}

func (c *cli) planCommand() *cobra.Command {
	var flags planFlags
	command := &cobra.Command{
		Use: "plan [PATH]", Short: "Show roles, who learns what, the cost, and what apply would change", Args: cobra.MaximumNArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			return c.plan(command.Context(), pathOf(args), flags)
		},
	}
	command.Flags().StringVar(&flags.out, "out", "", "save the plan to `FILE`, for apply")
	command.Flags().BoolVar(&flags.detailed, "detailed-exitcode", false, "exit with 2 if there are changes")
	command.Flags().BoolVar(&flags.rerun, "rerun", false, "plan a run even if the last results stand")
	command.Flags().BoolVar(&flags.destroy, "destroy", false, "plan to remove every agent")
	c.outputFlag(command)
	return command
}

func (c *cli) plan(ctx context.Context, path string, flags planFlags) error {
	finish := func(workspace *executor.Workspace, plan *planner.Plan) error {
		if flags.out != "" {
			if err := workspace.Save(flags.out, path); err != nil {
				return err
			}
			c.say("Saved. To carry it out: fogsvd apply " + flags.out)
		}
		if flags.detailed && plan.HasChanges() {
			return errChanges
		}
		return nil
	}
	if flags.destroy {
		return c.withWorkspace(path, func(w *executor.Workspace, _ *display) error { return finish(w, w.PlanDestroy()) })
	}
	job, err := c.load(path)
	if err != nil {
		return err
	}
	workspace, err := executor.Open(job.Name, job.Dir, c.options(c.display()))
	if err != nil {
		return err
	}
	defer workspace.Close()
	plan, err := workspace.Plan(ctx, job, flags.rerun)
	if err != nil {
		return err
	}
	return finish(workspace, plan)
}

func (c *cli) showCommand() *cobra.Command {
	return &cobra.Command{
		Use: "show FILE", Short: "Show a saved plan", Args: cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			saved, err := executor.ReadSavedPlan(args[0])
			if err != nil {
				return err
			}
			c.say(fmt.Sprintf("Planned at %s, from %s.", saved.Made.Local().Format(time.DateTime), saved.Path))
			event := executor.NewEvent(executor.EventPlan, "")
			event.Plan = saved.Plan
			c.display().show(event)
			for _, warning := range saved.Warnings {
				c.warn(warning)
			}
			return nil
		},
	}
}
