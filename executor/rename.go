package executor

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
)

// rename gives this job the state of another. The nodes go on knowing it by its first name.
func (w *Workspace) rename(ctx context.Context, from string) error {
	o := w.operator
	options := w.operator.options
	options.OutputDir = ""
	earlier, err := Open(from, o.jobDir, options)
	if err != nil {
		return err
	}
	defer earlier.Close()
	if err := earlier.Lock("import"); err != nil {
		return err
	}
	old := earlier.operator
	// Local agents live in the state's folder, so they cannot run while it moves.
	local := slices.DeleteFunc(old.deployed(), func(n *node) bool { return !n.host.Traits().Local })
	if err := old.each(ctx, local, func(n *node) error { return n.agent.Stop(ctx) }); err != nil {
		return err
	}
	if err := cmp.Or(os.RemoveAll(o.dir), os.Rename(old.dir, o.dir)); err != nil {
		return err
	}
	oldOutput := old.outputDir()
	s := old.state
	s.FirstName = s.KnownAs()
	s.Job = o.state.Job
	o.state = s
	o.key = old.key
	o.ownerDir = old.ownerDir
	if s.Run != nil && s.Run.Output == oldOutput && os.Rename(oldOutput, o.outputDir()) == nil {
		s.Run.Output = o.outputDir()
		for _, n := range append(o.deployed(), o.leftovers()...) {
			if n.Unfetched != nil && n.Unfetched.Output == oldOutput {
				n.Unfetched.Output = s.Run.Output
			}
		}
	}
	if err := o.save(); err != nil {
		return err
	}
	o.reporter.note(fmt.Sprintf("The job %s is now %s, with its agents and its history. Next: fogsvd apply", from, s.Job))
	return nil
}
