package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/fogsvd/fogsvd/executor"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/spec"
)

// options sends events to whatever d shows them on.
func (c *cli) options(d *display) executor.Options {
	self, _ := os.Executable()
	return executor.Options{
		StateDir: c.stateDir, OutputDir: c.outputDir, Parallelism: c.parallelism, Events: d.show, LocalAgent: self,
		AcceptNewHostKeys: c.acceptNew, Ask: d.ask, Operator: c.operator,
	}
}

func (c *cli) outputFlag(command *cobra.Command) {
	command.Flags().StringVar(&c.outputDir, "output", "", "results are in `DIR` (default fogsvd-out/<job> beside the job)")
}

// ask is for SSH's questions, which a pipe must not answer.
func (d *display) ask(ctx context.Context, question string, secret bool) (string, error) {
	fd := int(os.Stdin.Fd())
	before, err := term.GetState(fd)
	if err != nil || d.busy() {
		return "", errors.New("there is no terminal to ask on")
	}
	if question = text.Block(question); !secret {
		return ask(ctx, question, readLine)
	}
	restore := func() { _ = term.Restore(fd, before) }
	d.interrupts.onExit(restore)
	defer restore()
	defer func() { _, _ = fmt.Fprintln(os.Stderr) }()
	return ask(ctx, question, func() (string, error) {
		answer, err := term.ReadPassword(fd)
		return string(answer), err
	})
}

// withWorkspace serves the commands that go by the state, and so need no
// variables, nor even the job's files.
func (c *cli) withWorkspace(path string, do func(*executor.Workspace, *display) error) error {
	name, dir, err := spec.Name(path)
	if err != nil {
		dir, _ = filepath.Abs(path)
	}
	jobs := executor.Jobs(cmp.Or(c.stateDir, filepath.Join(dir, ".fogsvd")))
	switch name = cmp.Or(c.job, name); {
	case name != "":
	case len(jobs) == 1:
		name = jobs[0]
	case len(jobs) > 1:
		return fmt.Errorf("the state holds the jobs %s; name one with --job", text.Names(jobs))
	case c.outputDir != "":
		name = "results" // they can be read without their job
	default:
		return cmp.Or(err, executor.ErrNotApplied)
	}
	d := c.display()
	workspace, err := executor.Open(name, dir, c.options(d))
	if err != nil {
		return err
	}
	defer workspace.Close()
	if err = do(workspace, d); errors.Is(err, executor.ErrNotApplied) && len(jobs) > 0 && !slices.Contains(jobs, name) {
		return fmt.Errorf("%w; the state holds %s, which --job names", err, text.Names(jobs))
	}
	return err
}

func takes(least, most int) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("the usage is: %s", command.UseLine())
		}
		return nil
	}
}

// onState makes a command that takes a PATH after some other arguments.
func (c *cli) onState(use, short string, leading int, do func(ctx context.Context, w *executor.Workspace, d *display, args []string) error) *cobra.Command {
	command := &cobra.Command{
		Use: use, Short: short, Args: takes(leading, leading+1),
		RunE: func(command *cobra.Command, args []string) error {
			return c.withWorkspace(pathOf(args[leading:]), func(w *executor.Workspace, d *display) error {
				return do(command.Context(), w, d, args)
			})
		},
	}
	command.Flags().StringVar(&c.job, "job", "", "the job's `NAME` in the state, if its files are renamed or gone")
	return command
}
