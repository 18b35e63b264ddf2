package nodeagent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/fogsvd/fogsvd/internal/node/series"
	"github.com/fogsvd/fogsvd/internal/shared/app"
	"github.com/fogsvd/fogsvd/internal/shared/grant"
	"github.com/fogsvd/fogsvd/internal/shared/protocol"
	"github.com/fogsvd/fogsvd/internal/shared/rpc"
	"github.com/fogsvd/fogsvd/internal/shared/table"
	"github.com/fogsvd/fogsvd/internal/shared/terms"
	"github.com/fogsvd/fogsvd/internal/shared/wire"
)

const finishedKey = "finished"

// device reads, encrypts and uploads its records, once. Then it does the app's last
// step, if that is on the devices.
type device struct {
	*run
	*uploader
	// unsent are the batches that a restart found in the store.
	unsent []*wire.Spooled
}

func newDevice(r *run) (worker, error) {
	if r.settings.Live() {
		return newLiveDevice(r)
	}
	d := &device{run: r, uploader: &uploader{run: r}}
	return d, each(r.store, spoolPrefix, func(_ string, spooled *wire.Spooled) error {
		d.unsent = append(d.unsent, spooled)
		d.recall(spooled)
		return nil
	})
}

func (d *device) work(ctx context.Context) error {
	if err := d.collect(ctx); err != nil || !d.grants.EndsOnDevices() {
		return err
	}
	return d.finishApp(ctx)
}

// finishApp waits for the left node's model. After a crash it starts over, and comes to the same.
func (d *device) finishApp(ctx context.Context) error {
	if model, err := d.store.Get(finishedKey); !errors.Is(err, fs.ErrNotExist) {
		d.progress.update(func(s *wire.Status) { s.Model = model })
		return err
	}
	notice, err := d.awaitModel(ctx, nil)
	if err != nil || notice.GetNext() == 0 { // it came too late for the cohort
		return err
	}
	defer d.progress.During(wire.App)()
	if err := d.publishResults(notice); err != nil {
		return err
	}
	if err := app.Named(d.settings.GetApp()).Finish(ctx, d.settings, d, notice); err != nil {
		return d.agent.reading(d.config).Discreet(err)
	}
	var model []byte
	if d.settings.GetVerify() {
		model = notice.ModelHash()
		d.progress.update(func(s *wire.Status) { s.Model = model })
	}
	return d.store.Put(finishedKey, model)
}

// publishResults keeps the aggregate results on the device, if the terms share them.
func (r *run) publishResults(notice *wire.Notice) error {
	if !r.grants.Opens(wire.Device, grant.Factors) || notice.GetResult() == nil {
		return nil
	}
	tables, err := app.Aggregates(terms.Tune(r.settings, notice.GetTuning()), notice.GetResult())
	for _, table := range tables {
		err = errors.Join(err, r.agent.config.Publish(table.File, table.Write))
	}
	return errors.Join(err, r.publishModel(notice))
}

func (r *run) awaitModel(ctx context.Context, known *wire.Notice) (notice *wire.Notice, err error) {
	err = r.call(ctx, wire.Left, 0, func(ctx context.Context, left rpc.AgentClient) (err error) {
		notice, err = left.AwaitModel(ctx, &wire.Notice{Epoch: known.GetEpoch()})
		return err
	})
	return notice, err
}

// The methods below are those of [app.Device].

func (d *device) Records() (table.Source, error) {
	return series.Open(d.agent.reading(d.config))
}

func (d *device) Scored() (table.Source, error) {
	return series.OpenScored(d.agent.reading(d.config))
}

func (d *device) Projection(ctx context.Context, batch int64) ([][]float64, error) {
	id := &wire.BatchID{Device: d.config.GetNode(), Seq: batch}
	return protocol.Receive(ctx, d.protocol, wire.Device, func(ctx context.Context, role string) (summand *wire.Projected, err error) {
		err = d.call(ctx, role, 0, func(ctx context.Context, node rpc.AgentClient) (err error) {
			if role == wire.Masker {
				summand, err = node.RecoverProjection(ctx, id)
			} else {
				summand, err = node.OpenProjection(ctx, id)
			}
			return err
		})
		return summand, err
	})
}

func (d *device) Publish(name string, fill func(io.Writer) error) error {
	return d.agent.config.Publish(name, fill)
}

func (d *device) KeepScores(number int64, page *wire.Scores) error {
	if d.config.GetSource().GetScored() == nil { // its upload has counted them
		page.Skipped = 0
	}
	return d.Put(scoresKey(number), page)
}

func (d *device) Handled(records int) {
	if d.settings.PerDevice() { // its count of rows stays with it
		return
	}
	d.progress.update(func(s *wire.Status) { s.Handled += int64(records) })
}

func scoresKey(page int64) string { return fmt.Sprint("scores-", page) }

func (d *device) scores(number int64) (*wire.Scores, error) {
	page := &wire.Scores{}
	err := d.Get(scoresKey(number), page)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, status.Error(codes.NotFound, "it has no such scores")
	}
	return page, err
}
