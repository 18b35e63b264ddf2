package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/cli/render"
	"github.com/fogsvd/fogsvd/internal/cli/report"
	"github.com/fogsvd/fogsvd/internal/operator/outdir"
)

func (c *cli) recommendCommand() *cobra.Command {
	var device, user, item string
	command := c.onState("recommend [PATH]", "Show a user's best unrated items, read from that user's device", 0,
		func(ctx context.Context, w *executor.Workspace, _ *display, _ []string) error {
			predictions, err := w.Recommend(ctx, device, user, item)
			if err == nil && !c.json {
				c.out().Predictions(predictions)
			}
			return err
		})
	command.Flags().StringVar(&device, "device", "", "the device that holds the user's ratings")
	command.Flags().StringVar(&user, "user", "", "the user, as the ratings name them")
	command.Flags().StringVar(&item, "item", "", "show the prediction for this item alone")
	_ = errors.Join(command.MarkFlagRequired("device"), command.MarkFlagRequired("user"))
	return command
}

func (c *cli) decompressCommand() *cobra.Command {
	var out string
	command := &cobra.Command{
		Use: "decompress ARCHIVE", Short: "Turn a compressed table back into CSV, in its original units", Args: cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			if out == "" {
				return executor.Decompress(args[0], c.safeStdout())
			}
			if _, err := os.Lstat(out); err == nil {
				return fmt.Errorf("%s is there already; remove it, or name another file", out)
			}
			return durable.Stream(out, 0o600, func(w io.Writer) error { return executor.Decompress(args[0], w) })
		},
	}
	command.Flags().StringVar(&out, "out", "", "write to a new `FILE`, in place of standard output")
	return command
}

// safeStdout keeps a file's labels from driving the terminal. A pipe gets them as they are.
// TERM is not asked, since a terminal that calls itself dumb may obey escape codes all the same.
func (c *cli) safeStdout() io.Writer {
	if !term.IsTerminal(int(os.Stdout.Fd())) {
		return os.Stdout
	}
	return &render.Cleaner{Page: c.out()}
}

func (c *cli) reportCommand() *cobra.Command {
	var out string
	write := func(result *executor.Result) error {
		var page bytes.Buffer
		if err := report.Write(&page, result); err != nil {
			return err
		}
		if out == "" {
			out = filepath.Join(result.Dir, outdir.Report)
		}
		if _, err := os.Stat(out); err == nil && !isReport(out) {
			return fmt.Errorf("%s is not an earlier report, and would be overwritten; name another file with --out", out)
		}
		if err := durable.Write(out, 0o600, page.Bytes()); err != nil {
			return err
		}
		c.say("Wrote " + render.Near(out))
		return nil
	}
	command := c.onResults("report [PATH]", "Write the latest results as one HTML page with plots", write)
	command.Flags().StringVar(&out, "out", "", "write to `FILE` (default report.html beside the results)")
	return command
}

// isReport does not read a pipe or a terminal, which could wait for ever.
func isReport(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	content, _ := os.ReadFile(path)
	return report.Is(content)
}
