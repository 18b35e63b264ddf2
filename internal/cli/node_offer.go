package cli

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/render"
	"github.com/fogsvd/fogsvd/internal/cli/scaffold"
	"github.com/fogsvd/fogsvd/internal/cli/survey"
	"github.com/fogsvd/fogsvd/internal/node/consent"
	"github.com/fogsvd/fogsvd/internal/owner"
	"github.com/fogsvd/fogsvd/internal/shared/kinds"
	"github.com/fogsvd/fogsvd/internal/shared/trust"
)

// offerFlags are those of init that are about a file, and those of "node offer" alone.
type offerFlags struct {
	initFlags
	from, agreed, out string
	names             []string
}

func (c *cli) nodeOffer() *cobra.Command {
	var f offerFlags
	var command *cobra.Command
	const short = "Add an offer to the policy, with its columns and rounded ranges to check"
	command = onNode("offer DIR NAME", short, func(_ context.Context, node owner.Node, args []string) error {
		f.From = []string{f.from}
		if _, err := f.settle(command.Flags(), nil); err != nil {
			return err
		}
		return c.addOffer(node, args[0], &f)
	})
	flags := command.Flags()
	requiredFlag(command, &f.from, "from", "the `FILE`, folder or pattern that has the records")
	flags.StringVar(&f.agreed, "columns", "", "adopt the columns blocks in `FILE`, which the owners have agreed on, and infer none")
	flags.StringVar(&f.out, "out", "", "also write the inferred columns to `FILE`, for the other owners to adopt")
	flags.StringSliceVar(&f.names, "names", nil, "the `NAMES` of all fields of a file that has no header, apart by commas")
	f.registerFile(flags)
	for _, inferring := range []string{"out", "exclude", "include"} {
		command.MarkFlagsMutuallyExclusive("columns", inferring)
	}
	return command
}

func (c *cli) addOffer(node owner.Node, name string, f *offerFlags) (err error) {
	if err := trust.CheckName(name); err != nil {
		return err
	}
	var agreed []byte
	var columnsFile string
	if f.agreed != "" {
		if agreed, err = os.ReadFile(f.agreed); err != nil {
			return fmt.Errorf("%w; check --columns", err)
		}
		columnsFile = owner.ColumnsFile(name)
	}
	if f.out != "" {
		if err := refuseToOverwrite(f.out); err != nil {
			return err
		}
	}
	draft, err := scaffold.ExamineOffer(f.Options, f.names, f.agreed == "")
	if err != nil {
		return err
	}
	path, err := filepath.Abs(f.from)
	if err != nil {
		return err
	}
	if err := node.AddOffer(name, draft.Block(name, path, columnsFile), agreed, draft.Fits); err != nil {
		return err
	}
	c.say(fmt.Sprintf("Added the offer %q to %s.", name, render.Near(node.Path(owner.PolicyFile))))
	c.explainDecisions(draft.Draft)
	for _, warning := range draft.Warnings {
		c.warn(warning)
	}
	if f.out != "" {
		if err := create(f.out, draft.Declared); err != nil {
			return err
		}
		c.say(fmt.Sprintf("Wrote the columns to %s too. Other owners adopt that file with --columns.", f.out))
	}
	if f.agreed == "" {
		c.say("These names, ranges, levels, centers and scales become PUBLIC: the operator can list them, and no privacy covers them.\n" +
			"They are rounded coarsely from your records. Check them, and put in figures that are known without your records where you can.")
	}
	policy, err := node.Policy()
	if err != nil {
		return err
	}
	return c.checkOffer(name, policy.Offers[name])
}

func (c *cli) nodeCheck() *cobra.Command {
	const short = "Check a node's policy, key and card, and read each of its offers"
	return onNode("check DIR", short, func(_ context.Context, node owner.Node, _ []string) error {
		if err := node.Check(); err != nil {
			return err
		}
		policy, err := node.Policy()
		if err != nil {
			return err
		}
		for _, name := range slices.Sorted(maps.Keys(policy.Offers)) {
			err = errors.Join(err, c.checkOffer(name, policy.Offers[name]))
		}
		if err == nil {
			c.say("The node is ready to run.")
		}
		return err
	})
}

// checkOffer says what an offer gives. It fails if a run over all of it would.
func (c *cli) checkOffer(name string, offer consent.Offer) error {
	if offer.Declared == nil {
		c.warn(fmt.Sprintf("The offer %q declares nothing, so the operator chooses its ranges, and the ranges of failing runs can still probe it. "+
			`Declare its columns, as "fogsvd node offer" does.`, name))
	}
	switch kind := kinds.Named(offer.Source.GetKind()); {
	case kind.Endless:
		c.say(fmt.Sprintf("Offer %q is a stream, which is read only while a live job runs.", name))
		return nil
	case offer.Declared == nil:
		names := offer.Columns
		if kind.Ratings { // its columns are items, and its rows single ratings
			names = nil
		}
		count, err := survey.CountRows(offer.Source, names)
		if err != nil {
			return fmt.Errorf("the offer %q cannot be read: %w", name, err)
		}
		c.say(fmt.Sprintf("Offer %q has %s.", name, text.Count(count, "row")))
		return nil
	}
	rows, err := owner.CountRows(offer.Source, offer.Declared)
	if err != nil {
		return fmt.Errorf("the offer %q cannot be read: %w", name, err)
	}
	lines := rows.Lines()
	c.say(fmt.Sprintf("Offer %q, over all its columns: %s.", name, lines[0]))
	for _, line := range lines[1:] {
		c.say("  " + text.Line(line))
	}
	if rows.Failing > 0 {
		return fmt.Errorf("an exact run on the offer %q would fail; mend the file, or the offer's declaration", name)
	}
	if rows.Skipped > rows.Used || rows.Used == 0 {
		c.warn(fmt.Sprintf("The offer %q gives few of its rows, or none. A job that leaves out the columns with the most gaps gets more.", name))
	}
	return nil
}
