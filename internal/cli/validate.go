package cli

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/internal/base/durable"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/planner"
	"github.com/fogsvd/fogsvd/spec"
)

func (c *cli) load(path string) (*spec.Job, error) {
	return spec.Load(path, spec.Inputs{Environment: os.Environ(), VarFiles: c.varFiles, Vars: c.vars})
}

func (c *cli) validateCommand() *cobra.Command {
	return &cobra.Command{
		Use: "validate [PATH]", Short: "Check a job, without touching any host", Args: cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			job, err := c.load(pathOf(args))
			if err != nil {
				return err
			}
			plan, err := planner.New(job, planner.Known{})
			if err != nil {
				return err
			}
			devices := len(plan.WithRole(spec.Device))
			c.say(fmt.Sprintf("The job %s is valid: %s, %s, %s.", job.Name, text.Count(devices, "device"),
				text.Count(len(job.Nodes)-devices, "fog node"), text.Count(len(job.Columns), "column")))
			return nil
		},
	}
}

func (c *cli) fmtCommand() *cobra.Command {
	var check bool
	command := &cobra.Command{
		Use: "fmt [PATH]", Short: "Rewrite job files in the usual layout", Args: cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			files, err := spec.Files(pathOf(args))
			if err != nil {
				return err
			}
			untidy := 0
			for _, file := range files {
				changed, err := format(file, !check)
				if err != nil {
					return err
				}
				if changed {
					untidy++
					c.say(file)
				}
			}
			if check && untidy > 0 {
				return fmt.Errorf("%s would change; run \"fogsvd fmt\"", text.Count(untidy, "file"))
			}
			return nil
		},
	}
	command.Flags().BoolVar(&check, "check", false, "change nothing, and fail if a file would change")
	return command
}

func format(path string, write bool) (changed bool, err error) {
	tidy, err := spec.Format(path)
	if err != nil {
		return false, err
	}
	if path, err = filepath.EvalSymlinks(path); err != nil {
		return false, err
	}
	current, err := os.ReadFile(path)
	if changed = !bytes.Equal(current, tidy); err != nil || !changed || !write {
		return changed, err
	}
	info, err := os.Stat(path)
	if err != nil {
		return false, err
	}
	return true, durable.Write(path, info.Mode().Perm(), tidy)
}
