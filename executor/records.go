package executor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/internal/operator/outdir"
	"github.com/fogsvd/fogsvd/internal/shared/opening"
	"github.com/fogsvd/fogsvd/internal/shared/parallel"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
	"github.com/fogsvd/fogsvd/spec"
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
	settings := settingsOf(c.plan.Job, c.plan.Parameters)
	sinks, err := c.recordSinks(settings)
	if err != nil {
		return outputError{err}
	}
	devices := map[string]*DeviceResult{}
	for i := range c.result.Included {
		devices[c.result.Included[i].Name] = &c.result.Included[i]
	}
	err = parallel.InOrder(ctx, slices.Collect(c.outcome.GetCohort().Batches()), 6, func(ctx context.Context, id *wire.BatchID) (batch, error) {
		return c.fetchBatch(ctx, id, key, settings)
	}, func(b batch) error {
		c.count(b.note, &devices[b.device].Tally)
		row := int64(0)
		for i, factor := range b.factor {
			row += b.note.GetRowSteps()[i]
			for _, sink := range sinks {
				sink.add(b.device, row, b.note.ID(i), factor)
			}
		}
		c.monitor.advance(int64(len(b.factor)), false)
		return nil
	})
	for _, sink := range sinks {
		err = cmp.Or(err, asOutputError(sink.end()))
	}
	return err
}

// recordSink takes the per-record factor, one record at a time.
type recordSink struct {
	add func(device string, row int64, id string, factor []float64)
	end func() error
}

func (c *collecting) recordSinks(settings *wire.Settings) ([]*recordSink, error) {
	if settings.Receiver() != wire.Operator {
		return nil, nil
	}
	records, err := c.table(recordsFile, outdir.Components(len(c.result.SingularValues), "device", "row", "id")...)
	if err != nil {
		return nil, err
	}
	sinks := []*recordSink{{func(device string, row int64, id string, factor []float64) {
		records.Text(device).Int(row).Text(id).Floats(factor...).End()
	}, records.Flush}}
	if settings.GetApp() != spec.AppCompress {
		return sinks, nil
	}
	compressor, err := c.compressor()
	return append(sinks, compressor), err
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

func (c *collecting) fetchBatch(ctx context.Context, id *wire.BatchID, key *seal.Key, settings *wire.Settings) (b batch, err error) {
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
	if settings.Receiver() != wire.Operator {
		return b, nil
	}
	b.factor, err = opening.Batch(ctx, settings, func(ctx context.Context, role string) (term *wire.Projected, err error) {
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
