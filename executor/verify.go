package executor

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/fogsvd/fogsvd/crypto/check"
	"github.com/fogsvd/fogsvd/crypto/sharing"
	"github.com/fogsvd/fogsvd/internal/base/text"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
)

// ErrUnverified is in the error of a run whose result has failed the check of verify.
var ErrUnverified = errors.New("the result has failed its check, so none was written")

func unverified(cause error) error {
	return fmt.Errorf("%w: %w. A fog node has a fault, or cheats. "+
		"Apply again, and if that fails too, put other nodes in their place", ErrUnverified, cause)
}

// checkKey is the same for a run each time, so that a later apply can verify it.
func (f *fleet) checkKey(run string) sharing.Seed {
	return sharing.Seed(f.key.Derive("check key of " + run))
}

// verify puts the operator's own factors, of a Gram matrix that it has checked, in place of the left node's.
func (c *collecting) verify(ctx context.Context) error {
	var tags check.Tag
	var evidence *wire.Evidence
	for _, role := range wire.Layer2 { // the left node comes last
		if err := c.fleet.core[role].call(ctx, c.fleet.plan.Job.Timeout, func(ctx context.Context, node rpc.AgentClient) (err error) {
			evidence, err = node.GetEvidence(ctx, &wire.Empty{})
			return err
		}); err != nil {
			return err
		}
		share, err := check.Decode(evidence.GetTags())
		if err != nil {
			return unverified(nodeError{c.fleet.core[role], err})
		}
		tags = tags.Add(share)
	}
	claimed := c.outcome
	absent, err := c.absentFrom(claimed.GetCohort())
	if err != nil {
		return unverified(err)
	}
	sums, err := c.checkedSums(claimed.GetCohort(), evidence.GetGram(), tags)
	if err != nil {
		return unverified(err)
	}
	if c.outcome, err = app.Redo(c.fleet.settings, sums, &wire.Outcome{Result: claimed, Detector: evidence.GetDetector()}); err != nil {
		return unverified(nodeError{c.fleet.core[wire.Left], err})
	}
	c.outcome.Cohort = claimed.GetCohort()
	c.outcome.Absent = absent
	c.outcome.Tallies = claimed.GetTallies()
	c.outcome.Warnings = claimed.GetWarnings()
	notice := &wire.Notice{Detector: evidence.GetDetector()}
	if c.fleet.grants.Opens(wire.Device, grant.Factors) {
		notice.Result = claimed.Shared(c.fleet.settings)
	}
	c.model = notice.ModelHash()
	if c.result, err = c.fleet.convert(c.outcome); err == nil {
		c.result.Verified = true
	}
	return err
}

// mostBatches bounds the work that a cohort can ask of the operator.
const mostBatches = 1 << 26

// absentFrom checks that a cohort has each device once at most, and returns those that it lacks.
func (c *collecting) absentFrom(cohort *wire.Cohort) (absent []string, err error) {
	seen := map[string]bool{}
	batches := int64(0)
	for _, span := range cohort.GetSpans() {
		n := c.fleet.byName[span.GetDevice()]
		batches += min(span.GetEnd(), mostBatches)
		expected := n != nil && n.Role == spec.Device && !n.absent && !seen[n.Name]
		whole := span.GetFirst() == 0 && span.GetEnd() >= 1
		if !expected || !whole || batches >= mostBatches {
			return nil, fmt.Errorf("the cohort has batches of %.80q that no device has sent", span.GetDevice())
		}
		seen[n.Name] = true
	}
	for _, n := range c.fleet.nodes {
		if n.Role == spec.Device && !seen[n.Name] {
			absent = append(absent, n.Name)
		}
	}
	if absent != nil && !c.fleet.plan.Job.AllowAbsent {
		return nil, fmt.Errorf("the cohort leaves out %s", text.Names(absent))
	}
	return absent, nil
}

func (c *collecting) checkedSums(cohort *wire.Cohort, encoded []byte, tags check.Tag) (sums app.Sums, err error) {
	columns := len(c.fleet.settings.GetColumns())
	sums = app.Sums{Records: cohort.Records(), Cohorts: 1}
	if sums.Gram, err = sharing.DecodeGram(encoded, columns); err != nil {
		return sums, err
	}
	key := check.NewKey(c.fleet.checkKey(c.run.ID), columns)
	want := key.OfGram(sums.Records, sums.Gram)
	for _, span := range cohort.GetSpans() {
		for seq := range span.GetEnd() {
			id := &wire.BatchID{Device: span.GetDevice(), Seq: seq}
			header := &wire.Header{Id: id, Before: span.GetRecords(), Last: seq == span.GetEnd()-1}
			want = want.Add(key.OfLabel(header.TagLabel()))
		}
	}
	// The range keeps an entry from being off by a multiple of the tags' prime.
	if want != tags || sums.Check(c.fleet.settings) != nil {
		return sums, errors.New("the Gram matrix is not that of the records that the devices read")
	}
	return sums, nil
}

// checkModel holds what a device was given against what the operator has checked.
func (c *collecting) checkModel(n *node, given []byte) error {
	if c.result.Verified && !bytes.Equal(given, c.model) {
		return unverified(nodeError{n, errors.New("the left node gave it another model than it gave the operator")})
	}
	return nil
}
