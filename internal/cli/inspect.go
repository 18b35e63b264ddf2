package cli

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/executor"
)

func (c *cli) statusCommand() *cobra.Command {
	var check bool
	command := c.onState("status [PATH]", "Show every node in one table", 0, func(ctx context.Context, w *executor.Workspace, _ *display, _ []string) error {
		status, err := w.Status(ctx)
		if err == nil && !c.json {
			c.out().Status(status)
		}
		if err == nil && check {
			err = status.Check()
		}
		return err
	})
	command.Flags().BoolVar(&check, "check", false, "exit with 1 unless every node is healthy")
	return command
}

func (c *cli) logsCommand() *cobra.Command {
	return c.onState("logs NODE [PATH]", "Show one agent's log", 1, func(ctx context.Context, w *executor.Workspace, _ *display, args []string) error {
		var log strings.Builder
		err := w.Log(ctx, args[0], &log)
		for line := range strings.Lines(log.String()) {
			if event := executor.NewEvent(executor.EventLog, strings.TrimSuffix(line, "\n")); c.json {
				event.Node = &executor.NodeStatus{Name: args[0]}
				writeJSON(event)
			} else {
				c.out().Line(event.Message)
			}
		}
		return err
	})
}

func (c *cli) outputCommand() *cobra.Command {
	command := c.onState("output [PATH]", "Show the latest results", 0, func(ctx context.Context, w *executor.Workspace, _ *display, _ []string) error {
		result, err := w.Output(ctx)
		if err == nil {
			c.showResult(result)
		}
		return err
	})
	c.outputFlag(command)
	return command
}
