package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/fogsvd/fogsvd/internal/base/limits"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/cli/scaffold"
	"github.com/fogsvd/fogsvd/spec"
)

// studyFlags are those of init for a job on members.
type studyFlags struct {
	scaffold.Study
	cards string
}

func (s *studyFlags) register(command *cobra.Command) {
	flags := command.Flags()
	flags.StringVar(&s.Federation, "federation", "", "write a job for members of the federation in `FILE`, from what their owners declare")
	flags.StringVar(&s.cards, "cards", "", "the `FOLDER` that has those members' cards")
	flags.StringVar(&s.Offer, "offer", "", "the `NAME` of the offer that the job reads")
	flags.StringVar(&s.Purpose, "purpose", "", "`TEXT` that tells the owners what the job is for")
	flags.Float64Var(&s.Epsilon, "epsilon", 1, "the `EPSILON` that a run spends of each owner's budget")
	command.MarkFlagsRequiredTogether("federation", "cards", "offer")
	// An owner says where its records are, and how they are read.
	for _, owners := range []string{
		"from", "score", "live", "notify", "id", "include", "where", "header", "row-names", "separator", "decimal", "encoding", "missing", "sheet", "table", "query",
	} {
		command.MarkFlagsMutuallyExclusive("federation", owners)
	}
}

func (c *cli) scaffoldStudy(ctx context.Context, dir string, s *studyFlags) error {
	if !(s.Epsilon >= limits.LeastEpsilon && s.Epsilon <= limits.MostEpsilon) {
		return fmt.Errorf("--epsilon must be from %g to %g; for exact results, replace the privacy block in job.hcl with protect_records = true",
			limits.LeastEpsilon, limits.MostEpsilon)
	}
	federation, members, err := c.askMembers(ctx, s.Federation, []string{s.cards})
	if err != nil {
		return err
	}
	s.Operator = federation.Operator
	if err := s.Settle(members); err != nil {
		return err
	}
	folder, _ := filepath.Abs(dir)
	path := filepath.Join(dir, "job.hcl")
	job := s.Job(filepath.Base(folder), func(path string) string { return relativeTo(dir, path) })
	if err := create(path, job); err != nil {
		return err
	}
	for _, warning := range s.Warnings {
		c.warn(warning)
	}
	if _, err := spec.Load(path, spec.Inputs{}); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	c.say(fmt.Sprintf("Wrote %s for the offer %q of %s: %s.",
		path, s.Offer, text.Count(len(s.Devices), "device"), text.Count(len(s.Agreement.Readings), "column")))
	if s.Purpose == "" {
		c.say("Write its purpose there, which each owner is shown.")
	}
	c.say(fmt.Sprintf("Next: fogsvd apply %s --operator %s", dir, c.operator))
	return nil
}
