package executor

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/internal/opening"
	"github.com/fogsvd/fogsvd/internal/outdir"
	"github.com/fogsvd/fogsvd/internal/parallel"
	"github.com/fogsvd/fogsvd/internal/wire"
)

// batch is what the operator gets of one: the device's note, and each record's
// row of the per-record factor if the job releases that.
type batch struct {
	device string
	note   *wire.Note
	factor [][]float64
}

// fetchBatches goes over the cohort, a few batches at a time.
func (c *collecting) fetchBatches(ctx context.Context) error {
	key, err := c.noteKey(c.state.Run.ID)
	if err != nil {
		return err
	}
	released := settingsOf(c.plan.Job, c.plan.Parameters).Receiver() == wire.Operator
	var records *outdir.Table
	if released {
		if records, err = c.table(recordsFile, outdir.Components(len(c.result.SingularValues), "device", "row", "id")...); err != nil {
			return err
		}
	}
	devices := map[string]*DeviceResult{}
	for i := range c.result.Included {
		devices[c.result.Included[i].Name] = &c.result.Included[i]
	}
	err = parallel.InOrder(ctx, slices.Collect(c.outcome.GetCohort().Batches()), 6, func(ctx context.Context, id *wire.BatchID) (batch, error) {
		return c.fetchBatch(ctx, id, key, released)
	}, func(b batch) error {
		c.count(b.note, &devices[b.device].Tally)
		row := int64(0)
		for i, factor := range b.factor {
			row += b.note.GetRowSteps()[i]
			records.Text(b.device).Int(row).Text(b.note.ID(i)).Floats(factor...).End()
		}
		c.monitor.advance(int64(len(b.factor)), false)
		return nil
	})
	if err != nil || !released {
		return err
	}
	if err := records.Flush(); err != nil {
		return outputError{err}
	}
	return nil
}

func (c *collecting) count(note *wire.Note, device *Tally) {
	rounded := int64(0)
	if c.rounded == nil {
		c.rounded = make([]int64, len(c.result.Columns))
	}
	for j, n := range note.GetRounded()[:min(len(note.GetRounded()), len(c.rounded))] {
		c.rounded[j], rounded = c.rounded[j]+n, rounded+n
	}
	for _, tally := range []*Tally{device, &c.result.Tally} {
		tally.Skipped, tally.Clipped, tally.Rounded = tally.Skipped+note.GetSkipped(), tally.Clipped+note.GetClipped(), tally.Rounded+rounded
	}
}

func (c *collecting) fetchBatch(ctx context.Context, id *wire.BatchID, key *seal.Key, released bool) (b batch, err error) {
	b = batch{device: id.GetDevice(), note: &wire.Note{}}
	var sealed *wire.Blob
	if err := c.call(ctx, c.core[wire.Left], c.plan.Job.Timeout, func(ctx context.Context, left wire.AgentClient) (err error) {
		sealed, err = left.GetNote(ctx, id)
		return err
	}); err != nil {
		return b, err
	}
	note, err := key.Open(id.Context(c.state.Run.Binding, "note"), sealed.GetData())
	if err == nil {
		err = proto.Unmarshal(note, b.note)
	}
	if err != nil {
		return b, fmt.Errorf("the note of %s cannot be read (%w); apply again", id.Label(), err)
	}
	if !released {
		return b, nil
	}
	b.factor, err = opening.Batch(ctx, func(ctx context.Context, role string) (term *wire.Projected, err error) {
		err = c.call(ctx, c.core[role], c.plan.Job.Timeout, func(ctx context.Context, node wire.AgentClient) (err error) {
			term, err = node.OpenProjection(ctx, id)
			return err
		})
		return term, err
	})
	if err == nil && (len(b.factor) != len(b.note.GetRowSteps()) || len(b.factor) > 0 && len(b.factor[0]) != len(c.result.SingularValues)) {
		err = errors.New("the projection of " + id.Label() + " does not fit its note; apply again")
	}
	return b, err
}
