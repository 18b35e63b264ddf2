package cli

import (
	"context"
	"strings"
	"time"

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
	return c.onResults("output [PATH]", "Show the latest results", func(result *executor.Result) error {
		c.showResult(result)
		return nil
	})
}

// onResults makes a command that works on the latest results, or on a span of them.
func (c *cli) onResults(use, short string, do func(*executor.Result) error) *cobra.Command {
	var flags spanFlags
	command := c.onState(use, short, 0, func(ctx context.Context, w *executor.Workspace, _ *display, _ []string) error {
		span, err := flags.span(time.Now().Truncate(time.Second))
		if err != nil {
			return err
		}
		result, err := w.OutputWithin(ctx, span)
		if err != nil {
			return err
		}
		return do(result)
	})
	flags.addTo(command)
	c.outputFlag(command)
	return command
}
