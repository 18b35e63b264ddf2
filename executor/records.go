package executor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"google.golang.org/protobuf/proto"

	"github.com/fogsvd/fogsvd/crypto/seal"
	"github.com/fogsvd/fogsvd/internal/base/csvout"
	"github.com/fogsvd/fogsvd/internal/base/parallel"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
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

// fetchBatches goes over the cohort, a few batches at a time.
func (c *collecting) fetchBatches(ctx context.Context) error {
	key, err := c.notesKey(c.state.Run.ID)
	if err != nil {
		return err
	}
	sinks, err := c.recordSinks()
	if err != nil {
		return outputError{err}
	}
	devices := map[string]*DeviceResult{}
	for i := range c.result.Included {
		devices[c.result.Included[i].Name] = &c.result.Included[i]
	}
	err = parallel.InOrder(ctx, slices.Collect(c.outcome.GetCohort().Batches()), 6, func(ctx context.Context, id *wire.BatchID) (batch, error) {
		return c.fetchBatch(ctx, id, key)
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

// sinks has the files that are filled from the per-record factor.
var sinks = map[string]func(*collecting) (*recordSink, error){
	app.RecordsFile: func(c *collecting) (*recordSink, error) {
		return c.tableSink(app.RecordsFile, slices.Repeat([]float64{1}, len(c.result.SingularValues)))
	},
	app.ReducedFile: func(c *collecting) (*recordSink, error) { return c.tableSink(app.ReducedFile, c.result.SingularValues) },
	app.ArchiveFile: (*collecting).archiveSink,
}

func (c *collecting) recordSinks() (open []*recordSink, err error) {
	for _, name := range c.app().Files(c.settings) {
		if sinks[name] == nil {
			continue
		}
		sink, err := sinks[name](c)
		if err != nil {
			return nil, err
		}
		open = append(open, sink)
	}
	return open, nil
}

// tableSink writes each component of the factor times a weight.
func (c *collecting) tableSink(name string, weights []float64) (*recordSink, error) {
	table, err := c.table(name, csvout.Components(len(weights), "device", "row", "id")...)
	if err != nil {
		return nil, err
	}
	weighted := make([]float64, len(weights))
	return &recordSink{func(device string, row int64, id string, factor []float64) {
		table.Text(device).Int(row).Text(id).Floats(floats.MulTo(weighted, factor, weights)...).End()
	}, table.Flush}, nil
}

func (c *collecting) count(note *wire.Note, device *Tally) {
	rounded := int64(0)
	if c.rounded == nil {
		c.rounded = make([]int64, len(c.result.Columns))
	}
	for j, n := range note.GetRounded()[:min(len(note.GetRounded()), len(c.rounded))] {
		c.rounded[j] += n
		rounded += n
	}
	for j, n := range note.GetGaps()[:min(len(note.GetGaps()), len(c.rounded))] {
		if c.result.Gaps == nil {
			c.result.Gaps = map[string]int64{}
		}
		if n > 0 {
			c.result.Gaps[c.result.Columns[j]] += n
		}
	}
	for _, tally := range []*Tally{device, &c.result.Tally} {
		tally.Skipped += note.GetSkipped()
		tally.Clipped += note.GetClipped()
		tally.Rounded += rounded
	}
}

func (c *collecting) fetchBatch(ctx context.Context, id *wire.BatchID, key *seal.Key) (b batch, err error) {
	b = batch{device: id.GetDevice(), note: &wire.Note{}}
	var sealed *wire.Blob
	if err := c.core[wire.Left].call(ctx, c.plan.Job.Timeout, func(ctx context.Context, left rpc.AgentClient) (err error) {
		sealed, err = left.GetNote(ctx, id)
		return err
	}); err != nil {
		return b, err
	}
	note, err := key.Open(id.Context(c.state.Run.Terms, "note"), sealed.GetData())
	if err == nil {
		err = proto.Unmarshal(note, b.note)
	}
	if err != nil {
		return b, fmt.Errorf("the note of %s cannot be read (%w); apply again", id.Label(), err)
	}
	if !c.grants.Opens(wire.Operator, grant.Coordinates) {
		return b, nil
	}
	b.factor, err = protocol.Receive(ctx, c.protocol(), wire.Operator, func(ctx context.Context, role string) (term *wire.Projected, err error) {
		err = c.core[role].call(ctx, c.plan.Job.Timeout, func(ctx context.Context, node rpc.AgentClient) (err error) {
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
