package cli

import (
	"context"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
)

func (c *cli) watchCommand() *cobra.Command {
	return c.onState("watch [PATH]", "Show a running job as it goes; leaving does not stop it", 0,
		func(ctx context.Context, w *executor.Workspace, d *display, _ []string) error {
			return c.watch(ctx, w, d)
		})
}

func (c *cli) watch(ctx context.Context, w *executor.Workspace, d *display) error {
	ctx, d.leave = context.WithCancel(ctx)
	defer d.leave()
	result, err := w.Watch(ctx)
	d.close()
	switch {
	case errors.Is(err, executor.ErrUncollected):
		c.say("The nodes have done their part. \"fogsvd apply\" collects the results.")
		return nil
	case result != nil:
		c.showResult(result)
	case err == nil:
		c.say("\nThe job goes on. \"fogsvd watch\" shows it, and \"fogsvd destroy\" ends it.")
	}
	return err
}

func (c *cli) forgetCommand() *cobra.Command {
	var approved bool
	command := c.onState("forget DEVICE [PATH]", "Drop a device from a live job, with every pane and share that holds its data", 1,
		func(ctx context.Context, w *executor.Workspace, _ *display, args []string) error {
			if !approved && isTerminal(os.Stdin) {
				if err := c.confirm(ctx, "Drop "+text.Line(args[0])+", and every pane with a record of it? The other devices' records in those panes go too."); err != nil {
					return err
				}
			}
			err := w.Forget(ctx, args[0])
			if err == nil {
				c.say("No pane or share holds a record of " + args[0] + " any more, and plans leave it out.")
			}
			return err
		})
	command.Flags().BoolVar(&approved, "auto-approve", false, "do not ask for approval on a terminal")
	return command
}
