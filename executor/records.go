package executor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/internal/base/parallel"
	"github.com/fogsvd/fogsvd/internal/operator/results"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/layout"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

// batch is what the operator gets of one: the device's note, and each record's
// row of the per-record factor if the job releases that.
type batch struct {
	device string
	note   *wire.Note
	factor [][]float64
}

// batchesAtOnce is how many are on their way to the operator at a time.
const batchesAtOnce = 6

// fetchBatches goes over the cohort, adds up the devices' tallies, and writes any per-record results.
func (c *collecting) fetchBatches(ctx context.Context) error {
	key, err := c.fleet.notesKey(c.run.ID)
	if err != nil {
		return err
	}
	factors := c.result.factors()
	files, err := c.files.BeginRecords(c.fleet.settings, factors)
	if err != nil {
		return outputError{err}
	}
	tallies := map[string]*Tally{}
	for i, device := range c.result.Included {
		tallies[device.Name] = &c.result.Included[i].Tally
	}
	fetch := func(ctx context.Context, id *wire.BatchID) (batch, error) { return c.fetchBatch(ctx, id, key) }
	write := func(b batch) error {
		c.count(b.note, tallies[b.device])
		row := int64(0)
		for i, factor := range b.factor {
			row += b.note.GetRowSteps()[i]
			files.Add(results.Record{Device: b.device, Row: row, ID: b.note.ID(i), Factor: factor})
		}
		c.monitor.advance(int64(len(b.factor)), false)
		return nil
	}
	err = parallel.InOrder(ctx, slices.Collect(c.outcome.GetCohort().Batches()), batchesAtOnce, fetch, write)
	archiveBytes, unwritten := files.End()
	if archiveBytes > 0 {
		measured := factors.Compression(archiveBytes, c.fleet.plan.Job.Columns, c.outcome.GetEnergy())
		c.result.Compression = new(Compression(measured))
	}
	return cmp.Or(err, asOutputError(unwritten))
}

func (r *Result) factors() results.Factors {
	f := results.Factors{
		Columns: r.Columns, Means: r.Means, Scales: r.Scales, Values: r.SingularValues, Components: r.Components,
		Records: r.Records, Error: r.Error, Blur: r.Blur,
	}
	for _, device := range r.Included {
		f.Devices = append(f.Devices, device.Name)
	}
	return f
}

// countPooled takes the tallies of all devices together, which is all that members give.
func (c *collecting) countPooled(context.Context) error {
	c.count(c.outcome.GetTallies(), &Tally{})
	return nil
}

func (c *collecting) count(note *wire.Note, device *Tally) {
	rounded := int64(0)
	if c.rounded == nil {
		c.rounded = make([]int64, len(c.result.Columns))
	}
	// A device counts by reading, and one with levels has several columns.
	l := layout.Of(c.fleet.settings)
	places := l.ByReading()
	for j, n := range note.GetRounded()[:min(len(note.GetRounded()), len(places))] {
		c.rounded[places[j][0]] += n
		rounded += n
	}
	for j, n := range note.GetGaps()[:min(len(note.GetGaps()), len(places))] {
		if n > 0 && c.result.Gaps == nil {
			c.result.Gaps = map[string]int64{}
		}
		if n > 0 {
			c.result.Gaps[l.Readings[j].Name] += n
		}
	}
	for _, tally := range []*Tally{device, &c.result.Tally} {
		tally.Skipped += note.GetSkipped()
		tally.Clipped += note.GetClipped()
		tally.Rounded += rounded
		tally.Filtered += note.GetFiltered()
		tally.Merged += note.GetMerged()
	}
}

func (c *collecting) fetchBatch(ctx context.Context, id *wire.BatchID, key *seal.Key) (batch, error) {
	note, err := c.fleet.fetchNote(ctx, id, key)
	if err != nil {
		return batch{}, err
	}
	b := batch{device: id.GetDevice(), note: note}
	if !c.fleet.grants.Opens(wire.Operator, grant.Coordinates) {
		return b, nil
	}
	b.factor, err = c.fleet.fetchProjection(ctx, id)
	if err != nil {
		return batch{}, err
	}
	if len(b.factor) != len(note.GetRowSteps()) || len(b.factor) > 0 && len(b.factor[0]) != len(c.result.SingularValues) {
		return batch{}, errors.New("the projection of " + id.Label() + " does not fit its note; apply again")
	}
	return b, nil
}

// fetchNote gets from the left node what a device has sealed to the operator with a batch.
func (f *fleet) fetchNote(ctx context.Context, id *wire.BatchID, key *seal.Key) (*wire.Note, error) {
	var sealed *wire.Blob
	err := f.core[wire.Left].call(ctx, f.plan.Job.Timeout, func(ctx context.Context, left rpc.AgentClient) (err error) {
		sealed, err = left.GetNote(ctx, id)
		return err
	})
	if err != nil {
		return nil, err
	}
	note := &wire.Note{}
	opened, err := key.Open(id.Context(f.state.Run.Terms, "note"), sealed.GetData())
	if err == nil {
		err = proto.Unmarshal(opened, note)
	}
	if err != nil {
		return nil, fmt.Errorf("the note of %s cannot be read (%w); apply again", id.Label(), err)
	}
	return note, nil
}

// fetchProjection adds up layer 2's summands of a batch's per-record factor.
func (f *fleet) fetchProjection(ctx context.Context, id *wire.BatchID) ([][]float64, error) {
	return protocol.Receive(ctx, f.protocol(), wire.Operator, func(ctx context.Context, role string) (summand *wire.Projected, err error) {
		err = f.core[role].call(ctx, f.plan.Job.Timeout, func(ctx context.Context, node rpc.AgentClient) (err error) {
			summand, err = node.OpenProjection(ctx, id)
			return err
		})
		return summand, err
	})
}
